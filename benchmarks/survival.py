"""Censored times: prediction beside glmnet, and power. Prints Markdown tables.

python -m benchmarks.survival {cohorts,coxph,power} [--draws N] [--probes N]

`cohorts` and `coxph` need R with glmnet and survival.
"""

import argparse
import subprocess
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import stats

from benchmarks.calibrate.draws import Study
from benchmarks.calibrate.product import differences
from benchmarks.cohorts import FOLDER, log_values, some_probes
from benchmarks.differences import each_draw, percent
from benchmarks.simulated.differences import plant_differences, random_classes, true_discoveries
from benchmarks.simulated.survival import simulate_follow_up
from benchmarks.timing import header, row
from pipeline.analysis.signature.evaluation import evaluate
from pipeline.analysis.signature.folds import plan_folds
from pipeline.config.analysis import Analysis
from pipeline.config.design import Design
from pipeline.config.source import Source
from pipeline.design.choose import select_cohort
from pipeline.design.cohort import Cohort
from pipeline.ingest.load import load_series
from sdr.core.arrays import Array
from sdr.core.blocks import serial_map
from sdr.design.censored_time import CensoredTime
from sdr.scoring.scorer import Predictions
from sdr.survival.follow_up import FollowUp
from sdr.survival.score_tests import fit_features

COHORTS = ("dlbcl_chop", "dlbcl_rchop", "breast_scanb")

# Each script gets X, y (a Surv) and `extra`, one more number for each sample, and sets `result`.
READ = """arguments <- commandArgs(TRUE); suppressMessages({library(survival); library(glmnet)})
m <- matrix(readBin(arguments[1], "double", file.size(arguments[1]) / 8), as.integer(arguments[2]))
y <- Surv(m[, 1], m[, 2]); extra <- m[, 3]; X <- m[, -(1:3)]; set.seed(1)"""
GLMNET = """result <- numeric(nrow(X))
for (fold in unique(extra)) {
  out <- extra == fold
  fit <- cv.glmnet(X[!out, ], y[!out], family = "cox", lambda.min.ratio = 0.05, nlambda = 40)
  result[out] <- predict(fit, X[out, ], s = "lambda.min")
}"""
COXPH = """start <- c(coef(coxph(y ~ extra)), 0)
result <- t(apply(X, 2, function(x) {
  c(coxph(y ~ x, iter.max = 0)$score, coxph(y ~ extra + x, init = start, iter.max = 0)$score)
}))"""


def in_r(script: str, X: Array, follow_up: FollowUp, extra: Array) -> Array:
    ranks = stats.rankdata(follow_up.time)  # the same model; glmnet refuses a time of 0
    write = "write.table(result, row.names = FALSE, col.names = FALSE)"
    with TemporaryDirectory() as folder:
        values, program = Path(folder, "values"), Path(folder, "program.R")
        np.column_stack([ranks, follow_up.event, extra, X]).T.tofile(values)
        program.write_text("\n".join([READ, script, write, ""]))
        command = ["Rscript", str(program), str(values), str(len(X))]
        return np.loadtxt(StringIO(subprocess.check_output(command, text=True)))


def followed_cohort(name: str, folder: Path) -> tuple[Cohort, FollowUp]:
    files = [str(folder / f"{name}.{end}") for end in ("expression.tsv.gz", "samples.tsv")]
    series = load_series(Source(location=files[0], samples=files[1]))
    cohort = select_cohort(series, Design(response="time", event="event"))
    assert isinstance(cohort.response, CensoredTime)
    return cohort, cohort.response.follow_up


def cohorts(options: argparse.Namespace) -> None:
    methods = ("slicewise", "`cv.glmnet`", "Difference", "`l1`", "`ridge`")
    header("Cohort", "Samples", "Events", *methods, "Genes")
    means = []
    for name in options.only or COHORTS:
        cohort, follow_up = followed_cohort(name, options.cohorts)
        draws = np.array(each_draw(cohorts_draw, options, cohort, follow_up))
        means.append(draws.mean(axis=0)[:-1])
        cells = [f"{scores.mean():.3f} ({stats.sem(scores):.3f})" for scores in draws.T[:-1]]
        row(name, len(cohort.response), follow_up.event.sum(), *cells, round(draws[:, -1].mean()))
    row("**Mean**", "", "", *(f"{mean:.3f}" for mean in np.mean(means, axis=0)), "")


def cohorts_draw(
    draw: int, options: argparse.Namespace, cohort: Cohort, follow_up: FollowUp
) -> list[float]:
    analysis = Analysis(baselines=("l1", "ridge"), seed=options.seed + draw)
    found = evaluate(cohort, plan_folds(cohort, analysis), serial_map)
    risk = in_r(GLMNET, log_values(cohort), follow_up, found.folds)
    glmnet = found.scorer.metrics(Predictions(risk))["concordance"].value
    ours, l1, ridge = (
        method.metrics["concordance"].value for method in (found.nested, *found.baselines.values())
    )
    return [ours, glmnet, ours - glmnet, l1, ridge, found.n_genes.mean()]


def coxph(options: argparse.Namespace) -> None:
    """The largest difference in |z|. The covariate is the probe that varies most."""
    header("Cohort", "Probes", "Alone", "With a covariate")
    for name in options.only or COHORTS:
        cohort, follow_up = followed_cohort(name, options.cohorts)
        X = log_values(cohort)
        X = X[:, np.argsort(-X.var(axis=0))]
        covariate, X = X[:, :1], X[:, 1 : 1 + options.probes]
        theirs = np.sqrt(in_r(COXPH, X, follow_up, covariate).T)
        ours = [fit_features(X, follow_up, terms).z for terms in (covariate[:, :0], covariate)]
        row(name, X.shape[1], *np.abs(np.abs(ours) - theirs).max(axis=1))


def planted_shares(
    probes: Array, n_samples: int, n_each: int, rng: np.random.Generator
) -> list[float]:
    """The found shares of level, spread and pairs, then the false shares.

    An unrecorded half of the patients has ten times the hazard, and the planted differences.
    """
    X, high_risk = random_classes(probes, n_samples, 0.5, rng)
    planted = plant_differences(X, high_risk, n_each, n_module=20, rng=rng)
    follow_up = simulate_follow_up(np.log(10) * high_risk, 0.5, rng)
    found = differences(Study(planted.X, follow_up.time, event=follow_up.event), seed=0)
    true = true_discoveries(planted, found.level, found.spread, found.pairs)
    powers = [one.sum() / total for one, total in zip(true, (n_each, n_each, 190), strict=True)]
    return powers + [np.sum(~one) / max(len(one), 1) for one in true]


def power_draw(draw: int, options: argparse.Namespace, cohort: Array, size: int) -> list[float]:
    rng = np.random.default_rng([options.seed, size, draw])
    return planted_shares(some_probes(cohort, options.probes, rng), size, options.probes // 20, rng)


def power(options: argparse.Namespace) -> None:
    cohort = log_values(followed_cohort("breast_scanb", options.cohorts)[0])
    tests = ("Level", "Spread", "Pairs")
    header("Events", *(f"{test}: {what}, %" for what in ("found", "false") for test in tests))
    for size in (100, 200, 400):
        row(size // 2, *map(percent, np.transpose(each_draw(power_draw, options, cohort, size))))


def main() -> None:
    parts = {  # with the usual draws and probes
        "cohorts": (cohorts, 2, 0),
        "coxph": (coxph, 1, 200),
        "power": (power, 6, 500),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--draws", type=int)
    parser.add_argument("--probes", type=int)
    parser.add_argument("--only", nargs="+", help="cohorts")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--cohorts", type=Path, default=FOLDER)
    options = parser.parse_args()
    run, draws, probes = parts[options.part]
    options.draws, options.probes = options.draws or draws, options.probes or probes
    run(options)


if __name__ == "__main__":
    main()

"""Censored times: prediction beside glmnet, error rates and power. Prints Markdown tables.

python -m benchmarks.survival {cohorts,coxph,nulls,power} [--draws N] [--probes N]

`cohorts` and `coxph` need R with glmnet and survival.
"""

import argparse
import subprocess
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import stats

from benchmarks.cohorts import FOLDER
from benchmarks.differences import (
    FDR,
    each_draw,
    largest_class,
    log_values,
    percent,
    some_probes,
)
from benchmarks.simulated.differences import (
    plant_differences,
    random_classes,
    with_shifts,
    with_spreads,
)
from benchmarks.simulated.survival import simulate_follow_up
from benchmarks.timing import header, row
from pipeline.analysis.signature.evaluation import evaluate
from pipeline.analysis.signature.folds import plan_folds
from pipeline.analysis.stages import cohort_differences, fit_log_values
from pipeline.config.analysis import Analysis
from pipeline.config.design import Design
from pipeline.config.source import Source
from pipeline.data.series import Series
from pipeline.design.choose import select_cohort
from pipeline.design.cohort import Cohort
from pipeline.ingest.load import load_series
from sdr.core.arrays import Array
from sdr.core.blocks import serial_map
from sdr.differences.stages import AllDifferences
from sdr.evidence.metrics import survival_metrics
from sdr.survival.follow_up import FollowUp
from sdr.survival.score_tests import fit_features

COHORTS = ("dlbcl_chop", "dlbcl_rchop", "breast_scanb")
NULLS = ("nothing", "batch", "covariate", "replicates", "follow-up", "shifts")
SIZES = [(n, event_share) for n in (60, 100, 150) for event_share in (0.25, 0.5, 0.75)]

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
    assert cohort.response.follow_up is not None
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
    glmnet = survival_metrics(cohort.response, risk, 0, found.folds)["concordance"].value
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


@dataclass(frozen=True)
class Study:
    """Log values with a made-up follow-up, and the sample field that the design names, if any."""

    X: Array
    follow_up: FollowUp
    field: Array | None = None
    design: Design | None = None

    def cohort(self) -> Cohort:
        columns = {"time": self.follow_up.time, "event": self.follow_up.event * 1}
        columns |= {} if self.field is None else {"field": self.field}
        fields = {name: tuple(map(str, values)) for name, values in columns.items()}
        samples, probes = (tuple(map(str, range(size))) for size in self.X.shape)
        series = Series(self.X, samples, probes, ("",) * len(probes), fields)
        design = (self.design or Design()).model_copy(update={"response": "time", "event": "event"})
        return select_cohort(series, design)

    def differences(self, seed: int) -> AllDifferences:
        cohort, analysis = self.cohort(), Analysis(log="never", fdr=FDR, seed=seed)
        return cohort_differences(cohort, fit_log_values(cohort, analysis), analysis)


def null_study(
    case: str, probes: Array, n_samples: int, event_share: float, rng: np.random.Generator
) -> Study:
    """Given the design, no probe goes with the hazard. Only `shifts` has differences in level."""
    X, halves = random_classes(probes, n_samples, 0.5, rng)
    means, adjusted = probes.mean(axis=0), Design(adjust=("field",))
    follow_up = simulate_follow_up(np.zeros(n_samples), event_share, rng)
    if case == "batch":
        X = with_shifts(with_spreads(X, halves, means, 1.5), halves, rng)
        follow_up = simulate_follow_up(np.log(3) * halves, event_share, rng)
        return Study(X, follow_up, np.array(["a", "b"])[halves], adjusted)
    if case == "covariate":
        age = rng.standard_normal(n_samples)
        follow_up = simulate_follow_up(np.log(2) * age, event_share, rng)
        return Study(with_shifts(X, age / 2, rng), follow_up, age, adjusted)
    if case == "replicates":
        patients = np.arange(n_samples) // 2
        X = X[patients] + 0.4 * (rng.permutation(X) - means)
        follow_up = simulate_follow_up(np.zeros(n_samples // 2), event_share, rng)
        return Study(X, follow_up.take(patients), patients, Design(group="field"))
    if case == "follow-up":  # an unrecorded batch is followed for less long, at the same hazard
        end = np.where(halves, np.quantile(follow_up.time, 0.4), np.inf)
        shorter = FollowUp(
            np.minimum(follow_up.time, end), follow_up.event & (follow_up.time <= end)
        )
        return Study(with_shifts(X, halves, rng), shorter)
    if case == "shifts":
        return Study(with_shifts(X, stats.zscore(follow_up.residuals()) / 2, rng), follow_up)
    return Study(X, follow_up)


def discoveries(found: AllDifferences) -> list[float]:
    """Whether level, spread, pairs and "beyond the mean" find anything; NaN if not tested."""
    beyond = found.beyond_mean_p_value
    return [
        found.levels.result.fdr.min() <= FDR if found.levels else np.nan,
        found.spreads.result.fdr.min() <= FDR if found.spreads else np.nan,
        found.pairs.result.n_changed > 0 if found.pairs else np.nan,
        np.nan if beyond is None else beyond <= FDR,
    ]


def drawn_null(draw: int, options: argparse.Namespace, case: str) -> Study:
    rng = np.random.default_rng([options.seed, NULLS.index(case), draw])
    probes = some_probes(largest_class("gordon", options.cohorts), options.probes, rng)
    return null_study(case, probes, *SIZES[draw % len(SIZES)], rng)


def null_draw(draw: int, options: argparse.Namespace, case: str) -> list[float]:
    found = drawn_null(draw, options, case).differences(draw)
    assert found.levels is not None
    plain = stats.false_discovery_control(found.levels.result.p_value).min() <= FDR
    return [*discoveries(found), plain]


def nulls(options: argparse.Namespace) -> None:
    header("Null", "Level", "Spread", "Pairs", "Beyond the mean", "Plain score test")
    for case in options.only or NULLS:
        found = np.array(each_draw(null_draw, options, case), dtype=float)
        row(case, *(f"{np.nansum(one):.0f} of {np.isfinite(one).sum()}" for one in found.T))


def planted_shares(
    probes: Array, n_samples: int, n_each: int, rng: np.random.Generator
) -> list[float]:
    """The found shares of level, spread and pairs, then the false shares.

    An unrecorded half of the patients has ten times the hazard, and the planted differences.
    """
    X, high_risk = random_classes(probes, n_samples, 0.5, rng)
    planted = plant_differences(X, high_risk, n_each, n_module=20, rng=rng)
    follow_up = simulate_follow_up(np.log(10) * high_risk, 0.5, rng)
    found = Study(planted.X, follow_up).differences(0)
    assert found.levels and found.spreads and found.pairs
    true = [
        np.isin(np.flatnonzero(found.levels.result.fdr <= FDR), planted.shifted),
        np.isin(np.flatnonzero(found.spreads.result.fdr <= FDR), planted.widened),
        np.isin(found.pairs.result.listed, planted.module).all(axis=1),
    ]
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
        "nulls": (nulls, 63, 300),
        "power": (power, 6, 500),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--draws", type=int)
    parser.add_argument("--probes", type=int)
    parser.add_argument("--only", nargs="+", help="cohorts, or nulls")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--cohorts", type=Path, default=FOLDER)
    options = parser.parse_args()
    run, draws, probes = parts[options.part]
    options.draws, options.probes = options.draws or draws, options.probes or probes
    run(options)


if __name__ == "__main__":
    main()

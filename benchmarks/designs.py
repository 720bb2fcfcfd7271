"""Batches, covariates and counts on real matrices. Prints Markdown tables.

python -m benchmarks.designs {batch,age,counts} [--draws N] [--probes N] [--jobs N]
"""

import argparse
import subprocess
from dataclasses import replace
from io import StringIO

import numpy as np

from benchmarks.calibrate.draws import Draw
from benchmarks.calibrate.nulls import before_a_nuisance
from benchmarks.cohorts import as_cohort
from benchmarks.differences import FDR, each_draw, percent, run_part
from benchmarks.simulated.differences import with_age, with_batch
from benchmarks.timing import header, row
from pipeline.analysis.outcome import Outcome
from pipeline.analysis.stages import analyse, cohort_differences, fit_log_values
from pipeline.checks.mend import checked_cohort
from pipeline.config.analysis import Analysis
from pipeline.config.design import Design
from pipeline.config.source import Source
from pipeline.data.series import Series
from pipeline.design.choose import select_cohort
from pipeline.design.cohort import Cohort
from pipeline.ingest.load import load_series
from sdr.core.arrays import Array
from sdr.discoveries.gene_test import Way

FINDINGS = ("Signature", "Level", "Spread", "Pairs", "Beyond the mean")
N_PLANTED, PLANTED_SHIFT = 20, 2.0  # standard deviations
VOOM = """m <- as.matrix(read.table(file("stdin"))); design <- cbind(1, m[2, ], m[1, ])
counts <- edgeR::calcNormFactors(edgeR::DGEList(m[-(1:2), ]))
fit <- limma::eBayes(limma::lmFit(limma::voom(counts, design), design))
write.table(fit$p.value[, 3], row.names = FALSE, col.names = FALSE)"""


def checked(series: Series, response: str, *adjust: str) -> Cohort:
    design = Design(response=response, adjust=adjust)
    return checked_cohort(select_cohort(series, design), design)


def quick_analysis(series: Series, seed: int, *adjust: str) -> Outcome:
    settings = Analysis(permutations=19, resamples=0, evaluate="none", seed=seed)
    return analyse(checked(series, "class", *adjust), settings)


def findings(outcome: Outcome) -> list[float]:
    found = outcome.differences
    beyond = found.tests.beyond_mean_p_value
    kinds = map(found.differs, Way)
    return [outcome.verdict.word == "signal", *map(np.any, kinds), (beyond or 1.0) <= FDR]


def with_fields(X: Array, y: Array, nuisance: Array) -> Series:
    fields = {"class": tuple(map(str, y)), "nuisance": tuple(map(str, nuisance))}
    return replace(as_cohort(X, y).series, fields=fields)


def nuisance_draw(draw: int, options: argparse.Namespace) -> list[float]:
    """The findings if the nuisance is ignored; then the power for genes planted beside it."""
    study, ranks, rng = before_a_nuisance(Draw(draw, options.seed, options.probes, options.cohorts))
    y, shifts = study.y, PLANTED_SHIFT * study.X.std(axis=0) * (ranks < N_PLANTED)
    X, nuisance = (with_batch if options.part == "batch" else with_age)(study.X, y, rng)
    ignored = findings(quick_analysis(with_fields(X, y, nuisance), draw))
    planted = quick_analysis(with_fields(X + np.outer(y, shifts), y, nuisance), draw, "nuisance")
    true, level = shifts[planted.preprocessor.kept] > 0, planted.differences.differs(Way.LEVEL)
    listed = planted.genes.listed
    return [
        *ignored,
        level[true].mean(),
        level[~true].sum() / max(level.sum(), 1),
        planted.verdict.word == "signal",
        true[listed].mean() if listed.size else np.nan,
    ]


def nuisance(options: argparse.Namespace) -> None:
    draws = np.array(each_draw(nuisance_draw, options), dtype=float)
    results = [x[~np.isnan(x)] for x in draws.T]
    header("Without --adjust", *FINDINGS)
    row("Draws with a finding", *(f"{x.sum():.0f} of {len(x)}" for x in results[: len(FINDINGS)]))
    header("Planted, found by level, %", "False, %", "Signature found, %", "Its genes planted, %")
    row(*map(percent, results[-4:]))


def level_p_values(cohort: Cohort) -> tuple[Array, Array]:
    """The genes that are tested, and their p-values."""
    analysis = Analysis(pairs=False)
    preprocessor = fit_log_values(cohort, analysis)
    levels = cohort_differences(cohort, preprocessor, analysis).levels
    return preprocessor.kept, levels.genes.p_value


def counts(options: argparse.Namespace) -> None:
    files = [options.cohorts / f"hapmap_counts.{x}" for x in ("expression.tsv.gz", "samples.tsv")]
    series = load_series(Source(location=str(files[0]), samples=str(files[1])))
    by_sex = checked(series, "class", "population")
    kept, p_values = level_p_values(by_sex)
    leading = (by_sex.series.probes[j] for j in kept[np.argsort(p_values)[:10]])
    print("Sex, adjusted for population, is led by", ", ".join(leading))

    cohort, table = checked(series, "population", "class"), StringIO()
    kept, p_values = level_p_values(cohort)
    design = [cohort.response.values, cohort.design.terms]
    np.savetxt(table, np.column_stack([*design, cohort.series.expression[:, kept]]).T)
    printed = subprocess.check_output(
        ["Rscript", "-e", VOOM.replace("\n", "; ")], input=table.getvalue(), text=True
    )
    theirs = np.argsort(np.loadtxt(StringIO(printed)))[:100]
    shared = np.intersect1d(theirs, np.argsort(p_values)[:100])
    print(f"Population: {len(shared)} of our leading 100 are among limma-voom's.")


if __name__ == "__main__":
    parts = {"batch": (nuisance, 12), "age": (nuisance, 12), "counts": (counts, 1)}
    run_part(__doc__, parts, usual_probes=1000)

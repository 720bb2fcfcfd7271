"""The power of the signature's verdict, on real arrays. Prints a Markdown table.

python -m benchmarks.verdict {all,plain,grouped,continuous,gaps} [--draws N] [--probes N] [--jobs N]
"""

import argparse
from dataclasses import replace

import numpy as np

from benchmarks.cohorts import as_cohort, largest_class, some_probes
from benchmarks.differences import each_draw, percent, run_part
from benchmarks.timing import header, row
from pipeline.analysis.signature.gaps import find_gaps
from pipeline.analysis.signature.verdict import Verdict, decide
from pipeline.config.analysis import Analysis
from pipeline.design.cohort import Cohort
from pipeline.preprocessing.preprocessor import Preprocessor
from sdr import recipe
from sdr.core.arrays import Array
from sdr.core.blocks import serial_map
from sdr.design.classes import Classes
from sdr.design.number import Number
from sdr.evidence.permutation import permutation_tests
from sdr.results import Fit

DESIGNS = ("plain", "grouped", "continuous", "gaps")
N_SAMPLES, N_REPLICATES = 90, 3
N_PLANTED, SHIFT = 3, 1.5  # the first probes; standard deviations
N_GAPPY, MISSING = 3, 0.85  # the last probes; the share of class 1 that they lack


def _with_response(tumours: Array, design: str, shift: float, rng: np.random.Generator) -> Cohort:
    """Some rows of ``tumours``, with a random response that ``shift`` puts into a few probes.

    "grouped" has each row in triplicate, with noise of 0.2 to 1 standard deviation. A continuous
    response has the classes' variance, so that the shift explains as much.
    """
    subjects = np.arange(N_SAMPLES) // (N_REPLICATES if design == "grouped" else 1)
    X, spreads = tumours[rng.permutation(len(tumours))[subjects]], tumours.std(axis=0)
    classes = subjects % 2
    response = Classes(classes)
    if design == "grouped":
        X += rng.uniform(0.2, 1.0) * spreads * rng.standard_normal(X.shape)
        response = Classes(classes, groups=subjects)
    elif design == "continuous":
        response = Number(classes.std() * rng.standard_normal(N_SAMPLES))
    elif design == "gaps":
        is_gap = (rng.random((N_SAMPLES, N_GAPPY)) < MISSING) & (classes == 1)[:, None]
        X[:, -N_GAPPY:][is_gap] = np.nan
    X[:, :N_PLANTED] += shift * np.outer(response.values, spreads[:N_PLANTED])
    cohort = replace(as_cohort(X, classes), response=response)
    if design == "grouped":
        return replace(cohort, group_field="subject")
    return replace(cohort, classes=()) if design == "continuous" else cohort


def drawn(tumours: Array, n_probes: int, design: str, shift: float, seed: int) -> Cohort:
    rng = np.random.default_rng([seed, DESIGNS.index(design), shift > 0])
    probes = some_probes(tumours, n_probes, rng)[:, rng.permutation(n_probes)]
    return _with_response(probes, design, shift, rng)


def fit_and_verdict(cohort: Cohort, seed: int) -> tuple[Fit, Verdict]:
    """The stages of a run that lead to the verdict."""
    analysis, response = Analysis(permutations=19, seed=seed), cohort.response
    preprocessor, settings = Preprocessor(), analysis.settings()
    X = preprocessor.fit_transform(cohort.series.expression)
    X = find_gaps(preprocessor.covariate_adjusted, response, analysis.max_missing).usable(X)
    fit = recipe.fit(X, response, settings)
    tests = permutation_tests(X, cohort.design, settings, fit, analysis.n_permutations, serial_map)
    return fit, decide(cohort, analysis, fit, tests)


def _draw(draw: int, options: argparse.Namespace, tumours: Array, design: str) -> list[float]:
    seed = options.seed + draw
    _, verdict = fit_and_verdict(drawn(tumours, options.probes, design, SHIFT, seed), seed)
    return [verdict.word == "signal"]


def table(options: argparse.Namespace) -> None:
    tumours = largest_class("gordon", options.cohorts)
    header("Design", "Planted: `signal`, %")
    for design in DESIGNS if options.part == "all" else [options.part]:
        row(design, percent(np.ravel(each_draw(_draw, options, tumours, design))))


if __name__ == "__main__":
    run_part(__doc__, dict.fromkeys(("all", *DESIGNS), (table, 100)), usual_probes=500)

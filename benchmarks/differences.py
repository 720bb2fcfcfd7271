"""The power of the differences, on real matrices. Prints Markdown tables.

python -m benchmarks.differences {power,halves} [--draws N] [--probes N] [--jobs N]
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

from benchmarks.cohorts import FOLDER, log_values, real_cohort, some_probes
from benchmarks.simulated.differences import (
    plant_differences,
    random_classes,
    true_discoveries,
)
from benchmarks.timing import header, row
from pipeline.config.design import Design
from pipeline.config.source import Source
from pipeline.design.choose import select_cohort
from pipeline.ingest.load import load_series
from sdr import Differences
from sdr.core.arrays import Array
from sdr.core.settings import DifferenceSettings
from sdr.design.response import Response, group_codes
from sdr.design.study import StudyDesign
from sdr.differences.stages import find_differences

FDR = 0.05


def power_draw(
    draw: int, options: argparse.Namespace, cohort: Array, n_samples: int
) -> list[float]:
    rng = np.random.default_rng([options.seed, n_samples, draw])
    X, y = random_classes(some_probes(cohort, options.probes, rng), n_samples, 0.5, rng)
    planted = plant_differences(X, y, n_each=100, n_module=20, rng=rng)
    found = Differences(FDR, random_state=draw).fit(planted.X, y)
    level, spread = (np.flatnonzero(fdr <= FDR) for fdr in (found.mean_fdr_, found.variance_fdr_))
    true = true_discoveries(planted, level, spread, found.pairs_)
    powers = [right.sum() / total for right, total in zip(true, (100, 100, 190), strict=True)]
    return powers + [np.sum(~right) / max(len(right), 1) for right in true]


def power(options: argparse.Namespace) -> None:
    cohort = log_values(real_cohort("breast_scanb", options.cohorts))
    tests = ("Level", "Spread", "Pairs")
    header("Samples", *(f"{test}: {what}, %" for what in ("found", "false") for test in tests))
    for n_samples in (20, 50, 100, 200):
        row(
            n_samples,
            *map(percent, np.transpose(each_draw(power_draw, options, cohort, n_samples))),
        )


def halves(options: argparse.Namespace) -> None:
    header(
        "Cohort", "Beyond the mean, p", "Pairs in a half", "Same sign, %", "Spreads", "Same sign, %"
    )
    for name, group in (("tcga_brca", "patient"), ("breast_scanb", None), ("asthma_nasal", None)):
        files = [
            str(options.cohorts / f"{name}.{end}") for end in ("expression.tsv.gz", "samples.tsv")
        ]
        series = load_series(Source(location=files[0], samples=files[1]))
        cohort = select_cohort(series, Design(response="class", group=group))
        X, response = log_values(cohort), cohort.response
        whole = find_differences(X, StudyDesign.of(response), DifferenceSettings(FDR))
        splits = np.array(each_draw(halves_draw, options, X, response))
        cells = []
        for counts, same in (splits[:, :2].T, splits[:, 2:].T):
            cells += [f"{counts.mean():,.0f}", percent(same[counts > 0])]
        row(name, whole.beyond_mean_p_value, *cells)


def halves_draw(
    draw: int, options: argparse.Namespace, X: Array, response: Response
) -> list[float]:
    """The listed pairs and the spreads of a random half, each with the share that keeps its sign.

    The other half is measured plainly: by Spearman's correlation, and the standard deviation.
    """
    patients = group_codes(response)
    first = (np.random.default_rng([options.seed, draw]).permutation(patients.max() + 1) % 2 == 0)[
        patients
    ]
    design = StudyDesign.of(response.take(first))
    found = find_differences(X[first], design, DifferenceSettings(FDR, draw))
    pairs, spreads = found.pairs, found.spreads.genes
    classes = [X[~first & (response.values == code)] for code in (0, 1)]
    ranks = [stats.zscore(stats.rankdata(part, axis=0)) for part in classes]
    r = [np.prod(part[:, pairs.listed], axis=2).mean(axis=0) for part in ranks]
    same_pairs = np.sign(r[1] - r[0]) == np.sign(np.diff(pairs.correlations)[:, 0])
    wider = classes[1].std(axis=0) > classes[0].std(axis=0)
    same_spreads = (wider == (spreads.effect > 0))[spreads.fdr <= FDR]
    shares = [same.sum() / max(len(same), 1) for same in (same_pairs, same_spreads)]
    return [pairs.n_changed, shares[0], len(same_spreads), shares[1]]


def each_draw(
    function: Callable[..., list[float]], options: argparse.Namespace, *arguments: object
) -> list[list[float]]:
    calls = (delayed(function)(draw, options, *arguments) for draw in range(options.draws))
    return Parallel(options.jobs, require="sharedmem")(calls)


def percent(shares: Array) -> str:
    return f"{100 * np.mean(shares):.1f} ({100 * stats.sem(shares):.1f})"


def run_part(
    description: str | None,
    parts: dict[str, tuple[Callable[[argparse.Namespace], None], int]],
    usual_probes: int,
) -> None:
    """Run the part that the command line names. Each comes with its usual number of draws."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--draws", type=int)
    parser.add_argument("--probes", type=int, default=usual_probes)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--cohorts", type=Path, default=FOLDER)
    options = parser.parse_args()
    run, usual_draws = parts[options.part]
    options.draws = options.draws or usual_draws
    run(options)


if __name__ == "__main__":
    run_part(
        __doc__,
        {"power": (power, 40), "halves": (halves, 5)},
        usual_probes=2000,
    )

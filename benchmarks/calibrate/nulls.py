"""Real samples under made-up designs. Each function takes a `Draw` and returns a `Study`.

The samples come from one class of a cohort and the response is random, so a discovery is false
unless the function says what it plants.
"""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.calibrate.draws import Draw, Study
from benchmarks.simulated.differences import (
    plant_differences,
    random_classes,
    with_age,
    with_batch,
    with_shifts,
    with_spreads,
)
from benchmarks.simulated.survival import simulate_follow_up
from sdr.core.arrays import Array

TIME_CASES = ("nothing", "batch", "covariate", "replicates", "follow-up", "shifts")
_TIME_SIZES = tuple((n, event_share) for n in (60, 100, 150) for event_share in (0.25, 0.5, 0.75))


def classes(draw: Draw, sizes: tuple[tuple[int, ...], ...]) -> Study:
    """Classes of each of the ``sizes`` in turn."""
    return _classes_and_means(draw, sizes)[0]


def unequal_spreads(draw: Draw, sizes: tuple[tuple[int, ...], ...], ratio: float | None) -> Study:
    """The second class has ``ratio`` times the spread; with None, each probe has its own ratio."""
    study, means = _classes_and_means(draw, sizes)
    ratios = ratio or np.exp(0.6 * draw.rng(1).standard_normal(len(means)))
    return replace(study, X=with_spreads(study.X, study.y == 1, means, ratios))


def shifted(study: Study, draw: Draw) -> Study:
    """Return the study with every probe's level changed in the second class."""
    return replace(study, X=with_shifts(study.X, study.y, draw.rng(2)))


def number(draw: Draw) -> Study:
    """A normal response in one draw, and a skewed one in the next."""
    study = classes(draw, ((24,), (40,), (60,)))
    y = draw.rng(1).standard_normal(len(study.X))
    return replace(study, y=np.exp(y) if draw.number % 2 else y)


def pairs(draw: Draw, sizes: tuple[tuple[int, int], ...]) -> Study:
    """So many patients with a sample in each class, and so many with a sample in one."""
    n_pairs, n_singles = draw.in_turn(sizes)
    patients = np.concatenate([np.arange(2 * n_pairs) // 2, n_pairs + np.arange(n_singles)])
    return Study(of_patients(draw, patients)[0], np.arange(len(patients)) % 2, groups=patients)


def replicates(draw: Draw) -> Study:
    """Each of 24 patients is in one class, and has one to three arrays."""
    patients = np.repeat(np.arange(24), draw.rng(1).integers(1, 4, 24))
    return Study(of_patients(draw, patients)[0], patients % 2, groups=patients)


def batch(draw: Draw) -> Study:
    """A batch holds 80% of one class and 20% of the other, and changes levels and spreads."""
    study, _, rng = before_a_nuisance(draw)
    X, batches = with_batch(study.X, study.y, rng)
    return Study(X, study.y, covariate=np.array(["a", "b"])[batches])


def covariate(draw: Draw) -> Study:
    """An age differs between the classes, and every probe follows it."""
    study, _, rng = before_a_nuisance(draw)
    X, ages = with_age(study.X, study.y, rng)
    return Study(X, study.y, covariate=ages)


def before_a_nuisance(draw: Draw) -> tuple[Study, Array, np.random.Generator]:
    """Return two equal classes, a random rank for each probe, and the generator to go on with."""
    rng = draw.rng()
    probes = draw.probes_of(draw.in_turn(("gordon", "chowdary", "singh")), rng)
    X, y = random_classes(probes, min(len(probes), 80), 0.5, rng)
    return Study(X, y), rng.permutation(X.shape[1]), rng


def planted(draw: Draw) -> Study:
    """A tenth of the probes differ in level, a tenth in spread, and twenty in co-expression."""
    rng = draw.rng()
    X, y = random_classes(draw.probes_of("gordon", rng), draw.in_turn((60, 100, 150)), 0.5, rng)
    truth = plant_differences(X, y, n_each=X.shape[1] // 10, n_module=20, rng=rng)
    return Study(truth.X, y, planted=truth)


def unequal_depths(draw: Draw) -> Study:
    """Real counts, of which one class keeps 30% of its reads."""
    rng, counts = draw.rng(), _expressed_counts(draw.folder)
    some_genes = counts[:, rng.permutation(counts.shape[1])[: draw.n_probes]]
    X, shallow = random_classes(some_genes, 40, 0.5, rng)
    thinned = rng.binomial(X, np.where(shallow, 0.3, 1.0)[:, None])
    return Study(thinned.astype(float), shallow, are_counts=True)


def censored_time(draw: Draw, case: str) -> Study:
    """60 to 150 patients, of whom 25 to 75% have the event."""
    rng = draw.rng(TIME_CASES.index(case))
    # Thirty patients with two arrays each can have too few events for any test but the level's.
    sizes = _TIME_SIZES[3:] if case == "replicates" else _TIME_SIZES
    return with_follow_up(case, draw.probes_of("gordon", rng), *draw.in_turn(sizes), rng)


def with_follow_up(
    case: str, probes: Array, n_samples: int, event_share: float, rng: np.random.Generator
) -> Study:
    """Given the design, no probe goes with the hazard. Only `shifts` has differences in level."""
    X, halves = random_classes(probes, n_samples, 0.5, rng)
    means, groups, known = probes.mean(axis=0), None, None
    follow_up = simulate_follow_up(np.zeros(n_samples), event_share, rng)
    if case == "batch":
        X = with_shifts(with_spreads(X, halves, means, 1.5), halves, rng)
        follow_up = simulate_follow_up(np.log(3) * halves, event_share, rng)
        known = np.array(["a", "b"])[halves]
    elif case == "covariate":
        known = rng.standard_normal(n_samples)
        follow_up = simulate_follow_up(np.log(2) * known, event_share, rng)
        X = with_shifts(X, known / 2, rng)
    elif case == "replicates":
        groups = np.arange(n_samples) // 2
        X = X[groups] + 0.4 * (rng.permutation(X) - means)
        follow_up = simulate_follow_up(np.zeros(n_samples // 2), event_share, rng).take(groups)
    elif case == "follow-up":  # an unrecorded batch is followed for less long, at the same hazard
        end = np.where(halves, np.quantile(follow_up.time, 0.4), np.inf)
        time, event = np.minimum(follow_up.time, end), follow_up.event & (follow_up.time <= end)
        return Study(with_shifts(X, halves, rng), time, event=event)
    elif case == "shifts":
        X = with_shifts(X, stats.zscore(follow_up.residuals()) / 2, rng)
    return Study(X, follow_up.time, groups, known, follow_up.event)


def _classes_and_means(draw: Draw, sizes: tuple[tuple[int, ...], ...]) -> tuple[Study, Array]:
    """Return the study, and its probes' means in the whole cohort."""
    rng, class_sizes = draw.rng(), draw.in_turn(sizes)
    y = np.repeat(np.arange(len(class_sizes)), class_sizes)
    probes = draw.probes(len(y), rng)
    return Study(rng.permutation(probes)[: len(y)], y), np.nanmean(probes, axis=0)


def of_patients(draw: Draw, patients: Array) -> tuple[Array, Array]:
    """One real array for each patient, plus another's deviations for each of their samples.

    A patient's samples then correlate at 0.3 to 0.9. The probes' means are returned too.
    """
    rng, n_patients = draw.rng(), patients.max() + 1
    arrays = rng.permutation(draw.probes(n_patients + len(patients), rng))
    means = np.nanmean(arrays, axis=0)
    deviations = arrays[n_patients:][: len(patients)] - means
    return arrays[patients] + rng.uniform(0.33, 1.5) * deviations, means


@cache
def _expressed_counts(folder: Path) -> Array:
    """(n_samples, n_genes) of the genes that have ten reads in a typical sample."""
    counts = pd.read_csv(folder / "hapmap_counts.expression.tsv.gz", sep="\t", index_col=0)
    return counts[counts.median(axis=1) >= 10].to_numpy(np.int64).T

"""Real samples under the designs of small experiments, whose contrasts of level are tested.

Class 0 is the control. Class 1 has ``ratio`` times its spread, or with None a ratio for each probe.
"""

from dataclasses import replace

import numpy as np

from benchmarks.calibrate.draws import Draw, Study
from benchmarks.calibrate.nulls import of_patients, unequal_spreads
from sdr.core.arrays import Array


def treatments(draw: Draw, ratio: float | None) -> Study:
    """Four or eight classes of three, or a larger control."""
    return unequal_spreads(draw, ((3, 3, 3, 3), (3,) * 8, (8, 4, 4)), ratio)


def class_of_one(draw: Draw) -> Study:
    """Class 1 is a single sample, whose noise nothing can tell."""
    return unequal_spreads(draw, ((4, 1, 3, 3), (10, 1, 10)), 1.0)


def two_replicates(draw: Draw, ratio: float | None) -> Study:
    return unequal_spreads(draw, ((2, 2), (2, 2, 2), (2, 2, 2, 2), (3, 2)), ratio)


def doses(draw: Draw, ratio: float | None) -> Study:
    study = unequal_spreads(draw, ((3, 3, 3, 3), (2,) * 6), ratio)
    return replace(study, y=10.0**study.y)


def interaction(draw: Draw, ratio: float | None) -> Study:
    """Two classes in each of two levels, where every probe differs between the levels."""
    cells = unequal_spreads(draw, ((3, 3, 3, 3), (2, 2, 2, 2), (8, 4, 6, 5)), ratio)
    y, by = cells.y % 2, cells.y // 2
    shifts = np.nanstd(cells.X, axis=0) * draw.rng(2).standard_normal(cells.X.shape[1])
    return Study(cells.X + np.outer(by, shifts), y, by=by)


def blocks(draw: Draw, ratio: float | None) -> Study:
    """In turn: pairs beside single samples, three classes in each patient, and two arms of pairs.

    In the last, class 1 is in other patients than the control.
    """
    patients, y = draw.in_turn(
        (
            (np.r_[np.arange(12) // 2, 6:20], np.arange(26) % 2),
            (np.arange(18) // 3, np.arange(18) % 3),
            (np.arange(24) // 2, np.arange(24) // 12 + 2 * (np.arange(24) % 2)),
        )
    )
    X, means = of_patients(draw, patients)
    ratios = ratio or np.exp(0.6 * draw.rng(1).standard_normal(len(means)))
    return Study(np.where((y == 1)[:, None], means + ratios * (X - means), X), y, groups=patients)


def with_planted_levels(study: Study, draw: Draw) -> tuple[Study, Array]:
    """Return the study with 1, 10 or 40% of its probes shifted in class 1, and which those are.

    The shifts are normal, with a standard deviation of three standard errors.
    """
    rng, n_probes = draw.rng(3), study.X.shape[1]
    is_shifted = rng.random(n_probes) < rng.choice([0.01, 0.1, 0.4])
    error = np.nanstd(study.X, axis=0) * np.sqrt(np.sum(1 / np.bincount(study.y)[:2]))
    shifts = 3 * error * rng.standard_normal(n_probes) * is_shifted
    return replace(study, X=study.X + np.outer(study.y == 1, shifts)), is_shifted

"""Real samples with random classes, changed in ways whose truth is known."""

from dataclasses import dataclass

import numpy as np

from sdr.core.arrays import Array

SHIFT, SPREAD_RATIO, CORRELATION = 1.0, 2.0, 0.7


@dataclass(frozen=True)
class PlantedDifferences:
    X: Array
    shifted: Array  # the features that differ in level
    widened: Array  # those that differ in spread
    module: Array  # those that correlate with each other in class 1 alone


def random_classes(
    cohort: Array, n_samples: int, share: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Some rows of ``cohort``, and classes that mean nothing. Class 1 has that ``share``."""
    rows = rng.choice(len(cohort), n_samples, replace=False)
    return cohort[rows], (np.arange(n_samples) < round(share * n_samples)).astype(np.int64)


def with_shifts(X: Array, y: Array, rng: np.random.Generator) -> Array:
    """Class 1 moved by 1.5 standard deviations along one of the first four principal components,
    and each feature by a random amount besides. No variance or covariance changes."""
    centred = np.nan_to_num(X - np.nanmean(X, axis=0))
    _, lengths, components = np.linalg.svd(centred, full_matrices=False)
    k = rng.integers(4)
    shifts = 1.5 * lengths[k] / np.sqrt(len(X)) * components[k]
    return X + np.outer(y, shifts + rng.standard_normal(X.shape[1]) * centred.std(axis=0))


def with_spreads(X: Array, y: Array, means: Array, ratios: Array | float) -> Array:
    """Class 1's spreads multiplied by ``ratios``, around the cohort's ``means``, which stay."""
    return means + (X - means) * np.where(y[:, None], ratios, 1.0)


def plant_differences(
    X: Array, y: Array, n_each: int, n_module: int, rng: np.random.Generator
) -> PlantedDifferences:
    """Change class 1 of the complete ``X``: by `SHIFT` standard deviations, or `SPREAD_RATIO`.

    The module's features keep their values in each class, in a new order: a random one in class 0,
    and in class 1 that of normal variables which all have the `CORRELATION`.
    """
    chosen = rng.permutation(X.shape[1])[: 2 * n_each + n_module]
    shifted, widened, module = np.split(chosen, [n_each, 2 * n_each])
    X = X.copy()
    X[:, shifted] += np.outer(y, rng.choice([-SHIFT, SHIFT], n_each) * X[:, shifted].std(axis=0))
    X[:, widened] = with_spreads(X[:, widened], y, X[:, widened].mean(axis=0), SPREAD_RATIO)
    for code, correlation in enumerate((0.0, CORRELATION)):
        cells = np.ix_(y == code, module)
        factor, noise = np.hsplit(rng.standard_normal((len(cells[0]), 1 + n_module)), [1])
        latent = np.sqrt(correlation) * factor + np.sqrt(1 - correlation) * noise
        ranks = latent.argsort(axis=0).argsort(axis=0)
        X[cells] = np.take_along_axis(np.sort(X[cells], axis=0), ranks, axis=0)
    return PlantedDifferences(X, shifted, widened, module)


def true_discoveries(
    planted: PlantedDifferences, level: Array, spread: Array, pairs: Array
) -> list[Array]:
    """For each of the three lists of features, which of its entries were planted."""
    in_module = np.isin(pairs, planted.module).all(axis=1)
    return [np.isin(level, planted.shifted), np.isin(spread, planted.widened), in_module]


def with_batch(X: Array, y: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """``X`` with a batch that holds 80% of class 1 and 20% of class 0, and each sample's batch.

    In it, each feature is moved by a normal amount of one standard deviation, and has 1.5 times
    the spread.
    """
    batches = np.zeros(len(y), dtype=np.int64)
    for code, share in enumerate((0.2, 0.8)):
        rows = rng.permutation(np.flatnonzero(y == code))
        batches[rows[: round(share * len(rows))]] = 1
    shifts = rng.standard_normal(X.shape[1]) * np.nanstd(X, axis=0)
    widened = with_spreads(X, batches, np.nanmean(X, axis=0), 1.5)
    return widened + np.outer(batches, shifts), batches


def with_age(X: Array, y: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """An age that is 1.5 standard deviations higher in class 1, and a slope for each feature."""
    age = 1.5 * y + rng.standard_normal(len(y))
    slopes = 0.5 * rng.standard_normal(X.shape[1]) * X.std(axis=0)
    return X + np.outer(age, slopes), np.round(50 + 10 * age, 1)

"""One draw of a claim: its random numbers and real values, and the study that is made of them."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.cohorts import BINARY, by_variance, largest_class, some_probes
from benchmarks.simulated.differences import PlantedDifferences
from sdr.core.arrays import Array


@dataclass(frozen=True)
class Study:
    """Values with a design."""

    X: Array  # (n_samples, n_probes) on the log scale, unless they are counts
    y: Array  # classes, a number, or with `event` a time
    groups: Array | None = None
    covariate: Array | None = None  # texts for a batch, or numbers
    event: Array | None = None
    are_counts: bool = False
    by: Array | None = None  # the levels of a second factor
    planted: PlantedDifferences | None = None  # the probes that truly differ


@dataclass(frozen=True)
class Draw:
    number: int
    seed: int
    n_probes: int
    folder: Path  # of the cohorts

    def rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream, self.number])

    def in_turn(self, choices: tuple):
        """Return each of the choices in turn, from draw to draw."""
        return choices[self.number % len(choices)]

    def probes_of(self, cohort: str, rng: np.random.Generator) -> Array:
        """Return some probes' log values in all samples of the cohort's largest class."""
        X = largest_class(cohort, self.folder)
        return some_probes(X, self.n_probes, rng, _by_variance(cohort, self.folder))

    def probes(self, n_samples: int, rng: np.random.Generator) -> Array:
        """Return the same for a random tuning cohort, among those with so many samples."""
        names = [name for name in BINARY if len(largest_class(name, self.folder)) >= n_samples]
        return self.probes_of(names[rng.integers(len(names))], rng)


@cache
def _by_variance(cohort: str, folder: Path) -> Array:
    return by_variance(largest_class(cohort, folder))

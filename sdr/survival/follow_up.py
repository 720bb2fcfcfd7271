"""A censored time."""

from dataclasses import dataclass

import numpy as np

from sdr.core.arrays import Array


@dataclass(frozen=True)
class FollowUp:
    """How long each sample was followed, and whether that ended with the event or was censored."""

    time: Array  # (n_samples,)
    event: Array  # (n_samples,) bool

    def take(self, rows: Array) -> "FollowUp":
        return FollowUp(self.time[rows], self.event[rows])

    def residuals(self) -> Array:
        """(n_samples,) the martingale residuals of a hazard that is the same for all samples.

        That is the event (1 or 0) less the Nelson-Aalen cumulative hazard at the sample's time. An
        early event is near 1, and a long time without one is lowest. Unlike a time or a deviance
        residual, it has mean 0 however long a sample was going to be followed.
        """
        _, step, leaving = np.unique(self.time, return_inverse=True, return_counts=True)
        at_risk = np.cumsum(leaving[::-1])[::-1]
        return self.event - np.cumsum(np.bincount(step, self.event) / at_risk)[step]

    def slices(self) -> Array:
        """(n_samples,) 1 for an event that came earlier than expected, and 0 for the rest.

        Finer ranges would tell the censored samples apart by how long they were followed.
        """
        return np.unique(self.residuals() > 0, return_inverse=True)[1]

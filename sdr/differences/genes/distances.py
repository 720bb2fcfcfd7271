"""The units' distances from the centre of their class, under any shuffle of the response.

They are damped by the power 3/4. Plain distances are so skewed that the test cannot see a small
class that is narrower, and their square roots lose a fifth of its power in large classes.
"""

from abc import ABC, abstractmethod
from functools import partial, singledispatch

import numpy as np

from sdr.core.arrays import Array, by_features, feature_runs
from sdr.core.grouping import first_rows, observed_means
from sdr.design.classes import Classes
from sdr.design.residuals import comparable_residuals, residuals
from sdr.design.response import Response
from sdr.design.study import StudyDesign
from sdr.differences.genes.spread_trend import slice_medians

DAMPING = 0.75


class Distances(ABC):
    def __init__(self, X: Array, design: StudyDesign, centres: Array) -> None:
        """``centres`` (n_samples,) are the codes of the samples that share a median."""
        self._units = design.units
        self.scale = np.empty(X.shape[1])  # what a distance of 1 stands for
        self.missing = np.empty((X.shape[1], len(design.units)), dtype=bool)
        self._residuals = np.empty(X.shape[::-1])
        for run in feature_runs(X.shape):
            centred = comparable_residuals(X[:, run], design)
            centred -= slice_medians(centred, centres)[centres]
            # In units of their mean, all features' distances have about one variance, and
            # moderation can borrow much. A feature that varies by rounding alone counts as missing.
            self.scale[run] = observed_means(np.abs(centred))
            varies = self.scale[run] > 1e-12 * observed_means(np.abs(X[:, run]))
            centred /= np.where(varies, self.scale[run], np.nan)
            self.missing[run] = np.isnan(design.units.means(centred).T)
            self._residuals[run] = centred.T

    @abstractmethod
    def under(self, shuffle: Array | None) -> Array:
        """(n_features, n_units) the damped distances. None stands for the real response."""


class FromMedians(Distances):
    """Of classes. The residuals are kept in rising order, so that no shuffle needs a sort."""

    def __init__(self, X: Array, design: StudyDesign) -> None:
        super().__init__(X, design, design.units.sample_slices)
        self._samples = np.empty(X.shape[::-1], dtype=np.int32)
        for run in feature_runs(X.shape):
            self._samples[run] = np.argsort(self._residuals[run], axis=1)
            self._residuals[run].sort(axis=1)
        if self.missing.any():  # a class with under three values has no median
            self.missing = np.isnan(self.under(None))

    def under(self, shuffle: Array | None) -> Array:
        from sdr.differences.genes.kernels import damped_distances

        units = self._units
        distances = np.empty(self.missing.shape)
        classes = (units.slices if shuffle is None else units.slices[shuffle])[units.of_sample]
        damped_distances(self._residuals, self._samples, classes, units.of_sample, distances)
        return distances


class FromCurve(Distances):
    """Of a number or a time: its smooth curve is taken out, and then one median."""

    def __init__(self, X: Array, design: StudyDesign) -> None:
        super().__init__(X, design, np.zeros(len(X), dtype=np.int64))
        self._response = design.response

    def under(self, shuffle: Array | None) -> Array:
        """A shuffle gets a curve of its own.

        Fitting one ties the residuals at each end of the response to each other, which makes the
        statistic vary more. Without that in the shuffles, the test would be too liberal.
        """
        shuffled = None
        if shuffle is not None:
            of_sample = self._units.of_sample
            sources = first_rows(of_sample)[shuffle[of_sample]]
            shuffled = StudyDesign.of(self._response.shuffled(sources))
        return by_features(partial(self._from_curve, shuffled), self._residuals.T, transposed=True)

    def _from_curve(self, shuffled: StudyDesign | None, left: Array) -> Array:
        if shuffled is not None:
            left = residuals(left, shuffled)
            left -= slice_medians(left, np.zeros(len(left), dtype=np.int64))
        return self._units.means(np.abs(left) ** DAMPING)


def distances_of(X: Array, design: StudyDesign) -> Distances:
    """``X`` is (n_samples, n_features) on the log scale, with NaN for a missing value."""
    return _kind_of_distances(design.response)(X, design)


@singledispatch
def _kind_of_distances(response: Response) -> type[FromCurve | FromMedians]:
    return FromCurve


@_kind_of_distances.register
def _(response: Classes) -> type[FromCurve | FromMedians]:
    return FromMedians

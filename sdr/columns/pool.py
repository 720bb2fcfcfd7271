"""The pool of candidate columns, each the regression on X of a pseudo-response (paper, 6.1)."""

from collections.abc import Sequence

import numpy as np

from sdr.core.arrays import Array
from sdr.core.settings import POOLS, Settings
from sdr.design.response import Response
from sdr.results import Column

# Up to this many features TM has a column for every pair. Past it, only the pairs among this many
# screened features and every feature's pair with itself.
TM_FEATURES = 100


class Pool:
    """Numbers the columns, and builds their pseudo-responses on demand.

    ``X`` (n_samples, n_features) must be centred. With d the indicator of a slice, w its share of
    the samples and m its mean, a column's pseudo-response is sqrt(w) times

        sir     d / w - 1
        save    x_i - d / w * (x_i - m_i)
        dr      x_i - d / w * (x_i - m_i) + d / w * m_i
        tm      d / w * ((x_i - m_i) (x_j - m_j) - the slice's covariance of x_i and x_j)

    Columns are ordered by pool, then slice, then feature or pair. DR includes the SIR columns.

    Attributes
    ----------
    slices : for each pool, (n_samples,) slice codes
    ranges : for each pool, the numbers of its columns
    notes : a sentence for the user if the TM pool was capped
    """

    def __init__(self, X: Array, response: Response, settings: Settings) -> None:
        self._XT = X.T
        wanted = set(settings.pool) | ({"sir"} if "dr" in settings.pool else set())
        self.slices = {
            name: response.slices(settings.n_slices if name == "sir" else settings.n_higher_slices)
            for name in POOLS
            if name in wanted
        }
        n_features = X.shape[1]
        self.notes: tuple[str, ...] = ()
        self._pairs = np.empty((0, 2), dtype=np.int64)
        if "tm" in wanted:
            self._pairs = _third_moment_pairs(self._XT, self.slices["tm"])
            if n_features > TM_FEATURES:
                self.notes = (
                    f"With more than {TM_FEATURES} features, the third-moment pool holds each "
                    f"feature's own column and the pairs among {TM_FEATURES} screened features.",
                )
        self._per_slice = {"sir": 1, "save": n_features, "dr": n_features, "tm": len(self._pairs)}
        self.ranges: dict[str, range] = {}
        self._size = 0
        for name, slices in self.slices.items():
            start = self._size
            self._size += self._per_slice[name] * (int(slices.max()) + 1)
            self.ranges[name] = range(start, self._size)

    def __len__(self) -> int:
        return self._size

    def column(self, index: int) -> Column:
        """The pool, slice and features of the column with this number."""
        name = next(name for name, span in self.ranges.items() if int(index) in span)
        h, position = divmod(int(index) - self.ranges[name].start, self._per_slice[name])
        return Column(name, h, tuple(self._features(name, np.array([position]))[0].tolist()))

    def is_third_moment(self, indices: Array) -> Array:
        """Which of the numbered columns belong to TM, which is always the last pool."""
        return indices >= (self.ranges["tm"].start if "tm" in self.ranges else self._size)

    def responses(self, indices: Array | Sequence[int]) -> Array:
        """(len(indices), n_samples) pseudo-responses."""
        indices = np.asarray(indices, dtype=np.int64)
        F = np.empty((len(indices), self._XT.shape[1]))
        for name, span in self.ranges.items():
            rows = np.flatnonzero((indices >= span.start) & (indices < span.stop))
            if rows.size:
                h, positions = np.divmod(indices[rows] - span.start, self._per_slice[name])
                F[rows] = self._build(name, h, self._features(name, positions))
        return F

    def responses_of(self, columns: Sequence[Column]) -> Array:
        """(len(columns), n_samples) pseudo-responses of columns given by name.

        They may have been chosen on other samples. One whose slice is missing here is zero.
        """
        F = np.zeros((len(columns), self._XT.shape[1]))
        for row, (name, h, features) in enumerate(columns):
            if h <= self.slices[name].max():
                F[row] = self._build(name, np.array([h]), np.array([features], dtype=np.int64))[0]
        return F

    def _features(self, name: str, positions: Array) -> Array:
        """(len(positions), 0, 1 or 2) the features of the columns at these places in a slice."""
        if name == "sir":
            return np.empty((len(positions), 0), dtype=np.int64)
        if name == "tm":
            return self._pairs[positions]
        return positions[:, None]

    def _build(self, name: str, h: Array, features: Array) -> Array:
        """The pseudo-responses of one pool, for the slices ``h`` and the rows of ``features``."""
        in_slice = self.slices[name] == h[:, None]
        share = in_slice.mean(axis=1, keepdims=True)
        weight = in_slice / share  # the paper's H d_h, which holds only for equal slices

        def centred_in_slice(rows: Array) -> Array:
            return rows - (rows * weight).mean(axis=1, keepdims=True)

        if name == "sir":
            F = weight - 1.0
        elif name == "tm":
            first, second = self._XT[features[:, 0]], self._XT[features[:, 1]]
            F = weight * centred_in_slice(centred_in_slice(first) * centred_in_slice(second))
        else:
            x = self._XT[features[:, 0]]
            deviation = centred_in_slice(x)
            F = x - weight * deviation
            if name == "dr":
                F += weight * (x - deviation)
        return F * np.sqrt(share)


def _third_moment_pairs(XT: Array, slices: Array) -> Array:
    """(n_pairs, 2): each feature with itself, then the pairs among the screened features."""
    n_features = len(XT)
    kept = np.arange(n_features)
    if n_features > TM_FEATURES:
        kept = np.sort(np.argsort(-_moment_shifts(XT, slices), kind="stable")[:TM_FEATURES])
    first, second = np.triu_indices(len(kept), 1)
    diagonal = np.repeat(np.arange(n_features), 2).reshape(-1, 2)
    return np.vstack([diagonal, np.column_stack([kept[first], kept[second]])])


def _moment_shifts(XT: Array, slices: Array) -> Array:
    """How far each feature's first three moments differ between slices, as summed R squared."""
    indicators = np.eye(slices.max() + 1)[slices]
    indicators /= np.sqrt(indicators.sum(axis=0))
    z = XT / np.maximum(XT.std(axis=1, keepdims=True), 1e-300)
    total = np.zeros(len(XT))
    for term in (z, z * z, z * (z * z - 3.0)):  # Hermite polynomials: uncorrelated if normal
        term = term - term.mean(axis=1, keepdims=True)
        total += ((term @ indicators) ** 2).sum(axis=1) / np.maximum((term**2).sum(axis=1), 1e-12)
    return total

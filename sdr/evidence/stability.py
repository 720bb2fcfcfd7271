"""How often each feature is selected over subsamples, and which features could stand in for it."""

from dataclasses import dataclass

import numpy as np

from sdr import recipe
from sdr.core.arrays import Array, Arrays
from sdr.core.blocks import BlockMap
from sdr.core.random import Stream, rng
from sdr.core.settings import Settings
from sdr.design.response import Response, group_rows
from sdr.evidence.refits import map_refits
from sdr.results import Selection

SHARE = 0.8  # of the groups, in each subsample
STAND_IN_CORRELATION = 0.8  # two features can stand in for each other from this absolute value up
MAX_STAND_INS = 10
_CELLS = 2**21  # of one block of correlations


@dataclass(frozen=True)
class Stability:
    """Each feature's selection frequency over the subsamples."""

    alone: Array  # (n_features,) share of subsamples that selected the feature
    with_stand_ins: Array  # share that selected it, or a feature for which it can stand in


@dataclass(frozen=True)
class _SubsampleFit:
    rows: Array
    response: Response
    settings: Settings

    def matrix(self, X: Array) -> Array:
        return X[self.rows]

    def run(self, X: Array, selection: Selection | None) -> Arrays:
        fit = recipe.fit_directions(self.matrix(X), self.response, self.settings, selection)
        return {"selected": np.flatnonzero(fit.support)}


def selection_stability(
    X: Array,
    response: Response,
    settings: Settings,
    n_resamples: int,
    map_blocks: BlockMap,
    cores: int = 1,
) -> Stability:
    """Repeat the fit on ``n_resamples`` subsamples of ``X`` (n_samples, n_features)."""
    draws = (rng(settings.seed, Stream.SUBSAMPLES, index) for index in range(n_resamples))
    subsamples = [subsample(response, random) for random in draws]
    refits = [_SubsampleFit(rows, response.take(rows), settings) for rows in subsamples]
    results = map_refits(X, refits, map_blocks, cores, stage="resamples")
    selections = [result["selected"] for result in results]

    similar = stand_ins(X, np.unique(np.concatenate(selections)))
    alone, with_stand_ins = np.zeros((2, X.shape[1]))
    for selected in selections:
        alone[selected] += 1
        # A repeated index counts once.
        with_stand_ins[np.concatenate([selected, *(similar[j] for j in selected)])] += 1
    return Stability(alone / n_resamples, with_stand_ins / n_resamples)


def subsample(response: Response, random: np.random.Generator) -> Array:
    """The rows of `SHARE` of the groups, drawn from each class or range of the response."""
    groups, strata = group_rows(response), response.subsample_strata()
    kept = []
    for stratum in np.unique(strata):
        candidates = np.flatnonzero(strata == stratum)
        # Rounding at random keeps the share right in small strata.
        count = max(1, int(SHARE * len(candidates) + random.random()))
        kept.append(random.choice(candidates, count, replace=False))
    return np.sort(np.concatenate([groups[g] for g in np.concatenate(kept)]))


def stand_ins(X: Array, features: Array) -> dict[int, Array]:
    """For each feature, the others that correlate most with it, strongest first."""
    means = X.mean(axis=0)
    squares = np.einsum("ij,ij->j", X, X) - len(X) * means**2
    lengths = np.sqrt(np.where(squares > 1e-10 * len(X) * means**2, squares, np.inf))
    found = {}
    for block in np.array_split(features, 1 + len(features) * X.shape[1] // _CELLS):
        # One centred factor is enough to centre a product.
        correlations = ((X[:, block] - means[block]) / lengths[block]).T @ X
        correlations /= lengths
        for feature, strength in zip(block, np.abs(correlations), strict=True):
            strength[feature] = 0
            close = np.flatnonzero(strength >= STAND_IN_CORRELATION)
            found[int(feature)] = close[np.argsort(-strength[close], kind="stable")[:MAX_STAND_INS]]
    return found

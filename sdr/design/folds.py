"""Cross-validation folds that balance the slices and keep groups whole."""

import numpy as np

from sdr.core.arrays import Array
from sdr.design.response import Response

_STRATA = 5  # the ranges of a continuous response that the folds balance


def assign_folds(response: Response, n_folds: int, rng: np.random.Generator) -> Array:
    """(n_samples,) the fold of each sample, 0..K-1, none empty.

    K is ``n_folds``, or the number of groups if that is smaller. scikit-learn's stratified
    splitters refuse a class smaller than the number of folds, which an inner fold of a small
    series can have.
    """
    strata = response.slices(_STRATA)
    if response.groups is None:
        order = np.lexsort((rng.random(len(strata)), strata))
        folds = np.empty(len(strata), dtype=np.int64)
        folds[order] = np.arange(len(strata)) % n_folds
        return folds

    group = np.unique(response.groups, return_inverse=True)[1]
    # shares[g, s] is the part of stratum s that group g holds; load[k, s] is the same for fold k.
    shares = np.zeros((group.max() + 1, strata.max() + 1))
    np.add.at(shares, (group, strata), 1.0)
    sizes = shares.sum(axis=1)
    shares /= shares.sum(axis=0)
    load = np.zeros((min(n_folds, len(sizes)), shares.shape[1]))
    fold_of_group = np.empty(len(sizes), dtype=np.int64)
    for g in np.lexsort((rng.random(len(sizes)), -sizes)):
        # The largest groups go first, each to the fold that so far holds least of its strata.
        fold_of_group[g] = np.lexsort((load.sum(axis=1), load @ shares[g]))[0]
        load[fold_of_group[g]] += shares[g]
    return fold_of_group[group]

"""Second studies in which one contrast is zero for every probe, although much else differs."""

from typing import NamedTuple

import numpy as np

from benchmarks.calibrate.draws import Draw
from sdr.core.arrays import Array

DESIGNS = ("beside a third class", "interaction", "incomplete pairs", "donors", "zero")


class NullContrast(NamedTuple):
    X: Array
    classes: Array
    weights: tuple[int, ...]  # on the cells: the classes, once for each level of ``by``
    groups: Array | None = None
    by: Array | None = None


def null_contrast(design: str, arrays: Array, draw: Draw) -> NullContrast:
    """``arrays`` (n_samples, n_probes) are 60 or more, centred, of one class of a cohort."""
    rng = draw.rng(1)
    arrays = rng.permutation(arrays)
    shift, other_shift = 2 * rng.normal(size=(2, arrays.shape[1])) * arrays.std(axis=0)
    if design == "beside a third class":  # which is shifted, and half as noisy
        classes = np.arange(3 * draw.in_turn((3, 6, 12))) % 3
        X = arrays[: len(classes)]
        return NullContrast(np.where(classes[:, None] == 2, X / 2 + shift, X), classes, (-1, 1, 0))
    if design == "interaction":  # of two factors that each shift every probe
        by, classes = np.divmod(np.arange(4 * draw.in_turn((3, 6))) % 4, 2)
        X = arrays[: len(classes)] + np.outer(classes, shift) + np.outer(by, other_shift)
        return NullContrast(X, classes, (1, -1, -1, 1), by=by)
    if design == "zero":
        n_ratios = draw.in_turn((6, 12))
        X = arrays[:n_ratios] - arrays[-n_ratios:]
        return NullContrast(X, np.zeros(n_ratios, dtype=np.int64), (1,))
    groups = np.concatenate([np.arange(16) // 2, np.arange(8, 20)])  # 8 pairs, and 12 alone
    X, classes = arrays[: len(groups)] + arrays[-20:][groups], np.arange(len(groups)) % 2
    if design == "incomplete pairs":
        return NullContrast(X, classes, (-1, 1), groups)
    classes[16:] = 2  # donors, against the pairs' first samples; their second ones are shifted
    return NullContrast(X + np.outer(classes == 1, shift), classes, (-1, 0, 1), groups)

"""From the arguments of a scikit-learn estimator to plain arrays and seeds."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_consistent_length, check_random_state
from sklearn.utils.validation import column_or_1d

from sdr.core.arrays import Array
from sdr.core.settings import MOST_NUMERIC_CLASSES
from sdr.design.classes import Classes
from sdr.design.number import Number, are_steps
from sdr.design.response import Response


def read_response(y: Array, groups: Array | None = None) -> Response:
    """Text, and a few whole numbers, are classes."""
    if y.dtype == object:
        y = np.array(y.tolist())
    levels, codes = np.unique(y, return_inverse=True)
    if y.dtype.kind in "iuf" and len(levels) > 2:
        mostly_distinct = np.bincount(codes).min() < 2 and len(levels) > len(y) // 2
        if len(levels) > MOST_NUMERIC_CLASSES or mostly_distinct or np.any(levels % 1):
            return Number(y.astype(np.float64), groups=groups, stepped=are_steps(y))
    return Classes(codes, groups=groups)


def encode_groups(groups: ArrayLike | None, X: Array) -> Array | None:
    """A code from 0 for each row of ``X``."""
    if groups is None:
        return None
    check_consistent_length(X, groups)
    return np.unique(column_or_1d(groups), return_inverse=True)[1]


def seed_from(random_state: Any) -> int:
    """An integer seed for any ``random_state`` that scikit-learn accepts."""
    if isinstance(random_state, Integral):
        return int(random_state)
    return int(check_random_state(random_state).randint(2**31 - 1))

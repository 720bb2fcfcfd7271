"""A comparison, as weights on the coefficients of the design's one linear model."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from sdr.core.arrays import Array


class ContrastKind(StrEnum):
    CLASSES = "classes"  # one class less another
    WITHIN = "within"  # the same within one level of a second factor
    INTERACTION = "interaction"  # how much that differs between two levels
    TREND = "trend"  # a slope: for a unit of a number, or for a step of ordered classes
    ZERO = "zero"  # a mean of log ratios
    CUSTOM = "custom"


@dataclass(frozen=True, eq=False)
class Contrast:
    """The effect is ``weights`` times the coefficients of `StudyDesign.level_columns`."""

    name: str
    kind: ContrastKind
    weights: Array
    tested: str | None = None  # the class in which a positive effect is higher
    against: str | None = None  # its reference
    level: str | None = None  # of the second factor
    against_level: str | None = None  # of an interaction, the level whose effect is subtracted
    # A threshold on the fold change applies to the effect times this: a slope's whole run.
    span: float = 1.0


def are_estimable(weights: Array, model: Array) -> Array:
    """(n_contrasts,) whether each row of ``weights`` is a combination of the rows of ``model``.

    ``weights`` covers the first columns of ``model`` (n_rows, n_columns), and is 0 for the rest.
    """
    lengths = np.linalg.norm(model, axis=0)
    lengths[lengths == 0] = 1.0
    scaled = np.pad(weights, ((0, 0), (0, model.shape[1] - weights.shape[1]))) / lengths
    _, sizes, directions = np.linalg.svd(model / lengths, full_matrices=False)
    spanned = directions[sizes > 1e-7]
    outside = scaled - scaled @ spanned.T @ spanned
    return np.linalg.norm(outside, axis=1) < 1e-6 * np.linalg.norm(scaled, axis=1)

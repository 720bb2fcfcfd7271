"""What a first study found, in the terms of the second: its columns and its design."""

from dataclasses import dataclass

import numpy as np

from sdr.core.arrays import Array
from sdr.design.study import StudyDesign
from sdr.discoveries.gene_test import Way


@dataclass(frozen=True)
class Claims:
    """That some levels, spreads or correlations are higher or lower, all in one comparison."""

    way: Way
    features: Array  # (n_claims, 2) a pair of columns, or one column twice
    sign: Array  # (n_claims,) of the effect
    # For levels, a contrast of the design's model. For spreads and pairs, positive for the classes
    # on one side and negative for those on the other. None for the response's own direction: the
    # second class against the first, or a number's top against its bottom.
    weights: Array | None = None

    def __len__(self) -> int:
        return len(self.sign)


def class_weights(design: StudyDesign, way: Way, tested: int, against: int | None) -> Array:
    """Return the weights of `Claims` for one class against another, or against all others."""
    sizes = np.bincount(design.units.slices)
    is_tested = np.arange(len(sizes)) == tested
    others = sizes * ~is_tested if against is None else np.arange(len(sizes)) == against
    weights = is_tested - others / others.sum()
    return design.weights(weights) if way is Way.LEVEL else weights


def level_weights(design: StudyDesign, weights: Array | None) -> Array:
    """Return the contrast that the weights of claims about levels stand for."""
    return design.overall_weights[0] if weights is None else weights


def sides(design: StudyDesign, weights: Array | None) -> tuple[Array, Array]:
    """Return the units (n_units,) bool on each side of a comparison of spreads or pairs."""
    slices = design.units.slices
    if weights is None:
        return slices == slices.max(), slices == 0
    return weights[slices] > 0, weights[slices] < 0

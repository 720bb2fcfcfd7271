"""Designs with contrasts, for the tests of the differences."""

from dataclasses import replace

import numpy as np

from sdr.core.settings import DifferenceSettings
from sdr.design.classes import Classes
from sdr.design.contrasts import Contrast, ContrastKind
from sdr.design.study import StudyDesign
from sdr.differences.stages import find_levels


def with_contrasts(design, *weights):
    named = (
        Contrast(f"c{k}", ContrastKind.CUSTOM, np.array(w, float)) for k, w in enumerate(weights)
    )
    return replace(design, contrasts=tuple(named))


def against_first(y, groups=None, covariates=()):
    """Each class less class 0."""
    design, unit = StudyDesign.of(Classes(y, groups=groups), covariates), np.eye(y.max() + 1)
    return with_contrasts(design, *(unit[1:] - unit[0]))


def two_by_two(y, by, groups=None):
    """The second class less the first in each level, and the interaction."""
    design = StudyDesign.of(Classes(y, groups=groups), by=by)
    first, second = (design.weights(np.array([-1, 1]), level) for level in (0, 1))
    return with_contrasts(design, first, second, second - first)


def levels(X, design, **settings):
    return find_levels(X, design, DifferenceSettings(**settings))

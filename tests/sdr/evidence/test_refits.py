import gc
import tracemalloc
from collections import Counter

import numpy as np
import pytest

from sdr import recipe
from sdr.core.blocks import serial_map
from sdr.core.settings import Settings
from sdr.design.classes import Classes
from sdr.evidence import refits
from sdr.evidence.stability import selection_stability


def cohort(n=80, p=40, shift=0.0):
    """Features 1 and 2 correlate with opposite signs in the two classes."""
    y, X = np.arange(n) % 2, np.random.default_rng(0).normal(size=(n, p))
    X[:, 0] += shift * y
    X[:, 2] = 0.9 * X[:, 1] * (2 * y - 1) + 0.4 * X[:, 2]
    return X, Classes(y)


@pytest.mark.parametrize(
    ("n", "shift", "settings", "needed"),
    [
        (80, 0.0, Settings(), True),
        (80, 1.0, Settings(n_components=3), True),
        (80, 12.0, Settings(), False),  # the means leave nothing to explain
        (8, 0.0, Settings(), False),  # no deviance of eight samples reaches a threshold
        (80, 1.0, Settings(recipe="paper"), True),
    ],
)
def test_skipping_the_columns_or_selecting_them_apart_changes_no_fit(n, shift, settings, needed):
    X, response = cohort(n, shift=shift)
    whole = recipe.fit(X, response, settings)
    assert recipe.needs_columns(X, response, settings) is needed
    for selection in (None, recipe.select(X, response, settings, serial_map)):
        quick = recipe.fit_directions(X, response, settings, selection)
        np.testing.assert_array_equal(quick.components, whole.components)
        np.testing.assert_array_equal(quick.training_scores, whole.training_scores)
        assert quick.statistic == whole.statistic


@pytest.mark.parametrize(("cores", "n_split"), [(1, 0), (2, 1), (6, 0), (256, 5)])
def test_large_fits_that_would_leave_cores_idle_are_split(monkeypatch, cores, n_split):
    X, response = cohort()
    expected = selection_stability(X, response, Settings(), 5, serial_map, cores)
    monkeypatch.setattr(refits, "LARGE_FIT", 0)
    stages = []

    def recording_map(function, X, jobs, *, stage):
        stages.append(stage)
        return serial_map(function, X, jobs, stage=stage)

    found = selection_stability(X, response, Settings(), 5, recording_map, cores)
    assert Counter(stages)["screening"] == n_split
    np.testing.assert_array_equal(found.alone, expected.alone)
    assert found.alone[1:3].min() > 0.5


@pytest.mark.parametrize("settings", [Settings(), Settings(recipe="paper", pool=("sir",))])
def test_a_fit_frees_its_copies_of_the_matrix_without_the_garbage_collector(settings):
    X, response = cohort(p=3000, shift=1.5)
    recipe.fit_directions(X, response, settings)  # loads the kernels
    gc.disable()
    tracemalloc.start()
    try:
        recipe.fit_directions(X, response, settings)
        left_behind = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert left_behind < X.nbytes / 2

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdr.columns.pool import TM_FEATURES, Pool
from sdr.core.grouping import slice_values
from sdr.core.settings import Settings
from sdr.design.classes import Classes
from sdr.design.number import Number


def moment(X, slices, column):
    """Sigma times the column of (3) or (4), weighted by the root of the slice's share."""
    inside = X[slices == column.slice]
    mean = inside.mean(axis=0)
    if column.pool == "sir":
        value = mean
    elif column.pool == "tm":
        i, j = column.features
        value = np.mean([d * d[i] * d[j] for d in inside - mean], axis=0)
    else:
        matrix = np.cov(X.T, bias=True) - np.cov(inside.T, bias=True)
        value = (matrix + np.outer(mean, mean) * (column.pool == "dr"))[:, column.features[0]]
    return value * np.sqrt(len(inside) / len(X))


@given(st.integers(0, 10**6), st.lists(st.integers(2, 15), min_size=2, max_size=4))
def test_every_column_agrees_with_its_moment_definition(seed, sizes):
    rng = np.random.default_rng(seed)
    slices = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    X = rng.exponential(size=(len(slices), 4)) + slices[:, None]
    X -= X.mean(axis=0)
    pool = Pool(X, Classes(slices), Settings(pool=("sir", "save", "dr", "tm")))
    columns = [pool.column(k) for k in range(len(pool))]
    assert len(set(columns)) == len(sizes) * (1 + 4 + 4 + 10)
    F = pool.responses(np.arange(len(pool)))
    expected = [moment(X, slices, column) for column in columns]
    np.testing.assert_allclose(F @ X / len(X), expected, atol=1e-10)
    np.testing.assert_array_equal(pool.responses_of(columns), F)


@pytest.mark.parametrize(("names", "size"), [(("dr",), 11), (("sir", "dr"), 11), (("save",), 6)])
def test_dr_brings_the_sir_columns_once(names, size):
    response = Number(np.arange(20.0))
    assert len(Pool(np.zeros((20, 3)), response, Settings(pool=names))) == size


def test_a_large_third_moment_pool_is_screened_and_says_so():
    rng = np.random.default_rng(0)
    slices, X = np.arange(600) % 2, rng.standard_normal((600, 400))
    X[:, [390, 395]] = (rng.exponential(size=(600, 2)) - 1) * (2 * slices[:, None] - 1)
    pool = Pool(X - X.mean(axis=0), Classes(slices), Settings(pool=("tm",)))
    pairs = {pool.column(k).features for k in range(len(pool))}
    assert len(pairs) == 400 + TM_FEATURES * (TM_FEATURES - 1) // 2
    assert {(390, 395), (7, 7)} <= pairs
    assert "screened" in pool.notes[0]


@given(st.lists(st.integers(0, 12), min_size=4, max_size=60), st.integers(2, 6))
def test_slices_are_ordered_keep_ties_and_hold_two_samples(values, n_slices):
    values = np.array(values)
    slices = slice_values(values, n_slices)
    assert slices.max() < n_slices
    assert np.bincount(slices).min() >= 2
    assert (np.diff(slices[np.argsort(values)]) >= 0).all()
    assert all(len(set(slices[values == value])) == 1 for value in values)


def test_distinct_values_give_equal_slices():
    assert np.bincount(slice_values(np.arange(200.0), 5)).tolist() == [40] * 5

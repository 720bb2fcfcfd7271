import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdr.core import products
from sdr.core.products import Factor, rounded_rows, rounding_bound
from sdr.core.products.kernels import ROWS_AT_ONCE, multiply_rows


def product(left, right, integers):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(products, "has_integer_instructions", lambda: integers)
        out = np.full((len(left), len(right)), np.nan, dtype=np.float32)
        Factor(left, on_left=True).times(Factor(right, on_left=False), out)
    return out


@given(st.integers(1, 40), st.integers(1, 40), st.integers(1, 300), st.integers(0, 10**6))
def test_both_paths_agree_and_keep_to_the_bound(n_left, n_right, n_entries, seed):
    rng = np.random.default_rng(seed)
    left, right = (
        rng.standard_t(2, (n, n_entries)) * 10 ** rng.uniform(-4, 4, (n, 1))
        for n in (n_left, n_right)
    )
    lengths = np.outer(*(np.linalg.norm(rows, axis=1) for rows in (left, right)))
    by_integers, by_blas = (product(left, right, path) / lengths for path in (True, False))
    assert np.abs(by_integers - left @ right.T / lengths).max() <= rounding_bound(n_entries)
    np.testing.assert_allclose(by_integers, by_blas, atol=2e-6)


@pytest.mark.parametrize("n_entries", [1, 2, 20_000])
def test_the_largest_products_do_not_overflow_and_zeros_stay(n_entries):
    rows = np.outer([1.0, -1.0, 0.0], np.ones(n_entries))
    np.testing.assert_allclose(product(rows, rows, True), rows @ rows.T, rounding_bound(n_entries))


@given(st.integers(0, 30), st.integers(1, 300), st.integers(0, 10**6))
def test_chosen_rows_times_a_vector_keep_to_the_bound(count, n_entries, seed):
    rng = np.random.default_rng(seed)
    rows = rng.standard_t(2, (40, n_entries)) * 10 ** rng.uniform(-4, 4, (40, 1))
    (matrix, scales), chosen = rounded_rows(rows), rng.permutation(40)[:count]
    out = np.empty(count + ROWS_AT_ONCE, dtype=np.float32)
    multiply_rows(matrix, scales, chosen, count, matrix[0], scales[0], out)
    lengths = np.linalg.norm(rows[chosen], axis=1) * np.linalg.norm(rows[0])
    errors = np.abs(out[:count] - rows[chosen] @ rows[0])
    assert (errors <= rounding_bound(n_entries) * lengths).all()

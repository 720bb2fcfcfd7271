import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_triangular

from sdr.solvers.kernels import algebra

SEEDS = st.integers(0, 10**6)


@given(SEEDS, st.integers(0, 13), st.integers(1, 21), st.integers(1, 3))
def test_products_with_chosen_rows_agree_with_numpy(seed, count, n, n_vectors):
    rng = np.random.default_rng(seed)
    matrix, rows = rng.standard_normal((30, n)), rng.permutation(30)
    out = np.full((n_vectors, 14), np.nan)
    algebra.dots(matrix, rows, count, rows[-n_vectors:], out)
    expected = matrix[rows[-n_vectors:]] @ matrix[rows[:count]].T
    np.testing.assert_allclose(out[:, :count], expected, atol=1e-12)
    assert np.isnan(out[:, count:]).all()

    f, coef, memory = rng.standard_normal(n), rng.standard_normal(30), np.full(n + 4, np.nan)
    algebra.update_residual(matrix, f, count, rows, coef, memory[:n])
    np.testing.assert_allclose(memory[:n], f - coef[:count] @ matrix[rows[:count]], atol=1e-12)
    assert np.isnan(memory[n:]).all()


@given(SEEDS, st.integers(1, 18))
def test_triangular_solves_agree_with_scipy_and_read_only_the_triangle(seed, size):
    rng = np.random.default_rng(seed)
    L = np.tril(rng.standard_normal((size, size))) / 4 + 2 * np.eye(size)
    factor = np.full((22, 22), np.nan)
    factor[np.tril_indices(size)] = L[np.tril_indices(size)]
    for solve, transposed in ((algebra.solve_lower, 0), (algebra.solve_transposed, 1)):
        b = rng.standard_normal(22)
        x = b.copy()
        solve(factor, 1 / np.diag(L), size, x)
        expected = solve_triangular(L, b[:size], trans=transposed, lower=True)
        np.testing.assert_allclose(x, [*expected, *b[size:]], atol=1e-10)

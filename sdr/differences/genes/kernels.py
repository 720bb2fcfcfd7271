"""Compiled least squares for every feature on its own observed units, and class medians."""

from typing import NamedTuple

import numpy as np

from sdr.core.arrays import Array
from sdr.core.jit import kernel
from sdr.solvers.kernels.algebra import dot

_IN_SPAN = 1e-10  # a term with less of its sum of squares left adds nothing to the earlier ones
# For the degrees of freedom, a slice's variance is shrunk as if it had this many more of the pooled
# variance. Otherwise the noise of a variance from three samples would cost a fifth of them.
_POOLED_DF = 2.0


class Model(NamedTuple):
    """A linear model of the units."""

    terms: Array  # (n_terms, n_units) the covariates, then the terms that are tested
    n_tested: int
    blocks: Array  # (n_units,) each has an intercept
    slices: Array  # (n_units,) each may have a variance of its own


class Fits(NamedTuple):
    """One entry for each feature; all zero where nothing could be tested."""

    mean_square: Array  # the sum of squares that the tested terms explain, over their rank
    rank: Array
    pooled_variance: Array  # the residual mean square
    pooled_df: Array
    robust_variance: Array  # what `mean_square` is expected to be under the null, at any variances
    robust_df: Array  # Satterthwaite's, of that variance
    robust_rank: Array  # Box's, of `mean_square`
    coefficients: Array  # (n_features, n_tested); NaN for a term that the others account for


class _Basis(NamedTuple):
    """The model on one pattern of observed units. Every row is 0 at the other units."""

    observed: Array  # (n_units,) 1 or 0
    block_sizes: Array
    rows: Array  # (n_terms, n_units) orthonormal and centred within blocks, or all zero
    triangle: Array  # (n_terms, n_terms) terms = triangle @ rows, once centred
    members: Array  # (n_slices, n_units) indicators
    weights: Array  # (n_units,) w / (1 - h), where w is the tested terms' part of the leverage h
    slice_df: Array  # (n_slices,) the sum of 1 - h
    slice_noise: Array  # (n_slices,) the sum of w^2 / (1 - h)
    slice_products: Array  # (n_slices, n_tested, n_tested) of the tested rows


@kernel
def _centre(values: Array, blocks: Array, basis: _Basis, totals: Array) -> None:
    """Subtract each block's mean, in place. ``totals`` is scratch space."""
    observed = basis.observed
    if len(totals) == 1:  # the usual case, in loops that vectorise
        mean = dot(values, observed, len(values)) / max(basis.block_sizes[0], 1.0)
        for i in range(len(values)):
            values[i] = (values[i] - mean) * observed[i]
        return
    totals[:] = 0.0
    for i in range(len(values)):
        totals[blocks[i]] += values[i] * observed[i]
    for i in range(len(values)):
        mean = totals[blocks[i]] / max(basis.block_sizes[blocks[i]], 1.0)
        values[i] = (values[i] - mean) * observed[i]


@kernel
def _project_out(values: Array, rows: Array, count: int, coordinates: Array) -> None:
    """Remove from ``values`` their parts along the first ``count`` orthonormal rows."""
    for k in range(count):
        row = rows[k]
        along = coordinates[k] = dot(row, values, len(values))
        for i in range(len(values)):
            values[i] -= along * row[i]


@kernel
def _orthonormalise(model: Model, basis: _Basis, totals: Array) -> None:
    """Gram-Schmidt on the observed units."""
    n_units = len(basis.observed)
    basis.block_sizes[:] = 0.0
    for i in range(n_units):
        basis.block_sizes[model.blocks[i]] += basis.observed[i]
    for k in range(len(model.terms)):
        row, term = basis.rows[k], model.terms[k]
        for i in range(n_units):
            row[i] = term[i]
        _centre(row, model.blocks, basis, totals)
        _project_out(row, basis.rows, k, basis.triangle[k])
        left = dot(row, row, n_units)
        independent = left > _IN_SPAN * dot(term, term, n_units)
        basis.triangle[k, k] = np.sqrt(left) if independent else 0.0
        scale = 1.0 / np.sqrt(left) if independent else 0.0
        for i in range(n_units):
            row[i] *= scale


@kernel
def _weigh_units(model: Model, basis: _Basis) -> None:
    """What the robust variance needs of the model alone."""
    first_tested = len(model.terms) - model.n_tested
    basis.slice_df[:] = 0.0
    basis.slice_noise[:] = 0.0
    basis.slice_products[:] = 0.0
    for i in range(len(basis.observed)):
        basis.weights[i] = 0.0
        if not basis.observed[i]:
            continue
        h, leverage, tested_part = model.slices[i], 1.0 / basis.block_sizes[model.blocks[i]], 0.0
        for k in range(first_tested):
            leverage += basis.rows[k, i] ** 2
        for a in range(model.n_tested):
            entry = basis.rows[first_tested + a, i]
            tested_part += entry**2
            for b in range(model.n_tested):
                basis.slice_products[h, a, b] += entry * basis.rows[first_tested + b, i]
        freedom = 1.0 - leverage - tested_part
        if freedom > 1e-8:
            basis.weights[i] = tested_part / freedom
            basis.slice_df[h] += freedom
            basis.slice_noise[h] += tested_part**2 / freedom
        else:  # alone in its class, so that its residual says nothing of its variance
            basis.slice_noise[h] += tested_part**2


@kernel
def _robust_terms(squares: Array, basis: _Basis, variances: Array, fits: Fits, j: int) -> None:
    """The HC2 variance from the squared residuals, and the degrees of freedom that go with it."""
    n_units, n_tested = len(squares), basis.slice_products.shape[1]
    expected, noise = dot(basis.weights, squares, n_units), 0.0
    pooled = fits.pooled_variance[j]
    for h in range(len(variances)):
        own = dot(basis.members[h], squares, n_units)
        variances[h] = (own / pooled + _POOLED_DF) / (basis.slice_df[h] + _POOLED_DF)
        noise += variances[h] ** 2 * basis.slice_noise[h]
    trace, sum_of_squares = 0.0, 0.0
    for a in range(n_tested):
        for b in range(n_tested):
            entry = 0.0
            for h in range(len(variances)):
                entry += variances[h] * basis.slice_products[h, a, b]
            trace += entry * (a == b)
            sum_of_squares += entry**2
    fits.robust_variance[j] = expected / fits.rank[j]
    fits.robust_df[j] = min(trace**2 / noise, fits.pooled_df[j])
    fits.robust_rank[j] = trace**2 / sum_of_squares


@kernel
def fit_features(Y: Array, order: Array, model: Model, fits: Fits) -> None:
    """Fit ``model`` to each row of ``Y`` (n_features, n_units), in which NaN is missing.

    The rows are visited in ``order``. One that is missing where the last one was reuses its basis.
    """
    (n_terms, n_units), n_tested = model.terms.shape, model.n_tested
    n_blocks, n_slices = model.blocks.max() + 1, model.slices.max() + 1
    basis = _Basis(
        observed=np.full(n_units, -1.0),
        block_sizes=np.zeros(n_blocks),
        rows=np.zeros((n_terms, n_units)),
        triangle=np.zeros((n_terms, n_terms)),
        members=np.zeros((n_slices, n_units)),
        weights=np.zeros(n_units),
        slice_df=np.zeros(n_slices),
        slice_noise=np.zeros(n_slices),
        slice_products=np.zeros((n_slices, n_tested, n_tested)),
    )
    for i in range(n_units):
        basis.members[model.slices[i], i] = 1.0
    residual, coordinates = np.empty(n_units), np.empty(n_terms)
    totals, variances = np.empty(n_blocks), np.empty(n_slices)
    first_tested, observed = n_terms - n_tested, basis.observed

    for j in order:
        values, n_changed = Y[j], 0
        for i in range(n_units):
            present = values[i] == values[i]
            n_changed += observed[i] != present
            observed[i], residual[i] = present, values[i] if present else 0.0
        if n_changed:
            _orthonormalise(model, basis, totals)
            _weigh_units(model, basis)
        rounding = 1e-24 * dot(residual, residual, n_units)
        _centre(residual, model.blocks, basis, totals)
        varies = dot(residual, residual, n_units) > rounding
        _project_out(residual, basis.rows, n_terms, coordinates)

        explained, rank, coefficients = 0.0, 0, fits.coefficients[j]
        for k in range(n_terms - 1, first_tested - 1, -1):  # back substitution
            coefficients[k - first_tested] = np.nan
            if basis.triangle[k, k]:
                explained, rank, rest = explained + coordinates[k] ** 2, rank + 1, coordinates[k]
                for later in range(k + 1, n_terms):
                    if basis.triangle[later, later]:
                        rest -= basis.triangle[later, k] * coefficients[later - first_tested]
                coefficients[k - first_tested] = rest / basis.triangle[k, k]
        df = np.rint(basis.slice_df.sum())
        if varies and rank and df:
            fits.mean_square[j], fits.rank[j], fits.pooled_df[j] = explained / rank, rank, df
            fits.pooled_variance[j] = max(dot(residual, residual, n_units), rounding) / df
            for i in range(n_units):
                residual[i] *= residual[i]
            _robust_terms(residual, basis, variances, fits, j)


@kernel
def median_deviations(
    ordered: Array, samples: Array, classes: Array, units: Array, out: Array
) -> None:
    """Each unit's mean distance from the median of its class, into ``out`` (n_features, n_units).

    Row j of ``ordered`` holds a feature's values in rising order with NaN last, and row j of
    ``samples`` says whose they are. So the medians of any classes take one pass, and no sort.

    A class of m values lies closer to its own median than to the true one, by a factor of about
    sqrt(1 - pi / 2m), which is undone. A class of fewer than three values counts as missing.
    """
    n_samples, n_classes = ordered.shape[1], classes.max() + 1
    by_class, counts = np.empty((n_classes, n_samples)), np.empty(n_classes, dtype=np.int64)
    medians, scales = np.empty(n_classes), np.empty(n_classes)
    replicates, by_sample = np.empty(out.shape[1]), np.empty(n_samples)
    for j in range(len(ordered)):
        values, owners, row = ordered[j], samples[j], out[j]
        counts[:] = 0
        for k in range(n_samples):  # unsigned indices need no check for a negative one
            owner = np.uint64(owners[k])
            h, by_sample[owner] = np.uint64(classes[owner]), values[k]
            by_class[h, np.uint64(counts[h])] = values[k]
            counts[h] += not np.isnan(values[k])
        for c in range(n_classes):
            m = counts[c]
            medians[c] = (by_class[c, (m - 1) // 2] + by_class[c, m // 2]) / 2 if m > 2 else np.nan
            scales[c] = np.sqrt(m / (m - np.pi / 2))
        if len(row) == n_samples:  # no replicates
            for i in range(n_samples):
                h = np.uint64(classes[i])
                row[np.uint64(units[i])] = abs(by_sample[i] - medians[h]) * scales[h]
            continue
        row[:] = 0.0
        replicates[:] = 0.0
        for i in range(n_samples):
            if not np.isnan(by_sample[i]):
                row[units[i]] += abs(by_sample[i] - medians[classes[i]]) * scales[classes[i]]
                replicates[units[i]] += 1.0
        for unit in range(len(row)):
            row[unit] /= replicates[unit]  # NaN for a unit without a value

"""Compiled least squares for every feature on its own observed units, and class medians."""

from typing import NamedTuple

import numpy as np

from sdr.core.arrays import Array
from sdr.core.jit import inner_kernel, kernel
from sdr.solvers.kernels.algebra import dot


class Layout(NamedTuple):
    """What the fit needs of `sdr.differences.genes.model.Model` and its patterns."""

    columns: Array  # (n_columns, n_units)
    blocks: Array  # (n_units,)
    cells: Array  # (n_units,)
    parts: Array  # (2, n_units)
    mean_weights: Array  # of a block's mean, for each number of observed units from 0
    pattern: Array  # (n_features,) each feature's row in the next two
    observed: Array  # (n_patterns, n_units) bool
    inverse: Array  # (n_patterns, n_columns, n_columns)


@kernel
def _gather(values: Array, order: Array, observed: Array, out: Array) -> None:
    """``values[order]``, except that the gaps stay in their places and get 0.

    A unit whose source is a gap takes that gap's source, which shuffles the observed units alone.
    """
    for i in range(len(out)):
        source = np.uint64(order[i])
        while not observed[source] and source != i:
            source = np.uint64(order[source])
        out[i] = values[source] if observed[i] else 0.0


@kernel
def _block_means(values: Array, blocks: Array, sizes: Array, out: Array) -> None:
    out[:] = 0.0
    for i in range(len(values)):
        out[np.uint64(blocks[i])] += values[i]
    for block in range(len(out)):
        out[block] /= max(sizes[block], 1)


@kernel
def fit_features(
    Y: Array, order: Array, scales: Array, layout: Layout, coefficients: Array, squares: Array
) -> None:
    """Fit each row of ``Y`` (n_features, n_units), taken in ``order``, by weighted least squares.

    ``scales`` (n_features, n_cells) multiply the values where they land, unless it has no rows.
    The results are ``coefficients`` (n_features, n_columns), and the residuals' sums of
    ``squares`` (n_features, n_parts), which must start at 0.
    """
    columns, blocks, (mean_part, deviation_part) = layout.columns, layout.blocks, layout.parts
    (n_columns, n_units), n_blocks = columns.shape, blocks.max() + 1
    has_blocks = n_blocks < n_units
    values, weighted, products = np.empty(n_units), np.empty(n_units), np.empty(n_columns)
    means, sizes = np.empty(n_blocks), np.empty(n_blocks, dtype=np.int64)
    weights, last_pattern = np.empty(n_units), -1

    for j in range(len(Y)):
        pattern = layout.pattern[j]
        observed, inverse = layout.observed[pattern], layout.inverse[pattern]
        if has_blocks and pattern != last_pattern:
            sizes[:], last_pattern = 0, pattern
            for i in range(n_units):
                sizes[blocks[i]] += observed[i]
            for i in range(n_units):
                weights[i] = layout.mean_weights[sizes[blocks[i]]]
        _gather(Y[j], order, observed, values)
        if len(scales):
            for i in range(n_units):
                values[i] *= scales[j, np.uint64(layout.cells[i])]

        if has_blocks:
            _block_means(values, blocks, sizes, means)
            for i in range(n_units):
                mean = means[np.uint64(blocks[i])]
                weighted[i] = (values[i] - (1 - weights[i]) * mean) * observed[i]
        for k in range(n_columns):
            products[k] = dot(columns[k], weighted if has_blocks else values, n_units)
        for k in range(n_columns):
            column = columns[k]
            coefficient = coefficients[j, k] = dot(inverse[k], products, n_columns)
            for i in range(n_units):
                values[i] -= coefficient * column[i]
        for i in range(n_units):
            values[i] *= observed[i]

        sums = squares[j]
        if has_blocks:
            _block_means(values, blocks, sizes, means)
            for i in range(n_units):
                mean = means[np.uint64(blocks[i])] * observed[i]
                sums[np.uint64(mean_part[i])] += weights[i] * mean**2
                sums[np.uint64(deviation_part[i])] += (values[i] - mean) ** 2
        else:
            for i in range(n_units):
                sums[np.uint64(mean_part[i])] += values[i] ** 2


@inner_kernel
def _damped(deviation: float) -> float:
    """Its size to the power 3/4, `distances.DAMPING`. Two roots are faster than a power."""
    root = np.sqrt(abs(deviation))
    return root * np.sqrt(root)


@kernel
def damped_distances(
    ordered: Array, samples: Array, classes: Array, units: Array, out: Array
) -> None:
    """Each unit's damped distance from its class's median, into ``out`` (n_features, n_units).

    Row j of ``ordered`` holds a feature's values in rising order with NaN last, and row j of
    ``samples`` says whose they are. So the medians of any classes take one pass, and no sort.

    A class of m values lies closer to its own median than to the true one. For normal values that
    lowers their mean by about 0.72 / m of itself, or 0.89 / m if m is odd and one distance is 0.
    That is undone. A class of fewer than three values counts as missing.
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
            scales[c] = m / (m - (0.89 if m % 2 else 0.72))
        if len(row) == n_samples:  # no replicates
            for i in range(n_samples):
                h = np.uint64(classes[i])
                row[np.uint64(units[i])] = _damped(by_sample[i] - medians[h]) * scales[h]
            continue
        row[:] = 0.0
        replicates[:] = 0.0
        for i in range(n_samples):
            if not np.isnan(by_sample[i]):
                h = np.uint64(classes[i])
                row[units[i]] += _damped(by_sample[i] - medians[h]) * scales[h]
                replicates[units[i]] += 1.0
        for unit in range(len(row)):
            row[unit] /= replicates[unit]  # NaN for a unit without a value

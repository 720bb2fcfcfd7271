"""Whether a list of genes holds more of a gene set than a random list of its size would."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special, stats

from sdr.core.arrays import Array

_LEAST_LOG = -700.0  # below it the exponential is slow, and too small for any p-value


@dataclass(frozen=True)
class OverRepresentation:
    """One entry for each gene set."""

    overlap: Array
    expected: Array  # the overlap of a random list
    p_value: Array  # P(overlap or more) by the hypergeometric law, as in Fisher's exact test
    fdr: Array  # Benjamini-Hochberg's over all sets, also those that the list does not touch


def over_representation(members: sparse.csr_array, listed: Array) -> OverRepresentation:
    """``members`` (n_sets, n_genes) and ``listed`` (n_genes,) mark genes among all tested ones."""
    sizes, overlap = members.sum(axis=1), members @ listed.astype(np.int64)
    n_genes, n_listed = len(listed), int(listed.sum())
    # Many sets share their size and overlap.
    cases, case = np.unique(overlap * (n_genes + 1) + sizes, return_inverse=True)
    tails = _upper_tails(*np.divmod(cases, n_genes + 1), n_listed, n_genes)
    p_value = np.where(overlap > 0, np.clip(tails, 1e-300, 1)[case], 1.0)
    expected = sizes * n_listed / n_genes
    return OverRepresentation(overlap, expected, p_value, stats.false_discovery_control(p_value))


def _upper_tails(overlaps: Array, sizes: Array, n_listed: int, n_genes: int) -> Array:
    """`scipy.stats.hypergeom.sf` of each overlap less one, which takes 0.1 s for a collection.

    A run with many contrasts has a hundred lists, so this sums the terms of all tails at once.
    """
    log_factorial = special.gammaln(np.arange(n_genes + 1) + 1)

    def log_choose(n: Array | int, k: Array | int) -> Array:
        return log_factorial[n] - log_factorial[k] - log_factorial[n - k]

    means = sizes * n_listed / n_genes  # which the variances do not exceed
    negligible = np.maximum(overlaps, means) + 10 * np.sqrt(means) + 20
    n_terms = np.minimum(np.minimum(sizes, n_listed), negligible.astype(np.int64)) - overlaps + 1
    starts = np.cumsum(n_terms) - n_terms
    shared = np.arange(n_terms.sum()) + np.repeat(overlaps - starts, n_terms)
    size = np.repeat(sizes, n_terms)
    log_ways = log_choose(size, shared) + log_choose(n_genes - size, n_listed - shared)
    log_terms = np.maximum(log_ways - log_choose(n_genes, n_listed), _LEAST_LOG)
    return np.add.reduceat(np.exp(log_terms), starts)

"""A few modules: sets of features whose changed pairs are all strongest in one class.

The changed pairs form one graph for each class, that of the pairs whose correlation is largest in
size there. A graph's leading eigenvector marks its densest part. The densest part of any graph
becomes a module, its features leave all graphs, and so on. Modules describe; they are not tested.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sdr.core.arrays import Array
from sdr.design.units import Units
from sdr.differences.pairs.scores import correlation_matrices, heterogeneity, slice_weights

MOST_MODULES = 8
_MOST_FEATURES = 3000  # those with the most changed partners take part
_FEWEST_MEMBERS = 3
_LEAST_LOADING = 0.25  # of the third largest, so that a single hub does not set the scale
_POWER_STEPS = 60


@dataclass(frozen=True)
class Module:
    features: Array  # the most central first
    strongest_in: int  # the slice
    n_pairs: int  # changed pairs within the module that are strongest there
    # (n_slices,) those pairs' mean correlation, each signed so that it is positive in that slice
    correlations: Array

    def renumbered(self, numbers: Array) -> "Module":
        return replace(self, features=numbers[self.features])


def find_modules(
    scores: Array, units: Units, genes: Array, partners: Array, threshold: float
) -> tuple[Module, ...]:
    """The densest first. A pair is changed if its statistic reaches ``threshold``."""
    count = min(int(np.count_nonzero(partners)), _MOST_FEATURES)
    features = np.argsort(-partners, kind="stable")[:count]
    r = correlation_matrices(scores[features], units.sample_slices)
    changed = heterogeneity(r, slice_weights(units)) >= threshold
    first, second = np.nonzero(changed & (genes[features][:, None] != genes[features]))
    r = r[:, first, second]  # (n_slices, n_edges); each pair is an edge in both directions
    strongest, weights = np.abs(r).argmax(axis=0), np.ptp(r, axis=0).astype(np.float64)

    modules: list[Module] = []
    free = np.ones(count, dtype=bool)
    while len(modules) < MOST_MODULES and (open_edges := free[first] & free[second]).any():
        leading = []
        for h in range(len(r)):
            edges = open_edges & (strongest == h)
            graph = sparse.csr_array(
                (weights[edges], (first[edges], second[edges])), (count, count)
            )
            leading.append(_leading_eigenvector(graph))
        h = int(np.argmax([density for density, _ in leading]))
        loadings = leading[h][1]
        order = np.argsort(-loadings, kind="stable")
        scale = loadings[order[:_FEWEST_MEMBERS][-1]]
        member = (loadings >= _LEAST_LOADING * scale) & (loadings > 0.01 * loadings.max())
        free &= ~member
        inside = member[first] & member[second] & (strongest == h) & (first < second)
        if member.sum() >= _FEWEST_MEMBERS and inside.any():
            signed = r[:, inside] * np.sign(r[h, inside])
            members = features[order[: member.sum()]]
            modules.append(Module(members, h, int(inside.sum()), signed.mean(axis=1, dtype=float)))
    return tuple(modules)


def _leading_eigenvector(graph: sparse.csr_array) -> tuple[float, Array]:
    """By the power method from the best-connected feature, which keeps to one connected part.

    Adding the vector itself keeps a star, whose eigenvalues come in pairs of both signs, from
    making it oscillate.
    """
    vector = np.zeros(graph.shape[0])
    vector[graph.sum(axis=1).argmax()] = 1.0
    for _ in range(_POWER_STEPS):
        product = graph @ vector
        vector += product / (np.linalg.norm(product) or 1.0)
        vector /= np.linalg.norm(vector)
    return float(vector @ (graph @ vector)), vector

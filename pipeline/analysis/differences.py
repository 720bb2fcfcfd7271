"""The differences of a cohort: every probe and pair that differs, whatever the signature says."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sdr.core.arrays import Array
from sdr.differences.stages import AllDifferences
from sdr.discoveries.gene_test import Way
from sdr.discoveries.score import combined_score

JOINT = "joint"  # of a gene of the signature that differs in no way by itself


@dataclass(frozen=True)
class ProbeDifferences:
    """Which analysed probes differ, at the run's rate. A test that was not made finds none."""

    tests: AllDifferences

    def differs(self, way: Way) -> Array:
        """(n_probes,) bool."""
        return self._differs[way]

    @cached_property
    def _differs(self) -> dict[Way, Array]:
        return {way: test.fdr <= self.tests.fdr for way, test in self.tests.by_way.items()}

    def ways(self, probe: int) -> list[Way]:
        """How a probe acts: the one answer for every table."""
        return [way for way in Way if self.differs(way)[probe]]

    def acts_through(self, probe: int) -> list[str]:
        return [str(way) for way in self.ways(probe)] or [JOINT]

    @cached_property
    def score(self) -> Array:
        """(n_probes,) the three tests' p-values, combined."""
        return combined_score([test.p_value for test in self.tests.by_way.values()])

    @cached_property
    def follows_level(self) -> Array:
        """The probes that differ in spread, but only as their level would explain."""
        return self.differs(Way.SPREAD) & self.tests.spreads.follows_level

    @cached_property
    def module(self) -> Array:
        """The number of each probe's module, from 1; 0 for none."""
        numbers = np.zeros(len(self.score), dtype=np.int64)
        for number, module in enumerate(self.tests.pairs.modules, start=1):
            numbers[module.features] = number
        return numbers

    @cached_property
    def by_level(self) -> Array:
        """The probes that differ in level, the clearest first."""
        return self.tests.levels.genes.discoveries(self.tests.fdr)

    @cached_property
    def by_spread(self) -> Array:
        """Those that differ in spread beyond what their level explains, the clearest first."""
        probes = self.tests.spreads.genes.discoveries(self.tests.fdr)
        return probes[~self.follows_level[probes]]

    @cached_property
    def differing(self) -> Array:
        """All that differ in any way: by their smaller p-value, then those with partners alone."""
        smallest = np.ones(len(self.score))
        for way in (Way.LEVEL, Way.SPREAD):
            found = self.differs(way)
            smallest[found] = np.minimum(smallest, self.tests.by_way[way].p_value)[found]
        order = np.lexsort((-self.tests.pairs.partners, smallest))
        return order[np.any(list(self._differs.values()), axis=0)[order]]


def gene_codes(symbols: Sequence[str]) -> Array:
    """One code for the probes that share a symbol, also through a third such as ``A /// B``."""
    nodes: dict[str, int] = {}
    edges = [
        (probe, nodes.setdefault(name, len(symbols) + len(nodes)))
        for probe, text in enumerate(symbols)
        for name in filter(None, (part.strip().upper() for part in text.split("///")))
    ]
    size = len(symbols) + len(nodes)
    ends = np.array(edges, dtype=np.int64).reshape(-1, 2).T
    graph = sparse.coo_array((np.ones(len(edges)), tuple(ends)), shape=(size, size))
    return connected_components(graph, directed=False)[1][: len(symbols)].astype(np.int64)

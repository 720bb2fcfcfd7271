"""Which test follows which, and on which samples. The estimator and the flow both come here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import singledispatch
from typing import Any

import numpy as np

from sdr.core.arrays import Array
from sdr.core.blocks import BlockMap, Starter, serial_map, when_needed
from sdr.core.settings import DifferenceSettings
from sdr.design.censored_time import CensoredTime
from sdr.design.response import Response
from sdr.design.study import StudyDesign
from sdr.differences.genes.level import Levels, compare_levels
from sdr.differences.genes.spread import Spreads, compare_spreads
from sdr.differences.hazards import compare_hazards
from sdr.differences.pairs.all_pairs import Pairs, compare_pairs
from sdr.differences.requirements import level_obstacle, rows_beyond_mean
from sdr.discoveries.gene_test import GeneTest, Obstacle, Untested, Way


@dataclass(frozen=True)
class AllDifferences:
    """A test that was not made finds nothing, and its `GeneTest` says why."""

    fdr: float
    levels: Levels
    spreads: Spreads
    pairs: Pairs

    @property
    def by_way(self) -> dict[Way, GeneTest]:
        return {one.genes.way: one.genes for one in (self.levels, self.spreads, self.pairs)}

    @property
    def beyond_mean_p_value(self) -> float | None:
        """That no spread and no correlation differs: Simes's combination of the two tests."""
        tests = self.spreads.genes, self.pairs.genes
        p_values = sorted(test.overall_p_value for test in tests if test.overall_p_value)
        combined = (p * len(p_values) / rank for rank, p in enumerate(p_values, start=1))
        return min(combined, default=None)


def find_differences(
    X: Array,
    design: StudyDesign,
    settings: DifferenceSettings,
    genes: Array | None = None,
    map_blocks: BlockMap = serial_map,
    run_stage: Callable[[str, Callable[[], Any]], Any] = lambda _, stage: stage(),
    for_levels: Array | None = None,
    start: Starter = when_needed,
) -> AllDifferences:
    """Test ``X`` (n_samples, n_features), on the log2 scale and with NaN for a missing value.

    ``genes`` (n_features,) gives the probes of one gene one code, so that they form no pair.
    ``run_stage(name, thunk)`` returns ``thunk()``. ``for_levels`` replaces ``X`` in the test of
    level, where noise was added to ``X`` to make the samples' spreads comparable.
    """
    n_features, rows = X.shape[1], rows_beyond_mean(design, settings.seed)
    has_direction = design.has_direction

    def large_classes(rows: Array) -> tuple[Array, StudyDesign]:
        return (X, design) if len(rows) == len(X) else (X[rows], design.take(rows))

    def find_pairs() -> Pairs:
        if not settings.pairs:
            return Pairs.not_made(
                Untested(Obstacle.SWITCHED_OFF, "It was switched off."), n_features
            )
        if isinstance(rows, Untested):
            return Pairs.not_made(rows, n_features)
        codes = np.arange(n_features) if genes is None else genes
        found = run_stage(
            "pairs",
            lambda: compare_pairs(*large_classes(rows), codes, settings, map_blocks, has_direction),
        )
        return replace(found, genes=replace(found.genes, rows=rows[found.genes.rows]))

    def find_spreads(level_p_values: Array) -> Spreads:
        if isinstance(rows, Untested):
            return Spreads(
                GeneTest.not_made(Way.SPREAD, rows, n_features), np.full(n_features, False)
            )
        values, compared = large_classes(rows)
        found = run_stage(
            "spreads",
            lambda: compare_spreads(
                values, compared, level_p_values, settings, map_blocks, has_direction
            ),
        )
        return replace(found, genes=replace(found.genes, rows=rows))

    pairs = start(find_pairs)
    levels = find_levels(
        X if for_levels is None else for_levels, design, settings, map_blocks, run_stage
    )
    return AllDifferences(settings.fdr, levels, find_spreads(levels.any_shift_p_value), pairs())


def find_levels(
    X: Array,
    design: StudyDesign,
    settings: DifferenceSettings,
    map_blocks: BlockMap = serial_map,
    run_stage: Callable[[str, Callable[[], Any]], Any] = lambda _, stage: stage(),
) -> Levels:
    """The test of level alone, with every contrast of the design."""
    if untested := level_obstacle(design):
        overall, *contrasts = (
            GeneTest.not_made(Way.LEVEL, untested, X.shape[1], contrast)
            for contrast in (None, *design.contrasts)
        )
        return Levels(overall, tuple(contrasts), overall.p_value)
    compare = _test_of_level(design.response)
    return run_stage("levels", lambda: compare(X, design, settings, map_blocks))


@singledispatch
def _test_of_level(response: Response) -> Callable[..., Levels]:
    return compare_levels


@_test_of_level.register
def _(response: CensoredTime) -> Callable[..., Levels]:
    return compare_hazards

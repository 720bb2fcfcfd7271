"""Which test follows which, and on which samples. The estimator and the flow both come here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from sdr.core.arrays import Array
from sdr.core.blocks import BlockMap, Starter, serial_map, when_needed
from sdr.core.response import Response
from sdr.core.settings import DifferenceSettings
from sdr.differences.common.comparison import Comparison, Covariates
from sdr.differences.genes.calibration import FEWEST_SHUFFLES
from sdr.differences.genes.level import Levels, compare_levels
from sdr.differences.genes.spread import Spreads, compare_spreads
from sdr.differences.hazards import compare_hazards
from sdr.differences.pairs.all_pairs import Pairs, compare_pairs

# Independent units in each class. With fewer than ten, not even a correlation that turns from 0.9
# to -0.9 stands out among a thousand genes' pairs.
FEWEST_FOR_LEVEL, FEWEST_BEYOND_MEAN = 3, 10

Result = TypeVar("Result")


@dataclass(frozen=True)
class Tested(Generic[Result]):
    """A test's result, and the samples that it rests on."""

    result: Result
    rows: Array  # the samples of the classes that were large enough
    comparison: Comparison  # of those rows, whose slices number the result's arrays


@dataclass(frozen=True)
class AllDifferences:
    """A test that the samples cannot support is None."""

    fdr: float
    levels: Tested[Levels] | None
    spreads: Tested[Spreads] | None
    pairs: Tested[Pairs] | None

    @property
    def beyond_mean_p_value(self) -> float | None:
        """That no spread and no correlation differs: Simes's combination of the two tests."""
        p_values = sorted(
            test.result.overall_p_value for test in (self.spreads, self.pairs) if test
        )
        combined = (p * len(p_values) / rank for rank, p in enumerate(p_values, start=1))
        return min(combined, default=None)


def find_differences(
    X: Array,
    response: Response,
    settings: DifferenceSettings,
    covariates: Covariates | None = None,
    genes: Array | None = None,
    map_blocks: BlockMap = serial_map,
    run_stage: Callable[[str, Callable[[], Any]], Any] = lambda _, stage: stage(),
    for_levels: Array | None = None,
    start: Starter = when_needed,
) -> AllDifferences:
    """Test ``X`` (n_samples, n_features), on the log scale and with NaN for a missing value.

    ``genes`` (n_features,) gives the probes of one gene one code, so that they form no pair.
    ``run_stage(name, thunk)`` returns ``thunk()``. ``for_levels`` replaces ``X`` in the test of
    level, where noise was added to ``X`` to make the samples' spreads comparable.
    """
    covariates = covariates or Covariates.none(len(X))
    codes = np.arange(X.shape[1]) if genes is None else genes

    def run(
        name: str,
        samples: tuple[Array, Comparison] | None,
        test: Callable[..., Any],
        values: Array = X,
    ) -> Any:
        if samples is None:
            return None
        rows, comparison = samples
        values = values if len(rows) == len(values) else values[rows]
        result = run_stage(name, lambda: test(values, comparison))
        return None if result is None else Tested(result, rows, comparison)

    larger = supported(response, covariates, FEWEST_BEYOND_MEAN)
    if larger and len(larger[1].shuffles(FEWEST_SHUFFLES, settings.seed)) < FEWEST_SHUFFLES:
        larger = None  # the batches all but fix the response

    def of_pairs(values: Array, comparison: Comparison) -> Pairs | None:
        return compare_pairs(values, comparison, codes, settings, map_blocks)

    pairs = start(lambda: run("pairs", larger if settings.pairs else None, of_pairs))
    compare = compare_levels if response.follow_up is None else compare_hazards
    levels = run(
        "levels",
        supported(response, covariates, FEWEST_FOR_LEVEL),
        lambda values, comparison: compare(values, comparison, settings, map_blocks),
        X if for_levels is None else for_levels,
    )
    spreads = run(
        "spreads",
        larger,
        lambda values, comparison: compare_spreads(
            values, comparison, levels.result.p_value, settings, map_blocks
        ),
    )
    return AllDifferences(settings.fdr, levels, spreads, pairs())


def supported(
    response: Response, covariates: Covariates, fewest: int
) -> tuple[Array, Comparison] | None:
    """The rows of the classes with ``fewest`` units or more; None unless there are two such.

    A continuous response needs twice as many units in all, and two ranges that are not tiny. A
    censored time needs that many early events, and as many other units.
    """
    rows = np.arange(len(response))
    while len(rows):
        comparison = Comparison.of(response.take(rows), covariates.take(rows))
        sizes = comparison.slice_sizes
        if len(sizes) < 2:
            return None
        if response.follow_up is not None:
            return (rows, comparison) if sizes.min() >= fewest else None
        if response.continuous:
            enough = sizes.sum() >= 2 * fewest and 2 * sizes.min() >= fewest
            return (rows, comparison) if enough else None
        if sizes.min() >= fewest:
            return rows, comparison
        rows = rows[comparison.sample_slices != sizes.argmin()]
    return None

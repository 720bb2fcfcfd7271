"""Many fits on one matrix: permutations, subsamples or folds.

A fit is usually one block of work. Large fits that would leave cores idle first have their columns
selected by all the cores, and only the rest is one block. The results are the same, and no block
waits for another.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

import numpy as np

from sdr import recipe
from sdr.core.arrays import Array, Arrays
from sdr.core.blocks import BlockMap, in_background
from sdr.core.settings import Settings
from sdr.design.response import Response
from sdr.results import Selection

LARGE_FIT = 2e11  # n p^2, from which the columns take a few seconds
_CROSS_VALIDATION = 200  # times as long as the pivotal tuning
_BUSY_ENOUGH = 0.75  # of the cores, in the last round of whole fits
FITS_AT_ONCE = 4  # so that the cores have blocks while this process prepares the next matrix


class Refit(Protocol):
    """A frozen dataclass that can be keyed by content, as a block's job must be."""

    @property
    def response(self) -> Response: ...

    @property
    def settings(self) -> Settings: ...

    def matrix(self, X: Array) -> Array:
        """The finite (n_samples, n_features) matrix that this fit is made on."""

    def run(self, X: Array, selection: Selection | None) -> Arrays:
        """The results of ``recipe.fit_directions`` on that matrix, with ``selection``."""


def map_refits(
    X: Array, refits: Sequence[Refit], map_blocks: BlockMap, cores: int, *, stage: str
) -> list[Arrays]:
    """Each refit's results, in their order."""
    n_whole = len(refits) - n_split(len(refits), X.shape, refits[0].settings, cores)
    selections: list[Selection | None] = [None] * n_whole
    if to_split := refits[n_whole:]:
        selections += _select_on_all_cores(X, to_split, map_blocks)
    return map_blocks(_run, X, list(zip(refits, selections, strict=True)), stage=stage)


def _select_on_all_cores(
    X: Array, refits: Sequence[Refit], map_blocks: BlockMap
) -> list[Selection | None]:
    """Each refit's selection, or None if its mean directions leave no use for one."""
    answers = in_background(lambda: map_blocks(_needs_columns, X, refits, stage="mean directions"))

    def select(place: int) -> Selection | None:
        refit = refits[place]
        # The first matrices are prepared while the workers find out whether they are needed.
        early = refit.matrix(X) if place < FITS_AT_ONCE else None
        if not answers()[place]["needs_columns"]:
            return None
        matrix = refit.matrix(X) if early is None else early
        return recipe.select(matrix, refit.response, refit.settings, map_blocks)

    threads = ThreadPoolExecutor(FITS_AT_ONCE)
    try:
        return list(threads.map(select, range(len(refits))))
    finally:
        threads.shutdown(wait=False, cancel_futures=True)  # an interruption must not wait


def n_split(n_fits: int, shape: tuple[int, ...], settings: Settings, cores: int) -> int:
    """How many fits are split: those of the last round, if they are large and leave cores idle."""
    last_round = n_fits % cores
    leaves_cores_idle = last_round < _BUSY_ENOUGH * cores
    has_columns = set(settings.pool) != {"sir"}
    return last_round if leaves_cores_idle and has_columns and is_large(shape, settings) else 0


def is_large(shape: tuple[int, ...], settings: Settings) -> bool:
    """Whether the columns of an (n_samples, n_features) matrix are worth sharing out."""
    work = shape[0] * shape[1] ** 2 * (_CROSS_VALIDATION if settings.cross_validated else 1)
    return work >= LARGE_FIT


def _needs_columns(X: Array, refit: Refit) -> Arrays:
    needed = recipe.needs_columns(refit.matrix(X), refit.response, refit.settings)
    return {"needs_columns": np.array(needed)}


def _run(X: Array, job: tuple[Refit, Selection | None]) -> Arrays:
    refit, selection = job
    return refit.run(X, selection)

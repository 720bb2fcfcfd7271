"""Fan a study out in blocks. A sample depends on its cell, run number and seed alone."""

import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.studies import large_p, small_p
from pipeline.studies.design import Cell, Plan
from sdr.core.arrays import Array, Arrays
from sdr.core.blocks import BlockMap
from sdr.simulation import Simulation, simulate


@dataclass(frozen=True)
class Block:
    study: str
    cell: Cell
    methods: tuple[str, ...]
    runs: range
    seed: int


def run_study(plan: Plan, map_blocks: BlockMap) -> pd.DataFrame:
    """A row for each cell, method and run, with that run's figures."""
    size = plan.study.runs_per_block
    # Early runs of every cell come first, so that an interrupted study serves a smaller --runs.
    blocks = [
        Block(plan.study.name, cell, methods, range(start, min(start + size, plan.runs)), plan.seed)
        for start in range(0, plan.runs, size)
        for cell in plan.cells
        for methods in _batches(plan.methods_in(cell))
    ]
    results = map_blocks(score_block, np.empty((0, 0)), blocks, stage=f"study {plan.study.name}")
    rows = [
        {
            "model": block.cell.model,
            "covariance": block.cell.covariance,
            "n": block.cell.n_samples,
            "p": block.cell.n_features,
            "method": method,
            "run": run,
            **dict(zip(result["names"].tolist(), result["figures"][i, j], strict=True)),
            "_order": (plan.cells.index(block.cell), plan.methods.index(method), run),
        }
        for block, result in zip(blocks, results, strict=True)
        for i, run in enumerate(block.runs)
        for j, method in enumerate(block.methods)
    ]
    return pd.DataFrame(rows).sort_values("_order", ignore_index=True).drop(columns="_order")


def draw(cell: Cell, run: int, seed: int) -> tuple[Simulation, int]:
    """The sample of one run, and the seed of the methods that are fitted to it."""
    name = zlib.crc32(f"{cell.model} {cell.covariance}".encode())
    rng = np.random.default_rng([seed, name, cell.n_samples, cell.n_features, run])
    sample = simulate(cell.model, cell.n_samples, cell.n_features, cell.covariance, rng)
    return sample, int(rng.integers(2**31))


def score_block(_: Array, block: Block) -> Arrays:
    score = small_p.score if block.study == "ae" else large_p.score
    figures = []
    for run in block.runs:
        sample, seed = draw(block.cell, run, block.seed)
        scores = score(block.cell, sample, block.methods, seed)
        figures.append([list(scores[method].values()) for method in block.methods])
    return {"names": np.array(list(scores[block.methods[0]])), "figures": np.array(figures, float)}


def _batches(methods: tuple[str, ...]) -> list[tuple[str, ...]]:
    """A method is a block of its own, and so is reused when others are added, unless it shares."""
    shared = tuple(method for method in methods if method in large_p.SHARING_COLUMNS)
    return [batch for batch in (shared, *((m,) for m in methods if m not in shared)) if batch]

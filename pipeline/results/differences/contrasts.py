"""The files of the contrasts: contrasts.tsv, each one's lists of genes, and its volcano plot."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pipeline.analysis.gene_lists import GeneList
from pipeline.analysis.outcome import Outcome
from pipeline.base.tsv import Guarded, Table, guard, write_blocks, write_lines, write_table
from pipeline.results.differences.exports import signed_ranking_lines
from pipeline.results.formats.names import CONTRAST_POINTS, CONTRASTS, LISTS, list_file
from sdr.core.arrays import Array
from sdr.discoveries.gene_test import GeneTest

N_NAMED_POINTS = 12  # the leading genes of a volcano plot
_GRID = (160, 110)  # cells across and up; a point on the page is about two cells wide
_COLUMNS = ("contrast", "probe", "symbol", "effect", "se", "p_value", "fdr")
_POINT_COLUMNS = ("contrast", "probe", "effect", "p_value", "fdr")


def write_contrasts(outcome: Outcome, directory: Path) -> None:
    """A contrast that was not tested has no rows."""
    probes, symbols = (
        Guarded([guard(name) for name in names]) for names in (outcome.probes, outcome.symbols)
    )

    def blocks(is_thinned: bool) -> Iterator[Table]:
        for listed in outcome.gene_lists:
            test, rows = listed.test, np.flatnonzero(listed.test.is_tested)
            if test.standard_error is None or not len(rows):
                continue
            if is_thinned:
                shown = _one_probe_a_cell(test, rows, outcome.analysis.fdr)
                rows = np.union1d(shown, listed.probes[:N_NAMED_POINTS])
            yield {
                "contrast": Guarded.repeated(listed.contrast.name, len(rows)),
                "probe": probes[rows],
                "symbol": symbols[rows],
                "effect": test.effect[rows],
                "se": test.standard_error[rows],
                "p_value": test.p_value[rows],
                "fdr": test.fdr[rows],
            }

    write_blocks(directory / CONTRASTS, _COLUMNS, blocks(is_thinned=False))
    write_blocks(directory / CONTRAST_POINTS, _POINT_COLUMNS, blocks(is_thinned=True))
    for listed in outcome.gene_lists:
        (directory / LISTS).mkdir(exist_ok=True)
        name = listed.contrast.name
        write_table(directory / list_file(name), _list_table(outcome, listed, probes))
        write_lines(directory / list_file(name, ".rnk"), _ranking(listed))


def _list_table(outcome: Outcome, listed: GeneList, probes: Guarded) -> Table:
    """The genes that pass. ``probes`` names all analysed probes."""
    genes = listed.passing
    effect, (low, high) = listed.effect[genes], listed.interval(genes)
    with np.errstate(over="ignore"):
        if outcome.cohort.response.effect_is_fold_change:
            ratio = {"fold_change": np.exp2(effect)}
        else:
            ratio = {"hazard_ratio": np.exp(effect)}
    return {
        "symbol": Guarded(listed.names[genes]),
        "probe": probes[listed.probes[genes]],
        "effect": effect,
        "ci_low": low,
        "ci_high": high,
        **ratio,
        "p_value": listed.p_value[genes],
        "fdr": listed.fdr[genes],
        "n_probes": listed.n_probes[genes],
    }


def _ranking(listed: GeneList) -> list[str]:
    """Genes of one p-value keep their order, with the clearest nearest to its end of the file."""
    z = listed.z
    rows = np.concatenate([np.flatnonzero(z > 0), np.flatnonzero(z < 0)[::-1]])
    return signed_ranking_lines(listed.names, rows, z)


def _one_probe_a_cell(test: GeneTest, rows: Array, fdr: float) -> Array:
    """Those of ``rows`` that give the volcano plot its look: all but the ones that others hide."""
    places = test.effect[rows], -np.log10(test.p_value[rows])
    across, up = (
        np.rint(n_cells * (place - place.min()) / (np.ptp(place) or 1)).astype(np.int64)
        for place, n_cells in zip(places, _GRID, strict=True)
    )
    passes = (test.fdr[rows] <= fdr).astype(np.int64)
    grid = np.full((2, _GRID[0] + 1, _GRID[1] + 1), -1)
    grid[passes, across, up] = rows
    return grid[grid >= 0]

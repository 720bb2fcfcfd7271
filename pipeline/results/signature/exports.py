"""The signature's gene symbols in the forms that enrichment tools read."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pipeline.analysis.outcome import Outcome
from pipeline.base.tsv import guard, write_lines
from pipeline.data.symbols import gene_names
from pipeline.results.differences.exports import distinct, gene_set_lines, ranking_lines, untied
from sdr.discoveries.gene_test import Way


def write_exports(outcome: Outcome, directory: Path) -> None:
    """With no signal the two lists and the gene sets are empty files."""
    genes = outcome.genes
    names = gene_names(outcome.probes, outcome.symbols)

    best: dict[str, float] = {}
    for j in np.argsort(-outcome.differences.score, kind="stable"):
        if names[j]:
            best.setdefault(names[j], outcome.differences.score[j])
    scores = untied(np.array(list(best.values())))
    sets = {name: distinct(names, rows) for name, rows in _gene_sets(outcome).items()}
    files = {
        "symbols.txt": distinct(names, genes.listed),
        "wider_symbols.txt": distinct(names, genes.wider),
        "background.txt": sorted(best),
        "gene_sets.gmt": gene_set_lines(sets, f"slicewise verdict: {outcome.verdict.word}"),
        "ranking.rnk": ranking_lines(best, scores),
    }
    for file, lines in files.items():
        write_lines(directory / file, lines)


def _gene_sets(outcome: Outcome) -> dict[str, Iterable[int]]:
    genes, cohort = outcome.genes, outcome.cohort
    sets: dict[str, Iterable[int]] = {"SELECTED": genes.listed, "WIDER": genes.wider}
    for way in Way:
        sets[way.upper().replace("-", "")] = [
            j for j in genes.listed if outcome.differences.differs(way)[j]
        ]
    highest, _ = outcome.differences.tests.levels.genes.extreme_slices()
    for code, name in enumerate(cohort.classes):
        sets[f"HIGHEST_IN_{guard(name)}"] = [j for j in sets["MEAN"] if highest[j] == code]
    return sets

"""The differences in the forms that enrichment tools read: gene sets, and signed rankings."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline.analysis.outcome import Outcome
from pipeline.base.tsv import guard, number_rows, write_lines
from pipeline.data.symbols import gene_names
from pipeline.results.differences.wording import Wording
from sdr.core.arrays import Array
from sdr.differences.genes.level import Levels

_UNITS = 10**6  # of a score, which is written with six decimals at most


class DifferenceSet(NamedTuple):
    """A list of genes, as differences.gmt holds it."""

    name: str  # guarded for a file, as the genes are
    meaning: str  # such as `higher in tumour than in normal`
    genes: list[str]  # the clearest first
    contrast: str | None = None


def write_difference_exports(outcome: Outcome, directory: Path) -> None:
    names = gene_names(outcome.probes, outcome.symbols)
    about = f"slicewise differences at a false discovery rate of {outcome.analysis.fdr:g}"
    sets = [*overall_sets(outcome), *contrast_sets(outcome)]
    write_lines(
        directory / "differences.gmt",
        (gene_set_line(one.name, f"{about}: {one.meaning}", one.genes) for one in sets),
    )
    for file, scores in _signed_rankings(outcome.differences.tests.levels).items():
        rows = _one_probe_a_gene(names, np.argsort(-np.abs(scores), kind="stable"))
        write_lines(directory / file, signed_ranking_lines(np.array(names, object), rows, scores))


def signed_ranking_lines(names: Array, rows: Array, scores: Array) -> list[str]:
    """The names of those rows, from the highest score to the lowest, with no two tied."""
    rows = rows[np.argsort(-scores[rows], kind="stable")]
    return ranking_lines(names[rows].tolist(), _apart(scores[rows]))


def _signed_rankings(levels: Levels) -> dict[str, Array]:
    if levels.against_rest is not None:
        return {f"signed_{k}.rnk": t for k, t in enumerate(levels.against_rest, start=1)}
    return {} if levels.genes.t is None else {"signed.rnk": levels.genes.t}


def overall_sets(outcome: Outcome) -> list[DifferenceSet]:
    """The genes of each kind of difference and of each module, where there are any."""
    names = gene_names(outcome.probes, outcome.symbols)
    candidates = [*_level_sets(outcome, names), *_sets_beyond_mean(outcome)]
    sets = [DifferenceSet(name, text, distinct(names, rows)) for name, text, rows in candidates]
    return [one for one in sets if one.genes]


def contrast_sets(outcome: Outcome) -> list[DifferenceSet]:
    """The genes that are up and down in each contrast's list, where there are any."""
    sets, wording = [], Wording(outcome.cohort)
    for listed in outcome.gene_lists:
        name, genes = listed.contrast.name, listed.names[listed.passing]
        effects = listed.effect[listed.passing]
        up, down = wording.directions(listed.contrast)
        sets += [
            DifferenceSet(guard(f"{name}_UP"), up, genes[effects > 0].tolist(), name),
            DifferenceSet(guard(f"{name}_DOWN"), down, genes[effects < 0].tolist(), name),
        ]
    return [one for one in sets if one.genes]


def distinct(names: list[str], rows: Iterable[int]) -> list[str]:
    return list(dict.fromkeys(names[j] for j in rows if names[j]))


def gene_set_line(name: str, about: str, genes: list[str]) -> str:
    return "\t".join([f"SLICEWISE_{name}", guard(about), *genes])


def gene_set_lines(sets: dict[str, list[str]], about: str) -> list[str]:
    return [gene_set_line(name, about, genes) for name, genes in sets.items() if genes]


def ranking_lines(genes: Iterable[str], scores: Array) -> list[str]:
    """``scores`` are `untied`."""
    return list(map("\t".join, zip(genes, number_rows(scores[:, None]), strict=True)))


def untied(scores: Array) -> Array:
    """Descending scores, raised by the fewest millionths that make them distinct and positive."""
    steps = np.arange(1, len(scores) + 1)
    units = np.round(scores[::-1] * _UNITS) - steps
    return (np.maximum.accumulate(np.maximum(units, 0)) + steps)[::-1] / _UNITS


def _apart(scores: Array) -> Array:
    """Descending scores of either sign, with ties moved away from zero."""
    negative = scores < 0
    return np.concatenate([untied(scores[~negative]), -untied(-scores[negative][::-1])[::-1]])


def _one_probe_a_gene(names: list[str], rows: Array) -> Array:
    """The first of ``rows`` for each gene."""
    first = {names[j]: j for j in rows[::-1].tolist() if names[j]}
    return rows[np.isin(rows, list(first.values()))]


def _level_sets(outcome: Outcome, names: list[str]) -> Iterator[tuple[str, str, Array]]:
    """The name, the meaning and the probes of each."""
    levels, wording = outcome.differences.tests.levels, Wording(outcome.cohort)
    if not levels.genes.was_made:
        return
    rows = _one_probe_a_gene(names, outcome.differences.by_level)  # so that none is up and down
    compared = outcome.slice_names(levels.genes)
    if levels.against_rest is None:
        up, down = wording.overall_directions(compared)
        yield "UP", up, rows[levels.genes.effect[rows] > 0]
        yield "DOWN", down, rows[levels.genes.effect[rows] < 0]
        return
    t = levels.against_rest[:, rows]  # each gene goes with the class that stands out most
    is_up = t.max(axis=0, initial=0) >= -t.min(axis=0, initial=0)
    highest, lowest = (extreme[rows] for extreme in levels.genes.extreme_slices())
    for prefix, word, inside, extreme in (
        ("UP_IN", "highest", is_up, highest),
        ("DOWN_IN", "lowest", ~is_up, lowest),
    ):
        for h, name in enumerate(compared):
            meaning = f"{word} {wording.where(name)}"
            yield f"{prefix}_{guard(name)}", meaning, rows[inside & (extreme == h)]


def _sets_beyond_mean(outcome: Outcome) -> Iterator[tuple[str, str, Array]]:
    found, wording = outcome.differences, Wording(outcome.cohort)
    spreads, pairs = found.tests.spreads, found.tests.pairs
    if spreads.genes.was_made:
        between = wording.compared_beyond_mean(outcome.slice_names(spreads.genes))
        yield "SPREAD", f"spread differs {between}", found.by_spread
    if pairs.genes.was_made:
        compared = outcome.slice_names(pairs.genes)
        between = wording.compared_beyond_mean(compared)
        by_partners = np.argsort(-pairs.partners, kind="stable")
        with_partners = by_partners[: np.count_nonzero(pairs.partners)]
        yield "COEXPRESSION", f"co-expression differs {between}", with_partners
        for number, module in enumerate(pairs.modules, start=1):
            strongest = wording.where(compared[module.strongest_in])
            yield f"MODULE_{number}", f"module {number}, strongest {strongest}", module.features

"""The differences in the forms that enrichment tools read: gene sets, and signed rankings."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pipeline.analysis.outcome import Outcome
from pipeline.base.tsv import guard, write_lines
from pipeline.data.symbols import gene_names
from sdr.core.arrays import Array
from sdr.differences.genes.level import Levels

_UNITS = 10**6  # of a score, which is written with six decimals


def write_difference_exports(outcome: Outcome, directory: Path) -> None:
    names = gene_names(outcome.probes, outcome.symbols)
    about = f"slicewise differences at a false discovery rate of {outcome.analysis.fdr:g}"
    write_lines(directory / "differences.gmt", gene_set_lines(difference_lists(outcome), about))
    for file, scores in _signed_rankings(outcome.differences.tests.levels).items():
        rows = _one_probe_a_gene(names, np.argsort(-np.abs(scores), kind="stable"))
        write_lines(directory / file, signed_ranking_lines(names, rows, scores))


def signed_ranking_lines(names: list[str], rows: Array, scores: Array) -> list[str]:
    """The genes of those probes, from the highest score to the lowest, with no two tied."""
    rows = rows[np.argsort(-scores[rows], kind="stable")]
    return ranking_lines([names[j] for j in rows.tolist()], _apart(scores[rows]))


def _signed_rankings(levels: Levels) -> dict[str, Array]:
    if levels.against_rest is not None:
        return {f"signed_{k}.rnk": t for k, t in enumerate(levels.against_rest, start=1)}
    return {} if levels.genes.t is None else {"signed.rnk": levels.genes.t}


def difference_lists(outcome: Outcome) -> dict[str, list[str]]:
    """The genes of each kind of difference and each module that has any, the clearest first."""
    names = gene_names(outcome.probes, outcome.symbols)
    lists = {name: distinct(names, rows) for name, rows in _gene_sets(outcome, names).items()}
    return {name: genes for name, genes in lists.items() if genes}


def distinct(names: list[str], rows: Iterable[int]) -> list[str]:
    return list(dict.fromkeys(names[j] for j in rows if names[j]))


def gene_set_lines(sets: dict[str, list[str]], about: str) -> list[str]:
    return [
        "\t".join([f"SLICEWISE_{name}", about, *genes]) for name, genes in sets.items() if genes
    ]


def ranking_lines(genes: Iterable[str], scores: Array) -> list[str]:
    return [f"{gene}\t{score:.6f}" for gene, score in zip(genes, scores, strict=True)]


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


def _gene_sets(outcome: Outcome, names: list[str]) -> dict[str, Array]:
    found = outcome.differences
    levels, pairs = found.tests.levels, found.tests.pairs
    rows = _one_probe_a_gene(names, found.by_level)  # so that no gene is both up and down
    sets: dict[str, Array] = {}
    if levels.against_rest is None:
        effect = levels.genes.effect[rows]
        sets |= {"UP": rows[effect > 0], "DOWN": rows[effect < 0]}
    else:  # each gene goes with the class that stands out most from the others
        t = levels.against_rest[:, rows]
        is_up = t.max(axis=0, initial=0) >= -t.min(axis=0, initial=0)
        highest, lowest = (extreme[rows] for extreme in levels.genes.extreme_slices())
        for prefix, inside, extreme in (("UP_IN", is_up, highest), ("DOWN_IN", ~is_up, lowest)):
            for h, name in enumerate(outcome.slice_names(levels.genes)):
                sets[f"{prefix}_{guard(name)}"] = rows[inside & (extreme == h)]
    sets["SPREAD"] = found.by_spread
    by_partners = np.argsort(-pairs.partners, kind="stable")
    sets["COEXPRESSION"] = by_partners[: np.count_nonzero(pairs.partners)]
    for number, module in enumerate(pairs.modules, start=1):
        sets[f"MODULE_{number}"] = module.features
    return sets

"""enrichment.tsv: the gene sets that are over-represented in each list of differences."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from pipeline.analysis.outcome import Outcome
from pipeline.base.tsv import Guarded, Table, guard, unguard, write_blocks
from pipeline.data.symbols import gene_names
from pipeline.ingest.gene_sets import GeneSets
from pipeline.results.differences.exports import DifferenceSet, contrast_sets, overall_sets
from sdr.core.arrays import Array
from sdr.evidence.over_representation import over_representation

ENRICHMENT = "enrichment.tsv"
_COLUMNS = (
    *("list", "gene_set", "overlap", "expected", "set_size", "list_size", "p_value", "fdr"),
    *("genes", "description", "list_description"),
)
_LEADING = 10  # sets of each list, in the summary
_NAMED_UP_TO = 0.05  # the p-value up to which a row names its genes
_MOST_LINES = 12  # in a terminal


@dataclass(frozen=True)
class _Collection:
    """The gene sets that hold a tested gene."""

    places: dict[str, int]  # of each tested gene, as `gene_names` spells it
    genes: Array  # (n_genes,) their plain names
    members: sparse.csr_array  # (n_sets, n_genes), 1 for a member
    names: Guarded
    descriptions: Guarded

    @classmethod
    def of(cls, collection: GeneSets, tested: list[str]) -> "_Collection":
        genes = [unguard(gene) for gene in tested]
        by_capitals = {gene.upper(): place for place, gene in enumerate(genes)}
        sets = {
            name: [by_capitals[gene] for gene in members if gene in by_capitals]
            for name, members in collection.members.items()
        }
        names = [name for name, members in sets.items() if members]
        return cls(
            places={gene: place for place, gene in enumerate(tested)},
            genes=np.array(genes, dtype=object),
            members=_membership([sets[name] for name in names], len(tested)),
            names=Guarded([guard(name) for name in names]),
            descriptions=Guarded([guard(collection.descriptions[name]) for name in names]),
        )


def write_enrichment(outcome: Outcome, collection: GeneSets, directory: Path) -> dict[str, Any]:
    """Write the table, and return the part `enrichment` of summary.json."""
    tested = sorted(set(gene_names(outcome.probes, outcome.symbols)) - {""})
    sets = _Collection.of(collection, tested)
    # A lone contrast is the overall test again, whose lists are UP and DOWN.
    of_contrasts = [] if outcome.cohort.design.is_one_comparison else contrast_sets(outcome)
    lists = []

    def blocks() -> Iterator[Table]:
        for listed in [*of_contrasts, *overall_sets(outcome)]:
            table, described = _test_list(listed, sets, outcome.analysis.fdr)
            lists.append(described)
            yield table

    write_blocks(directory / ENRICHMENT, _COLUMNS, blocks())
    return {
        "collection": collection.name,
        "sha256": collection.sha256,
        "n_sets": len(collection.members),
        "n_sets_tested": sets.members.shape[0],
        "n_background": len(tested),
        "n_in_sets": len(np.unique(sets.members.indices)),
        "lists": lists,
    }


def _test_list(
    listed: DifferenceSet, sets: _Collection, fdr: float
) -> tuple[Table, dict[str, Any]]:
    """The rows of the sets that share a gene with the list, and its entry in the summary."""
    places = np.array([sets.places[gene] for gene in listed.genes])
    test = over_representation(sets.members, np.isin(np.arange(len(sets.genes)), places))
    rows = np.lexsort((-test.overlap, test.p_value))
    rows = rows[test.overlap[rows] > 0]
    label, sizes = unguard(listed.name), np.diff(sets.members.indptr)

    shared = _shared_genes(sets, rows[test.p_value[rows] <= _NAMED_UP_TO], places)
    genes = np.full(len(rows), "", dtype=object)
    genes[: len(shared)] = [guard(";".join(names)) for names in shared]
    table: Table = {
        "list": Guarded.repeated(label, len(rows)),
        "gene_set": sets.names[rows],
        "overlap": test.overlap[rows],
        "expected": test.expected[rows],
        "set_size": sizes[rows],
        "list_size": np.full(len(rows), len(places)),
        "p_value": test.p_value[rows],
        "fdr": test.fdr[rows],
        "genes": Guarded(genes),
        "description": sets.descriptions[rows],
        "list_description": Guarded.repeated(listed.meaning, len(rows)),
    }
    passing = rows[test.fdr[rows] <= fdr]
    leading = [
        {
            "list": label,
            "gene_set": unguard(sets.names.cells[row]),
            "overlap": int(test.overlap[row]),
            "expected": float(test.expected[row]),
            "set_size": int(sizes[row]),
            "list_size": len(places),
            "p_value": float(test.p_value[row]),
            "fdr": float(test.fdr[row]),
            "genes": shared[rank][:_LEADING] if rank < len(shared) else [],
        }
        for rank, row in enumerate(passing[:_LEADING])
    ]
    return table, {
        "list": label,
        "description": listed.meaning,
        "contrast": listed.contrast,
        "n_genes": len(places),
        "n_enriched": len(passing),
        "leading": leading,
    }


def _shared_genes(sets: _Collection, rows: Array, places: Array) -> list[list[str]]:
    """For each of those sets, its genes among ``places``, in their order."""
    shared = sets.members[rows][:, places].sorted_indices()
    names = sets.genes[places[shared.indices]].tolist()
    return [names[start:end] for start, end in pairwise(shared.indptr.tolist())]


def enrichment_lines(summary: dict[str, Any]) -> list[str]:
    """For a terminal. There are none for a run without gene sets."""
    if not (enrichment := summary.get("enrichment")):
        return []
    lines = [
        f"  {one.get('description') or one['list']}: {one['n_enriched']:,}, led by "
        + ", ".join(row["gene_set"] for row in one["leading"][:3])
        for one in enrichment["lists"]
        if one["n_enriched"]
    ]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [
            f"  and {len(lines) - _MOST_LINES + 1} lists more in {ENRICHMENT}"
        ]
    heading = f"Over-represented among the {enrichment['n_sets_tested']:,} gene sets:"
    return [heading, *lines] if lines else [f"{heading} none"]


def _membership(sets: list[list[int]], n_genes: int) -> sparse.csr_array:
    """(n_sets, n_genes), 1 for a member."""
    genes = np.array([gene for members in sets for gene in members], dtype=np.int64)
    starts = np.cumsum([0, *map(len, sets)])
    return sparse.csr_array((np.ones_like(genes), genes, starts), shape=(len(sets), n_genes))

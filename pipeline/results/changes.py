"""How a run compares with the run before it: its inputs, its signature and its differences."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd

from pipeline.analysis.outcome import Outcome
from pipeline.base.errors import AccessError, InputError, UnreachableError
from pipeline.results.differences.summary import count_findings
from pipeline.results.differences.tables import differences_table, pairs_table
from pipeline.results.directory import Manifest, Results
from pipeline.results.record import RunRecord

Columns: TypeAlias = Mapping[str, Iterable[Any]] | pd.DataFrame
_NAMES = {"mean": "probes by level", "variance": "probes by spread", "pairs": "pairs"}
_GENES_NAMED = 12


def changes_since(
    previous: Manifest, digests: dict[str, str], genes: dict[str, str]
) -> dict[str, Any]:
    """What differs from the previous run in the inputs, the settings and the signature."""

    def only_in(these: dict[str, str], those: dict[str, str]) -> list[dict[str, str]]:
        return [{"probe": p, "symbol": symbol} for p, symbol in these.items() if p not in those]

    return {
        "previous_run": previous.run,
        "changed": [name for name in digests if previous.digests.get(name) != digests[name]],
        "gained": only_in(genes, previous.genes),
        "lost": only_in(previous.genes, genes),
    }


def change_lines(changed: dict[str, Any] | None) -> list[str]:
    if changed is None:
        return []
    causes = f" (changed: {', '.join(changed['changed'])})" if changed["changed"] else ""
    differences = _difference_lines(changed.get("differences"))
    if not changed["gained"] and not changed["lost"] and not differences:
        return [f"The same genes as in the previous run{causes}."]
    lines = [f"Since the previous run{causes}:", *differences]
    for kind in ("gained", "lost"):
        names = [gene["symbol"] or gene["probe"] for gene in changed[kind]]
        shown = ", ".join(names[:_GENES_NAMED]) + (", ..." if len(names) > _GENES_NAMED else "")
        lines.append(f"  in the signature, {len(names)} {kind}" + (f": {shown}" if names else ""))
    return lines


def changed_differences(
    results: Results, previous: Manifest, outcome: Outcome
) -> dict[str, Any] | None:
    """For each test, both runs' counts and how many listed findings came and went.

    None if the previous run has no differences that can be read.
    """
    try:
        record = RunRecord.read(str(results.top / previous.run))
        if (counts_before := record.summary.differences) is None:
            return None
        before = _findings(record.differences, record.pair_table())
    except (AccessError, UnreachableError):  # they may well be there
        raise
    except InputError:
        return None
    now, counts = (
        _findings(differences_table(outcome), pairs_table(outcome)),
        count_findings(outcome),
    )
    return {
        kind: {
            "before": getattr(counts_before, kind),
            "now": counts[kind],
            "gained": len(now[kind] - before[kind]),
            "lost": len(before[kind] - now[kind]),
        }
        for kind in _NAMES
    }


def _difference_lines(changed: dict[str, Any] | None) -> list[str]:
    """A line for each test whose findings changed."""

    def count(value: int | None) -> str:
        return "not tested" if value is None else f"{value:,}"

    return [
        f"  {_NAMES[kind]}: {count(one['before'])} before and {count(one['now'])} now; "
        f"{one['gained']:,} gained and {one['lost']:,} lost"
        + (" among those listed" if kind == "pairs" else "")
        for kind, one in (changed or {}).items()
        if one["gained"] or one["lost"] or one["before"] != one["now"]
    ]


def _findings(probes: Columns, pairs: Columns) -> dict[str, set[object]]:
    rows = list(zip(probes["probe"], probes["acts_through"], strict=True))
    found: dict[str, set[object]] = {
        way: {probe for probe, ways in rows if way in ways.split(";")}
        for way in ("mean", "variance")
    }
    ends = zip(pairs["probe_a"], pairs["probe_b"], strict=True)
    return found | {"pairs": set(map(frozenset, ends))}

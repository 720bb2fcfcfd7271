"""Which probe of the second study stands for each of the first's. No label is looked at."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline.analysis.quality import Profile
from pipeline.base.errors import InputError
from pipeline.base.labels import listing
from pipeline.base.notices import Code, Notice
from pipeline.data.symbols import leading_symbol
from pipeline.ingest.files.names import match_names
from sdr.core.arrays import Array

_MUCH_MISSING = 0.2
_NEGATIVE_AMONG_RATIOS = 1 / 3  # with this share of values below 0, a mean tells no abundance


@dataclass(frozen=True)
class Probes:
    """One study's."""

    names: Sequence[str]
    symbols: Sequence[str]

    def genes(self) -> list[str]:
        """In capitals; "" for none. Without any symbol, the names are taken for symbols."""
        if any(self.symbols):
            return [leading_symbol(symbols).upper() for symbols in self.symbols]
        return [leading_symbol(re.sub(r"#\d+$", "", name)).upper() for name in self.names]


@dataclass(frozen=True)
class Matching:
    columns: dict[str, int]  # the first study's probe -> its column in the second
    n_by_name: int
    among_several: str  # which of a gene's probes is taken: `highest_mean` or `most_variable`
    notices: list[Notice]


def match_probes(first: Probes, second: Probes, values: Array) -> Matching:
    """The probe of the same name if the platform is the same, and else one of the same gene.

    ``values`` (n_samples, n_probes) are the second study's, on the log scale.
    """
    found = match_names(first.names, second.names)
    namesakes = {ours: theirs for ours, theirs in enumerate(found) if theirs is not None}
    agreement, notices = _agreement(first, second, namesakes), []
    if agreement is not None and agreement < 0.5:
        namesakes = {}  # two platforms that both number their probes
    elif agreement is None and _are_serial([first.names[j] for j in namesakes]):
        notices.append(
            Notice(
                Code.PROBE_MATCHING,
                f"The probes were matched by names such as {first.names[next(iter(namesakes))]}, "
                "which two platforms can share by accident. If the platforms differ, give both "
                "series their gene symbols with --platform.",
            )
        )

    rule, best = _best_probes(second, values)
    columns = {
        probe: namesakes.get(place, best.get(gene))
        for place, (probe, gene) in enumerate(zip(first.names, first.genes(), strict=True))
    }
    matched = {probe: column for probe, column in columns.items() if column is not None}
    if not matched:
        raise InputError(
            f"The series shares no probe and no gene with the run. The run has "
            f"{_examples(first)}, and the series has {_examples(second)}. Across platforms both "
            "need gene symbols: give them with --platform."
        )
    return Matching(matched, len(namesakes), rule, notices)


def _agreement(first: Probes, second: Probes, namesakes: dict[int, int]) -> float | None:
    """The share of namesakes that have a symbol in common; None if no two both have any."""

    def parts(symbols: str) -> set[str]:
        return {part.strip() for part in symbols.upper().split("///")}

    both = ((first.symbols[ours], second.symbols[theirs]) for ours, theirs in namesakes.items())
    agree = [bool(parts(ours) & parts(theirs)) for ours, theirs in both if ours and theirs]
    return float(np.mean(agree)) if agree else None


def _are_serial(names: Sequence[str]) -> bool:
    """Whether they count the rows, as 1, 2, 3 or V1, V2, V3 do."""
    parts = [match for name in names if (match := re.fullmatch(r"(\D*)(\d+)", name))]
    if not parts or len(parts) < len(names) or len({match[1] for match in parts}) > 1:
        return False
    numbers = [int(match[2]) for match in parts]
    return max(numbers) - min(numbers) < 2 * len(numbers)


def _best_probes(probes: Probes, values: Array) -> tuple[str, dict[str, int]]:
    """The rule, and each gene's column.

    A probe of that gene alone goes first, then one with few gaps, then the highest mean, since a
    dim probe measures mostly noise. Among log ratios, the most variable takes the place of that.
    """
    profile, missing = Profile.of(values), np.isnan(values)
    are_ratios = np.sum(values < 0) > _NEGATIVE_AMONG_RATIOS * np.sum(~missing)
    merit = np.nan_to_num(profile.deviation if are_ratios else profile.mean, nan=-np.inf)
    has_few_gaps = missing.mean(axis=0) <= _MUCH_MISSING
    is_specific = np.array(["///" not in symbols for symbols in probes.symbols])
    genes = probes.genes()
    worst_first = np.lexsort((merit, has_few_gaps, is_specific)).tolist()
    best = {genes[column]: column for column in worst_first if genes[column]}
    return "most_variable" if are_ratios else "highest_mean", best


def _examples(probes: Probes) -> str:
    symbols = list(filter(None, probes.symbols))[:3]
    named = f"the symbols {listing(symbols)}" if symbols else "no symbols"
    return f"probes such as {listing(probes.names[:3])} with {named}"

"""One kind of finding in the second study: its rows of the table, and its counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.replication.first_study import Finding, FirstStudy
from pipeline.replication.matching import Matching, Probes
from sdr.core.arrays import Array
from sdr.core.constants import ALPHA
from sdr.replication import power
from sdr.replication.claims import OTHERS, PAIR, Claims
from sdr.replication.second_study import Retest, SecondStudy
from sdr.replication.shuffled import degrees_of_freedom

N_LEADING = 200
COLUMNS = (
    *("kind", "way", "probe", "symbol", "partner_probe", "partner_symbol", "of", "against"),
    *("first_effect", "second_effect", "p_value", "fdr", "same_sign", "replicated"),
    *("second_probe", "second_partner_probe", "follows_level", "not_tested"),
)
_REVERSED_LEVEL = 0.01  # stricter, since up to four kinds could raise that alarm
_WHY_NOT = {
    "absent": "the series has no probe of the gene",
    "class": "the series lacks one of the classes",
    "repeat": "a clearer finding has the same probes there",
    "data": "the series has too few samples or values for the test",
}


@dataclass(frozen=True)
class Studies:
    """The two studies, and how the one maps to the other."""

    first: FirstStudy
    second: SecondStudy
    probes: Probes  # the second study's
    classes: tuple[str, ...]  # likewise: those of the run's that it has
    matching: Matching
    fdr: float

    def class_codes(self) -> dict[int, int]:
        """From the run's codes to the second study's."""
        if not self.classes:
            return {0: 0, 1: 1}
        codes = {self.first.classes.index(name): code for code, name in enumerate(self.classes)}
        return codes | {OTHERS: OTHERS}


@dataclass(frozen=True)
class Retested:
    rows: list[dict[str, Any]]  # one for each finding, with the keys `COLUMNS`
    counts: dict[str, Any] | None  # None if no finding could be tested
    why_not: str | None = None


def retest_kind(studies: Studies, kind: str) -> Retested:
    findings = studies.first.findings[kind]
    if not findings:
        return Retested([], None, _why_none(studies.first, kind))
    rows = [_described(studies, kind, finding) for finding in findings]
    places, claims = _claims(studies, findings, rows)
    retest = studies.second.retest(claims)
    for k, place in enumerate(places):
        if not retest.tested[k]:
            rows[place]["not_tested"] = "data"
            continue
        same_sign = bool(claims.sign[k] * retest.effect[k] > 0)
        rows[place] |= {
            "second_effect": retest.effect[k],
            "p_value": retest.p_value[k],
            "fdr": retest.fdr[k],
            "same_sign": same_sign,
            "replicated": same_sign and bool(retest.fdr[k] <= studies.fdr),
        }
    if not retest.tested.any():
        reasons = [_WHY_NOT[why] for why in _WHY_NOT if why in {row["not_tested"] for row in rows}]
        return Retested(rows, None, f"{', or '.join(reasons).capitalize()}.")
    tested = [findings[place] for place in places[retest.tested]]
    return Retested(rows, _counts(studies, kind, rows, tested, retest))


def _described(studies: Studies, kind: str, finding: Finding) -> dict[str, Any]:
    first, (probe, partner) = studies.first, finding.probes
    row = dict.fromkeys(COLUMNS) | {"kind": kind, "way": finding.way}
    for prefix, name in (("", probe), ("partner_", partner))[: 1 + (finding.way == PAIR)]:
        column = studies.matching.columns.get(name)
        row[f"{prefix}probe"], row[f"{prefix}symbol"] = name, first.symbols[name]
        row[f"second_{prefix}probe"] = None if column is None else studies.probes.names[column]
    if classes := first.classes:
        of, against = finding.contrast
        row |= {"of": classes[of], "against": None if against == OTHERS else classes[against]}
    return row | {"first_effect": finding.effect, "follows_level": finding.follows_level or None}


def _claims(
    studies: Studies, findings: list[Finding], rows: list[dict[str, Any]]
) -> tuple[Array, Claims]:
    """The places of the findings that the second study can speak to, and their claims.

    The other rows are told why not. Several probes of a gene may meet in one, which counts once.
    """
    columns, codes = studies.matching.columns, studies.class_codes()
    places: dict[tuple[str, frozenset[int]], int] = {}
    for place, finding in enumerate(findings):
        ends = frozenset(columns.get(probe, -1) for probe in finding.probes)
        if -1 in ends:
            rows[place]["not_tested"] = "absent"
        elif not all(code in codes for code in finding.contrast):
            rows[place]["not_tested"] = "class"
        elif (finding.way, ends) in places or (finding.way == PAIR and len(ends) == 1):
            rows[place]["not_tested"] = "repeat"
        else:
            places[finding.way, ends] = place
    kept = [findings[place] for place in places.values()]
    return np.array(list(places.values()), dtype=np.int64), Claims(
        way=np.array([one.way for one in kept], dtype=str),
        features=np.array([[columns[p] for p in one.probes] for one in kept], int).reshape(-1, 2),
        contrast=np.array([[codes[c] for c in one.contrast] for one in kept], int).reshape(-1, 2),
        sign=np.sign([one.effect for one in kept]),
    )


def _counts(
    studies: Studies, kind: str, rows: list[dict[str, Any]], tested: list[Finding], retest: Retest
) -> dict[str, Any]:
    done = [row for row in rows if not row["not_tested"]]
    expected = _expected(studies, tested, retest.information[retest.tested])
    if retest.overall_p_value <= ALPHA:
        verdict = "replicates"
    elif retest.opposite_p_value <= _REVERSED_LEVEL:
        verdict = "reversed"
    elif expected.total < retest.detectable_total:
        verdict = "underpowered"
    else:
        verdict = "not_replicated"
    counts = {
        "found": len(rows),
        **_tally(done),
        "p_value": retest.overall_p_value,
        "verdict": verdict,
        "expected_same_sign": expected.same_sign,
        "expected_replicated": expected.replicated,
        "leading": _tally(done[:N_LEADING]),
    }
    if kind == "variance":
        counts["beyond_level"] = _tally([row for row in done if not row["follows_level"]])
    return counts


def _tally(rows: list[dict[str, Any]]) -> dict[str, int]:
    return {"tested": len(rows)} | {
        name: sum(row[name] for row in rows) for name in ("same_sign", "replicated")
    }


def _expected(studies: Studies, tested: list[Finding], information: Array) -> power.Expected:
    first = studies.first
    tests = {(one.way, one.contrast) for one in tested}
    had = {test: power.information(first.comparison, *test) for test in tests}
    ratios = information / [had[one.way, one.contrast] for one in tested]
    z, ways = np.array([one.z for one in tested]), np.array([one.way for one in tested])
    by_way = {way: ways == way for way in np.unique(ways)}
    by_t = set(by_way) != {PAIR} and first.comparison.response.follow_up is None
    dfs = degrees_of_freedom(first.comparison), degrees_of_freedom(studies.second.comparison)
    return power.expected_counts(
        np.vstack([_true_means(first, way, z[rows]) for way, rows in by_way.items()]),
        np.concatenate([ratios[rows] for rows in by_way.values()]),
        dfs if by_t else (np.inf, np.inf),
        studies.fdr,
    )


def _true_means(first: FirstStudy, way: str, z: Array) -> Array:
    """A run keeps the statistics of all probes, but only of its strongest pairs."""
    if way != PAIR:
        return power.true_means(z, first.statistics(way))
    listed = np.array([one.z for one in first.findings["pairs"]])
    if not listed.size or z.min() < listed.min():  # pairs that the signature chose
        listed = z
    n_pairs = len(first.symbols) * (len(first.symbols) - 1) // 2
    return power.true_means(z, listed, power.discovery_threshold(listed, n_pairs, first.fdr))


def _why_none(first: FirstStudy, kind: str) -> str:
    if kind == "signature":
        return "The run has no signature."
    if not first.has_differences:
        return "Release 0.1.0 tested no pairs." if kind == "pairs" else "The run found none."
    was_tested = first.summary["differences"][kind] is not None
    return "The run found none." if was_tested else "The run did not test that."

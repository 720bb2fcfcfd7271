"""The run's findings in the second study: each family's rows of the table, and its counts.

A family is a kind of finding, or the findings of one contrast. It has one rate and one verdict.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.design.cohort import Cohort
from pipeline.replication.contrasts import Unmatched, second_weights
from pipeline.replication.first_study import Finding, FirstStudy, Question
from pipeline.replication.matching import Matching, Probes
from pipeline.results.replications import CONTRAST
from sdr.core.arrays import Array
from sdr.core.constants import ALPHA
from sdr.discoveries.gene_test import Way
from sdr.replication import power
from sdr.replication.claims import Claims, class_weights
from sdr.replication.second_study import Retest, SecondStudy

N_LEADING = 200
COLUMNS = (
    *("kind", "way", "probe", "symbol", "partner_probe", "partner_symbol", "of", "against"),
    *("first_effect", "second_effect", "p_value", "fdr", "same_sign", "replicated"),
    *("second_probe", "second_partner_probe", "follows_level", "not_tested", "contrast"),
)
_REVERSED_ALPHA = 0.01  # stricter, since every family could raise that alarm
_WHY_NOT = {
    "absent": "the series has no probe of the gene",
    "class": "the series lacks one of the classes",
    "repeat": "a clearer finding has the same probes there",
    "data": "the series has too few samples or values for the test",
}
Row = dict[str, Any]  # with the keys `COLUMNS`


@dataclass(frozen=True)
class Studies:
    """The two studies, and how the one maps to the other."""

    first: FirstStudy
    second: SecondStudy
    cohort: Cohort  # the second study's, whose classes have the run's names
    probes: Probes  # likewise
    matching: Matching
    fdr: float

    def weights(self, question: Question) -> Array | Unmatched | None:
        """The question in the second study's design, as `Claims` has it."""
        run, classes = self.first.run, self.cohort.classes
        if question.contrast is not None:
            contrast = next(one for one in run.design.contrasts if one.name == question.contrast)
            return second_weights(contrast, run, self.cohort)
        if question.of is None:
            return None
        if not {question.of, question.against} <= {*classes, None}:
            return Unmatched("class", "The series lacks one of the classes.")
        against = None if question.against is None else classes.index(question.against)
        return class_weights(self.cohort.design, question.way, classes.index(question.of), against)


@dataclass(frozen=True)
class Retested:
    rows: list[Row]  # one for each finding
    counts: dict[str, Any] | None  # None if no finding could be tested
    why_not: str | None = None
    n_shuffles: int = 0


@dataclass(frozen=True)
class _Family:
    """Some findings, and the claims of those that the second study can speak to."""

    kind: str
    findings: list[Finding]
    rows: list[Row]
    claims: dict[Question, Claims]
    places: Array  # among the findings, of each claim in turn
    unmatched: Unmatched | None  # of a contrast


def retest_all(studies: Studies) -> tuple[dict[str, Retested], dict[str, Retested]]:
    """Return the outcome of each kind of finding, and that of each contrast by its name."""
    kinds, contrasts = studies.first.findings, studies.first.contrast_findings
    families = [_family(studies, kind, findings) for kind, findings in kinds.items()]
    families += [_family(studies, CONTRAST, findings) for findings in contrasts.values()]
    retests = studies.second.retest([list(family.claims.values()) for family in families])
    outcomes = [_outcome(studies, *both) for both in zip(families, retests, strict=True)]
    of_kinds, of_contrasts = outcomes[: len(kinds)], outcomes[len(kinds) :]
    return dict(zip(kinds, of_kinds, strict=True)), dict(zip(contrasts, of_contrasts, strict=True))


def _family(studies: Studies, kind: str, findings: list[Finding]) -> _Family:
    """Several probes of a gene may meet in one of the second study, which counts once."""
    columns, rows = studies.matching.columns, [_described(studies, kind, one) for one in findings]
    weights = {one: studies.weights(one) for one in {finding.question for finding in findings}}
    places: dict[Question, list[int]] = defaultdict(list)
    seen, unmatched = set(), None
    for place, finding in enumerate(findings):
        way, ends = finding.question.way, frozenset(columns.get(p, -1) for p in finding.probes)
        if -1 in ends:
            rows[place]["not_tested"] = "absent"
        elif isinstance(obstacle := weights[finding.question], Unmatched):
            rows[place]["not_tested"] = obstacle.code
            unmatched = obstacle if kind == CONTRAST else None
        elif (way, ends) in seen or (way is Way.PAIR and len(ends) == 1):
            rows[place]["not_tested"] = "repeat"
        else:
            seen.add((way, ends))
            places[finding.question].append(place)

    claims = {}
    for question, at in places.items():
        asked = weights[question]
        assert not isinstance(asked, Unmatched)
        features = np.array([[columns[probe] for probe in findings[k].probes] for k in at])
        signs = np.sign([findings[k].effect for k in at])
        claims[question] = Claims(question.way, features, signs, asked)
    in_turn = np.array([place for at in places.values() for place in at], dtype=np.int64)
    return _Family(kind, findings, rows, claims, in_turn, unmatched)


def _described(studies: Studies, kind: str, finding: Finding) -> Row:
    def probe_columns(prefix: str, probe: str) -> Row:
        column = studies.matching.columns.get(probe)
        return {
            f"{prefix}probe": probe,
            f"{prefix}symbol": studies.first.run.symbols[probe],
            f"second_{prefix}probe": None if column is None else studies.probes.names[column],
        }

    row = dict.fromkeys(COLUMNS) | finding.question._asdict() | probe_columns("", finding.probes[0])
    if finding.question.way is Way.PAIR:
        row |= probe_columns("partner_", finding.probes[1])
    return row | {
        "kind": kind,
        "first_effect": finding.effect,
        "follows_level": finding.follows_level or None,
    }


def _outcome(studies: Studies, family: _Family, retest: Retest) -> Retested:
    rows = family.rows
    if not rows:
        return Retested([], None, _why_none(studies.first, family.kind))
    for place, effect, p_value, fdr in zip(
        family.places, retest.effect.tolist(), retest.p_value, retest.fdr.tolist(), strict=True
    ):
        if not np.isfinite(effect):
            rows[place]["not_tested"] = "data"
            continue
        same_sign = bool(family.findings[place].effect * effect > 0)
        rows[place] |= {"second_effect": effect, "p_value": p_value, "fdr": fdr}
        rows[place] |= {"same_sign": same_sign, "replicated": same_sign and fdr <= studies.fdr}
    if retest.tested.any():
        return Retested(rows, _counts(studies, family, retest), n_shuffles=retest.n_shuffles)
    if family.unmatched:
        return Retested(rows, None, family.unmatched.reason)
    codes = {row["not_tested"] for row in rows}
    reasons = [reason for code, reason in _WHY_NOT.items() if code in codes]
    return Retested(rows, None, f"{', or '.join(reasons).capitalize()}.")


def _counts(studies: Studies, family: _Family, retest: Retest) -> dict[str, Any]:
    done = [row for row in family.rows if not row["not_tested"]]
    expected = _expected(studies, family, family.places[retest.tested])
    if retest.overall_p_value <= ALPHA:
        verdict = "replicates"
    elif retest.opposite_p_value <= _REVERSED_ALPHA:
        verdict = "reversed"
    elif expected.total < retest.detectable_total:
        verdict = "underpowered"
    else:
        verdict = "not_replicated"
    counts = {
        "found": len(family.rows),
        **_tally(done),
        "p_value": retest.overall_p_value,
        "verdict": verdict,
        "expected_same_sign": expected.same_sign,
        "expected_replicated": expected.replicated,
        "leading": _tally(done[:N_LEADING]),
    }
    if family.kind == "variance":
        counts["beyond_level"] = _tally([row for row in done if not row["follows_level"]])
    return counts


def _tally(rows: list[Row]) -> dict[str, int]:
    return {"tested": len(rows)} | {
        name: sum(row[name] for row in rows) for name in ("same_sign", "replicated")
    }


def _expected(studies: Studies, family: _Family, places: Array) -> power.Expected:
    """Of the findings at ``places``, which were tested."""
    first, ratios, dfs = studies.first, {}, []
    for question, claims in family.claims.items():
        had = power.precision(first.run.design, question.way, first.weights(question))
        has = power.precision(studies.second.design, question.way, claims.weights)
        ratios[question] = has.information / had.information
        dfs.append((had.df, has.df))
    by_way: dict[Way, list[Finding]] = defaultdict(list)
    for place in places:
        by_way[family.findings[place].question.way].append(family.findings[place])
    return power.expected_counts(
        np.vstack([_true_means(first, findings) for findings in by_way.values()]),
        np.array([ratios[one.question] for findings in by_way.values() for one in findings]),
        min(dfs),
        studies.fdr,
    )


def _true_means(first: FirstStudy, findings: list[Finding]) -> Array:
    """Of findings of one test. A run keeps the statistics of only its strongest pairs."""
    z, question = np.array([one.z for one in findings]), findings[0].question
    if question.way is not Way.PAIR:
        return power.true_means(z, first.statistics(question))
    listed = np.array([one.z for one in first.findings["pairs"]])
    if not listed.size or z.min() < listed.min():  # pairs that the signature chose
        listed = z
    n_probes, fdr = first.run.summary.n_probes, first.run.summary.fdr
    threshold = power.discovery_threshold(listed, n_probes * (n_probes - 1) // 2, fdr)
    return power.true_means(z, listed, threshold)


def _why_none(first: FirstStudy, kind: str) -> str:
    if kind == "signature":
        return "The run has no signature."
    if (found := first.run.summary.differences) is None:
        return "Release 0.1.0 tested no pairs." if kind == "pairs" else "The run found none."
    was_tested = found.tests["mean" if kind == CONTRAST else kind].tested
    return "The run found none." if was_tested else "The run did not test that."

"""Other sample fields that go with the response. A batch effect looks like signal."""

import re
import shlex
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import stats

from pipeline.base.labels import bare_name
from pipeline.config.design import split_field
from pipeline.design.cohort import Cohort
from pipeline.design.confounded import can_adjust_for
from pipeline.design.covariates import DATE, TECHNICAL
from pipeline.design.survival import follow_up_outcomes
from sdr.core.arrays import Array
from sdr.core.grouping import codes_of, slice_values
from sdr.core.random import Stream, rng
from sdr.design.shuffles import shuffled_samples

_LEVEL = 0.01
_WEAKEST = 0.2  # Cramér's V
_SHUFFLES, _RESTRICTED_SHUFFLES = 1999, 499
_MOSTLY_UNIQUE = 0.8  # distinct values a sample, above which a text field is an identifier
_RANGES = 4  # of a number or a date with many values
_SERIAL = re.compile(r"(?<![a-z])(id|no|number|index|sample|accession|row)(?![a-z])", re.I)

Kind = Literal["confounded", "inseparable", "restates", "replicates"]


@dataclass(frozen=True)
class Confounder:
    field: str
    kind: Kind
    strength: float  # Cramér's V, from 0 to 1
    p_value: float
    message: str


def find_confounders(cohort: Cohort, seed: int) -> tuple[Confounder, ...]:
    """The fields associated with the response, those that merely restate it last."""
    slices = cohort.response.shown_slices()
    allowed_for = {cohort.group_field, *(covariate.field for covariate in cohort.covariates)}
    allowed_for |= follow_up_outcomes(cohort)
    sources = {bare_name(split_field(definition)[1]) for definition in cohort.made_fields}
    allowed_for |= {field for field in cohort.series.fields if bare_name(field) in sources}
    cells = codes_of(cohort.design.by, cohort.response.values)
    shuffled, found = None, []
    if cohort.response.groups is not None or cohort.design.has_batches:
        random = rng(seed, Stream.CONFOUNDER_SHUFFLES)
        shuffled = slices[shuffled_samples(cohort.design.units, _RESTRICTED_SHUFFLES, random)]
    for field, texts in cohort.series.fields.items():
        if field == cohort.response_field or field in allowed_for:
            continue
        levels = _levels(field, np.array(texts))
        if levels is None or _names_groups(levels, cohort.response.groups):
            continue
        if cohort.by and _determines(cells, levels) and _determines(levels, cells):
            continue  # it names the cells, which the model holds
        known = levels >= 0
        table = stats.contingency.crosstab(slices[known], levels[known]).count
        if min(table.shape) < 2:
            continue
        kind = _kind(cohort, field, np.array(texts)[known], cohort.response.values[known])
        strength = float(stats.contingency.association(table))
        if shuffled is None:
            p_value = _p_value(table, rng(seed, Stream.CONFOUNDER_SHUFFLES))
        else:
            p_value = _restricted_p_value(slices[known], shuffled[:, known], levels[known])
        # A perfect match needs no test, and in a small series could not pass one.
        perfect = known.all() and kind in ("inseparable", "restates")
        if perfect or (p_value <= _LEVEL and strength >= _WEAKEST):
            message = _message(kind, field, cohort, strength)
            found.append(Confounder(field, kind, strength, p_value, message))
    return tuple(sorted(found, key=lambda item: (item.kind == "restates", -item.strength)))


def _levels(field: str, texts: Array) -> Array | None:
    """A code for each sample, -1 if it has no value. None for an identifier or a constant."""
    known = texts != ""
    names, codes = np.unique(texts[known], return_inverse=True)
    if len(names) < 2:
        return None
    numbers = _numbers(names)
    crowded = len(names) > max(len(codes) / 3, _RANGES)
    if crowded and all(DATE.match(name) for name in names):
        dates = pd.to_datetime(pd.Series(names), errors="coerce", format="mixed", utc=True)
        numbers = dates.rank().to_numpy(np.float64)
    # "NA" or "unknown" among numbers counts as no value.
    if crowded and np.isfinite(numbers).mean() > 0.8 and not _SERIAL.search(field):
        values = numbers[codes]
        codes = np.full(len(codes), -1)
        codes[np.isfinite(values)] = slice_values(values[np.isfinite(values)], _RANGES)
    elif len(names) > _MOSTLY_UNIQUE * len(codes):
        return None
    levels = np.full(len(texts), -1)
    levels[known] = codes
    return levels


def _names_groups(levels: Array, groups: Array | None) -> bool:
    """Whether each level lies within one replicate group, which the analysis already respects."""
    return groups is not None and _determines(levels, groups)


def _determines(first: Array, second: Array) -> bool:
    return len(set(zip(first, second, strict=True))) == len(set(first))


def _kind(cohort: Cohort, field: str, texts: Array, values: Array) -> Kind:
    n_names = len(set(texts))
    shared = n_names <= _MOSTLY_UNIQUE * len(texts)
    fixes_response = shared and _determines(texts, values)
    if TECHNICAL.search(field):
        return "inseparable" if fixes_response else "confounded"
    if fixes_response and n_names == len(set(values)):
        return "restates"
    order, response_order = stats.rankdata(_numbers(texts)), stats.rankdata(values)
    if np.ptp(order - response_order) == 0 or np.ptp(order + response_order) == 0:
        return "restates"  # the response in other units
    return "replicates" if fixes_response and cohort.group_field is None else "confounded"


def _numbers(texts: Array) -> Array:
    """NaN where a text is no number."""
    return pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(np.float64)


def _p_value(table: Array, random: np.random.Generator) -> float:
    """Pearson's statistic against tables with the same margins; cells are often nearly empty."""
    expected = stats.contingency.expected_freq(table)
    null = stats.random_table(table.sum(axis=1), table.sum(axis=0)).rvs(
        _SHUFFLES, random_state=random
    )
    matches = (null**2 / expected).sum(axis=(1, 2)) >= (table**2 / expected).sum() - 1e-9
    return float((matches.sum() + 1) / (_SHUFFLES + 1))


def _restricted_p_value(slices: Array, shuffled: Array, levels: Array) -> float:
    """The same against ``shuffled`` (n_shuffles, n_samples), which respect groups and batches."""
    members = np.eye(levels.max() + 1)[levels][:, np.unique(levels)]
    rows = np.vstack([slices, shuffled])
    statistics = np.zeros(len(rows))
    for code in np.unique(rows):
        counts = (rows == code) @ members
        expected = np.outer(counts.sum(axis=1), members.mean(axis=0))
        statistics += (counts**2 / np.maximum(expected, 1e-300)).sum(axis=1)
    return float(np.mean(statistics >= statistics[0] - 1e-9))


def _message(kind: Kind, field: str, cohort: Cohort, strength: float) -> str:
    response = cohort.response_field
    if kind == "restates":
        return (
            f"The field '{field}' matches '{response}' one to one. If it is the same fact under "
            "another name, ignore this. If not, the two are confounded and cannot be told apart."
        )
    if kind == "inseparable":
        return (
            f"'{response}' is completely confounded with '{field}': samples that share one share "
            "the other. No analysis can tell a batch effect from biology here."
        )
    if kind == "replicates":
        return (
            f"'{response}' is confounded with '{field}': samples with the same '{field}' always "
            "have the same response. That is expected of a subtype. If they are replicates or "
            f"batches, pass --group {shlex.quote(field)}, or the p-value and held-out scores will "
            "look better than they are."
        )
    advice = "It cannot be adjusted for without losing a comparison."
    if can_adjust_for(cohort, field):
        advice = (
            f"Unless it is part of what you study, allow for it with --adjust {shlex.quote(field)}."
        )
    return (
        f"'{response}' is confounded with '{field}' (Cramér's V = {strength:.2f}). The genes may "
        f"reflect '{field}' instead; a batch effect can look like a mean or a variance signal. "
        + advice
    )

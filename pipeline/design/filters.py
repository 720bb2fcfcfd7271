"""The conditions of --keep and --drop, and the series with fewer samples."""

import operator
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.base.labels import caseless, counted, listing, meaning
from pipeline.base.notices import Notice
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design.lookup import columns, find_field

_OPERATOR = re.compile(r"!=|<=|>=|==|[=~<>]")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def passes_filters(series: Series, design: Design) -> np.ndarray:
    """(n_samples,) bool: the samples that meet the `keep` conditions and no `drop` condition."""
    passes = np.ones(len(series.samples), bool)
    # `tissue=liver` and `tissue=kidney` can only mean either; all other conditions must all hold.
    alternatives: dict[str, np.ndarray] = {}
    for condition in design.keep:
        field, sign, met = _evaluate(series, condition)
        if sign in ("=", "=="):
            alternatives[field] = alternatives.get(field, met) | met
        else:
            passes &= met
    for met in alternatives.values():
        passes &= met
    for condition in design.drop:
        passes &= ~_evaluate(series, condition)[2]
    if not passes.any():
        raise InputError(
            f"None of the {len(passes)} samples passes the filters (keep: {listing(design.keep)}; "
            f"drop: {listing(design.drop)}). `slicewise inspect` lists each field's values."
        )
    return passes


def _evaluate(series: Series, condition: str) -> tuple[str, str, np.ndarray]:
    """The condition's field and operator, and which samples meet it."""
    signs = list(_OPERATOR.finditer(condition))
    if not signs:
        raise InputError(
            f"{condition!r} is no condition. Write FIELD=VALUE, FIELD!=VALUE, FIELD~REGEX or "
            "FIELD>=NUMBER (also <, <= and >), in quotes on the command line."
        )
    # A field's own name may hold such a sign: `age>60=yes`.
    exact = {caseless(name) for name in series.fields}
    sign = next((s for s in signs[::-1] if caseless(condition[: s.start()]) in exact), signs[0])
    field = find_field(series, condition[: sign.start()])
    texts, wanted = columns(series)[field], condition[sign.end() :].strip()

    if sign[0] in _COMPARISONS:
        bound, texts = labels.number(wanted), tuple(labels.blank_missing(texts))
        if bound is None or not labels.all_numbers(texts):
            raise InputError(f"'{condition}' compares numbers; {field!r} holds: {counted(texts)}.")
        numbers = np.array([labels.number(text) for text in texts], float)
        return field, sign[0], _COMPARISONS[sign[0]](numbers, bound)
    if sign[0] == "~":
        try:
            met = np.array([bool(re.search(wanted, text, re.IGNORECASE)) for text in texts])
        except re.error as error:
            raise InputError(f"'{wanted}' is not a regular expression: {error}.") from None
    else:
        met = np.array([meaning(text) == meaning(wanted) for text in texts])
    if not met.any():  # most likely a slip, which would leave the wrong samples in
        raise InputError(f"'{condition}' names no value of {field!r}: {counted(texts, 20)}.")
    return field, sign[0], ~met if sign[0] == "!=" else met


def take(series: Series, rows: np.ndarray, notices: Sequence[Notice]) -> Series:
    """The series with only the samples in ``rows``, in that order, and with further notices."""
    whole = np.array_equal(rows, np.arange(len(series.samples)))
    return replace(
        series,
        expression=series.expression if whole else series.expression[rows],
        samples=tuple(series.samples[row] for row in rows),
        fields={name: tuple(texts[row] for row in rows) for name, texts in series.fields.items()},
        notices=(*series.notices, *notices),
    )

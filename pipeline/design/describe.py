"""What a user needs to know of a series to set up a run."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from pipeline.base import labels
from pipeline.data.scale import is_linear
from pipeline.data.series import Series
from pipeline.design.endpoints import suggest_follow_ups

_VALUES_FOR_SCALE = 4_000_000  # its quantiles copy what they are given


def describe(series: Series) -> dict[str, Any]:
    """The object that `slicewise inspect --json` prints. Its keys are public."""
    expression = series.expression
    thinned = expression[:, :: max(1, expression.size // _VALUES_FOR_SCALE)]
    responses = usable_responses(series)
    about_words = [
        warning
        for name in responses
        for warning in labels.missing_word_warnings(name, series.fields[name], series.samples)
    ]
    notices = [*series.notices, *about_words]
    return {
        "title": series.title,
        "simulated": series.simulated,
        "samples": len(series.samples),
        "probes": len(series.probes),
        "missing": sum(int(np.isnan(row).sum()) for row in expression),
        "sum": sum(float(np.nansum(row)) for row in expression),
        "minimum": float(np.nanmin(expression)),
        "maximum": float(np.nanmax(expression)),
        "scale": "linear" if is_linear(thinned) else "log",
        "probes_with_symbol": sum(map(bool, series.symbols)),
        "fields": {
            name: dict(Counter(filter(None, labels.unify(texts))).most_common())
            for name, texts in series.fields.items()
        },
        "responses": responses,
        "survival": [
            {"time": found.time, "event": found.event, "flags": found.flags}
            for found in suggest_follow_ups(series.fields)
        ],
        "notices": [notice.as_json() for notice in notices],
        "warnings": [notice.text for notice in notices],  # the notes too: they have no key here
    }


def usable_responses(series: Series) -> dict[str, dict[str, Any]]:
    """For each field that can be a response: its kind, and the classes too small for a signature.

    Classes of two count only where no field has larger ones, or a field of pairs would be listed.
    """
    for smallest in (labels.SMALLEST_CLASS, 2):
        assessed = {name: _assess(texts, smallest) for name, texts in series.fields.items()}
        if usable := {name: found for name, found in assessed.items() if found}:
            return usable
    return {}


def _assess(texts: Sequence[str], smallest: int) -> dict[str, Any] | None:
    values = list(filter(None, labels.unify(labels.blank_missing(texts))))
    counts = Counter(values)
    if labels.guess_kind(values) == "continuous":
        usable = len(values) >= labels.FEWEST_CONTINUOUS
        return {"kind": "continuous", "samples": len(values), "too_small": []} if usable else None
    small = [value for value, count in counts.items() if count < labels.SMALLEST_CLASS]
    large = [count for count in counts.values() if count >= smallest]
    n_classes, n_samples = len(large), sum(large)
    if n_classes < 2 or n_samples < len(values) / 2:
        return None
    kind = "binary" if n_classes == 2 else "multiclass"
    return {"kind": kind, "samples": n_samples, "too_small": small}


def response_choices(series: Series) -> str:
    """The usable responses, or else what to try, to end a message with."""
    if not series.fields:
        return "The samples have no fields: give a sample sheet with --samples FILE."
    usable = usable_responses(series)
    if usable:
        lines = [_field_line(series, name, response) for name, response in usable.items()]
        return "\n".join(["Usable responses:", *lines])
    varied = [name for name, texts in series.fields.items() if len(set(texts)) > 1]
    return "\n".join(
        [
            "No field has two classes with replicates or "
            f"{labels.FEWEST_CONTINUOUS} numbers as it stands. Take a response out of one with "
            "--response-pattern, merge classes with --class, or give a sheet with --samples.",
            *(_field_line(series, name, None) for name in varied or series.fields),
        ]
    )


def _field_line(series: Series, name: str, response: dict[str, Any] | None) -> str:
    values = labels.unify(series.fields[name])
    present = labels.blank_missing(values)
    summary = labels.counted(present, 12 if response else 3)
    if response and response["kind"] == "continuous":
        ordered = labels.in_order(present)
        summary = f"{response['samples']} numbers from {ordered[0]} to {ordered[-1]}"
    if words := labels.stray_words(present):
        cells = (f"{present[row]!r} for {series.samples[row]}" for row in words)
        summary += f"; numbers, but for {labels.listing(cells, 3)}"
    blanked = [value for value, kept in zip(values, present, strict=True) if value != kept]
    if blanked and labels.guess_kind(present) == "classes":
        summary += f"; taken as missing: {labels.counted(blanked, 3)}"
    if empty := values.count(""):
        summary += f"; {empty} empty"
    if not response:
        return f"    {name}: {summary}"
    note = ", with classes too small for a signature" if response["too_small"] else ""
    return f"  * {name} [{response['kind']}{note}]: {summary}"


def description_lines(series: Series) -> list[str]:
    """What `slicewise inspect` prints."""
    facts = describe(series)
    share = facts["missing"] / series.expression.size
    lines = [
        *([series.title] if series.title else []),
        f"Shape:    {facts['samples']:,} samples x {facts['probes']:,} probes",
        f"Samples:  {labels.listing(series.samples, 4)}",
        f"Probes:   {labels.listing(series.probes, 4)}",
        f"Scale:    {facts['scale']}, from {facts['minimum']:.6g} to {facts['maximum']:.6g}",
        f"Missing:  {facts['missing']:,} cells ({share:.2%})",
        f"Symbols:  {facts['probes_with_symbol']:,} probes have one",
        "",
    ]
    usable = facts["responses"]
    if series.fields:
        lines.append("Sample fields (* can be the --response):")
    for name in sorted(series.fields, key=lambda name: name not in usable):
        lines.append(_field_line(series, name, usable.get(name)))
    if not usable:
        lines.append(response_choices(series).splitlines()[0])
    for found in facts["survival"]:
        lines.append(f"Survival: {found['time']} looks like a follow-up time. Use {found['flags']}")
    return lines + [f"{one['severity'].capitalize()}: {one['text']}" for one in facts["notices"]]

"""The second study's samples, with its response put in the terms of the run."""

from dataclasses import replace

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.base.labels import counted, listing, meaning
from pipeline.base.notices import Code, Notice
from pipeline.checks.mend import checked_cohort
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design.choose import select_cohort
from pipeline.design.cohort import Cohort
from pipeline.design.describe import response_choices
from pipeline.design.filters import passes_filters
from pipeline.design.lookup import extract, find_field, match_field
from pipeline.design.responses import choose_classes
from pipeline.prediction.labels import class_of_choice
from pipeline.replication.first_study import FirstStudy


def second_cohort(series: Series, given: Design, first: FirstStudy) -> Cohort:
    """The cohort, whose classes have the run's names and order.

    The response is read as in the run, unless ``given`` says otherwise. The run's filters, groups
    and covariates describe another study, and are not inherited.
    """
    asked = first.summary["response"]
    if not given.response and not match_field(series, asked["field"]):
        raise InputError(
            f"The series has no field {asked['field']!r}, which was the run's response. Name its "
            f"counterpart with --response FIELD. {response_choices(series)}"
        )
    field = find_field(series, given.response or asked["field"])
    same_field = labels.bare_name(field) == labels.bare_name(asked["field"])
    inherited = first.design if same_field else {}
    design = given.model_copy(
        update={
            "response": field,
            "response_pattern": given.response_pattern or inherited.get("response_pattern"),
            "event": _event(given, first, inherited.get("event")),
        }
    )
    if design.expect_samples or design.expect_classes:  # which count the entry's own classes
        select_cohort(series, design)
        design = design.model_copy(update={"expect_samples": None, "expect_classes": {}})
    notices = _not_inherited(series, given, first)
    if first.classes:
        choices, left_out = _class_choices(series, design, first, same_field)
        design = design.model_copy(update={"classes": choices})
        notices += left_out
    elif given.classes or given.response_kind == "classes":
        raise InputError(
            f"The run's response {asked['field']!r} is a number, so the second study's must be "
            "one too. Leave out --class and --response-kind."
        )
    else:
        design = design.model_copy(update={"response_kind": "continuous"})
    cohort = checked_cohort(select_cohort(series, design), design)
    return replace(cohort, series=cohort.series.with_notices(*notices))


def _event(given: Design, first: FirstStudy, inherited: str | None) -> str | None:
    if not first.summary["response"].get("event"):
        if given.event:
            raise InputError("--event is for a run of survival, and this run had no --event.")
        return None
    if not (event := given.event or inherited):
        raise InputError(
            "The run analysed survival. Say with --event FIELD how each follow-up of the second "
            "study ended."
        )
    return event


def _class_choices(
    series: Series, design: Design, first: FirstStudy, same_field: bool
) -> tuple[tuple[str, ...], list[Notice]]:
    """NAME=VALUE for each value that stands for a class of the run, and a warning of the others.

    Only names decide. Neither their order nor the expression values do.
    """
    field, classes = design.response or "", first.classes
    rows = passes_filters(series, design).nonzero()[0]
    texts = extract(series, field, design.response_pattern, rows)
    remedy = (
        f"The run's classes are {listing(classes)}, and {field!r} holds {counted(texts, 12)}. Say "
        "which is which with one --class NAME=VALUE for each, where NAME is the run's."
    )
    spellings = [(name, code) for code, name in enumerate(classes)]
    if design.classes:
        names = choose_classes(texts, design.classes, field)[0]
    else:
        if not same_field and labels.all_numbers(classes):
            raise InputError(f"Numbers may stand for other classes in another field. {remedy}")
        for choice in first.design.get("classes", ()) if same_field else ():
            code, value = class_of_choice(choice, classes)
            spellings += [] if code is None else [(value, code)]
        names = texts

    codes: dict[str, int] = {}
    for text, name in dict(zip(texts, names, strict=True)).items():
        exact = {code for spelling, code in spellings if spelling == name}
        found = exact or {
            code for spelling, code in spellings if meaning(spelling) == meaning(name)
        }
        if len(found) > 1:
            raise InputError(f"{name!r} could be more than one class of the run. {remedy}")
        if found:
            codes[text] = found.pop()
    if len(set(codes.values())) < 2:
        raise InputError(f"The series' classes cannot be told from their names. {remedy}")

    present = labels.blank_missing(names)
    others = {
        series.samples[row]: name
        for row, text, name in zip(rows, texts, present, strict=True)
        if name and text not in codes
    }
    absent = [name for code, name in enumerate(classes) if code not in codes.values()]
    notices = []
    if others:
        notices.append(
            Notice(
                Code.UNMATCHED_CLASSES,
                f"{len(others)} sample(s) are of no class of the run, and were left out: "
                f"{counted(others.values())}. --class NAME=VALUE puts a value in one of "
                f"{listing(classes)}.",
                tuple(others),
            )
        )
    if absent:
        notices.append(
            Notice(
                Code.UNMATCHED_CLASSES,
                f"The series has no sample of {listing(absent)}, so the findings about that class "
                "cannot be tested.",
            )
        )
    in_order = sorted(codes, key=codes.__getitem__)
    return tuple(f"{classes[codes[text]]}={text}" for text in in_order), notices


def _not_inherited(series: Series, given: Design, first: FirstStudy) -> list[Notice]:
    """Where the series has a field that the run allowed for, and nothing was said about it."""
    notices = []
    group = first.summary["response"]["group_field"]
    if group and not (given.group or given.group_pattern) and match_field(series, group):
        notices.append(
            Notice(
                Code.DESIGN_NOT_INHERITED,
                f"The run grouped its samples by {group!r}. This series has that field too, but "
                "its samples were taken as independent. If some are related, add --group.",
            )
        )
    adjusted = (one["field"] for one in first.summary["preprocessing"].get("adjusted_for", ()))
    if not given.adjust and (shared := [f for f in adjusted if match_field(series, f)]):
        notices.append(
            Notice(
                Code.DESIGN_NOT_INHERITED,
                f"The run adjusted for {listing(shared)}, which this series has too. To ask the "
                "same question of it, add --adjust.",
            )
        )
    return notices

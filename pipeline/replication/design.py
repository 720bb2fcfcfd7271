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
from pipeline.design.encoder import Encoder
from pipeline.design.factors import Factor
from pipeline.design.filters import passes_filters
from pipeline.design.lookup import extract, match_field
from pipeline.design.response_coding import ResponseCoding
from pipeline.design.responses import choose_classes
from pipeline.replication.first_study import FirstStudy


def second_cohort(series: Series, given: Design, first: FirstStudy) -> Cohort:
    """The cohort, whose classes have the run's names and order, and which has its contrasts.

    The response is read as in the run, unless ``given`` says otherwise. The run's filters, groups
    and covariates describe another study, and are not inherited.
    """
    run = Encoder.of_run(first.summary)
    series = run.with_fields(series, given)
    if (coding := run.coding_for(series, given)) is None:
        raise InputError(
            f"The series has no field {run.response.field!r}, which was the run's response. Name "
            f"its counterpart with --response FIELD. {response_choices(series)}"
        )
    _check_kind(given, coding)
    read_so = {"response": coding.field, "response_pattern": coding.pattern, "event": coding.event}
    design = given.model_copy(update=read_so | {"field": ()})
    if design.expect_samples or design.expect_classes:  # which count the entry's own classes
        select_cohort(series, design)
    run_by = run.comparisons.by if run.comparisons else None
    notices = _not_inherited(series, given, first, run_by.field if run_by else None)
    if coding.classes:
        coding, unmatched = _matched_classes(series, design, coding, run.is_response(coding.field))
        notices += unmatched
    by = given.by or (_inherited_by(series, design, run_by, notices) if run_by else None)
    # The run says what is compared, so the entry's own comparisons do not count.
    unused: dict[str, object] = {
        "expect_samples": None,
        "expect_classes": {},
        "control": None,
        "contrast": (),
    }
    design = design.model_copy(update=unused | {"by": by})
    cohort = select_cohort(series, design, replace(run, response=coding))
    cohort = checked_cohort(cohort, design)
    return replace(cohort, series=cohort.series.with_notices(*notices))


def _check_kind(given: Design, coding: ResponseCoding) -> None:
    """Refuses settings that ask for another kind of response than the run's."""
    if given.event and not coding.endpoint:
        raise InputError("--event is for a run of survival, and this run had no --event.")
    if coding.endpoint and not coding.event:
        raise InputError(
            "The run analysed survival. Say with --event FIELD how each follow-up of the second "
            "study ended."
        )
    if not coding.classes and (given.classes or given.response_kind == "classes"):
        raise InputError(
            "The run's response is a number, so the second study's must be one too. Leave out "
            "--class and --response-kind."
        )


def _matched_classes(
    series: Series, design: Design, coding: ResponseCoding, is_same_field: bool
) -> tuple[ResponseCoding, list[Notice]]:
    """The coding with the values that stand for a class of the run, and warnings of the others.

    Only names decide. Neither their order nor the expression values do.
    """
    classes, rows = coding.classes, passes_filters(series, design).nonzero()[0]
    names = texts = extract(series, coding.field, coding.pattern, rows)
    remedy = (
        f"The run's classes are {listing(classes)}, and {coding.field!r} holds "
        f"{counted(texts, 12)}. Say which is which with one --class NAME=VALUE for each, where "
        "NAME is the run's."
    )
    if design.classes:
        names = choose_classes(texts, design.classes, coding.field)[0]
    elif not is_same_field and labels.all_numbers(classes):
        raise InputError(f"Numbers may stand for other classes in another field. {remedy}")
    if design.classes or not is_same_field:
        coding = replace(coding, spellings=tuple(zip(classes, classes, strict=True)))

    class_of: dict[str, str] = {}
    for text, name in dict(zip(texts, names, strict=True)).items():
        if len(readings := set(coding.readings(name))) > 1:
            raise InputError(f"{name!r} could be more than one class of the run. {remedy}")
        class_of[text] = readings.pop() if readings else ""
    absent = [name for name in classes if name not in class_of.values()]
    if len(classes) - len(absent) < min(len(classes), 2):
        raise InputError(f"The series' classes cannot be told from their names. {remedy}")

    notices = []
    others = {
        series.samples[row]: name
        for row, text, name in zip(rows, texts, labels.blank_missing(names), strict=True)
        if name and not class_of[text]
    }
    if others:
        text = (
            f"{len(others)} sample(s) are of no class of the run, and were left out: "
            f"{counted(others.values())}. --class NAME=VALUE puts a value in one of "
            f"{listing(classes)}."
        )
        notices.append(Notice(Code.UNMATCHED_CLASSES, text, tuple(others)))
    if absent:
        text = (
            f"The series has no sample of {listing(absent)}, so the findings about that class "
            "cannot be tested."
        )
        notices.append(Notice(Code.UNMATCHED_CLASSES, text))
    return replace(coding, spellings=tuple(class_of.items())), notices


def _inherited_by(series: Series, design: Design, by: Factor, notices: list[Notice]) -> str | None:
    """The field of the run's second factor, if this series has two of its levels."""
    if field := match_field(series, by.field):
        texts = extract(series, field, None, passes_filters(series, design).nonzero()[0])
        if len(set(map(meaning, texts)) & set(map(meaning, by.levels))) >= 2:
            return field
    text = (
        f"The run compared within the levels of {by.field!r} ({listing(by.levels)}), and this "
        "series does not have two of them. If another field holds them, pass it to --by."
    )
    notices.append(Notice(Code.DESIGN_NOT_INHERITED, text))
    return None


def _not_inherited(
    series: Series, given: Design, first: FirstStudy, by: str | None
) -> list[Notice]:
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
    shared = [field for field in adjusted if field != by and match_field(series, field)]
    if shared and not given.adjust:
        notices.append(
            Notice(
                Code.DESIGN_NOT_INHERITED,
                f"The run adjusted for {listing(shared)}, which this series has too. To ask the "
                "same question of it, add --adjust.",
            )
        )
    return notices

"""The second study's labels in the terms of the run."""

from dataclasses import replace

import pytest

from pipeline.base.errors import InputError
from pipeline.config.design import Design
from pipeline.replication.design import second_cohort
from pipeline.replication.first_study import FirstStudy
from tests.second_studies import study

DEAD = {"field": "dead", "event_values": ["1"], "censored_values": ["0"]}


def cohort(values, classes=("normal", "tumour"), run=None, field="class", event=None, **given):
    """``classes``, ``run`` and ``event`` are the run's, and ``named`` is --class."""
    given["classes"] = given.pop("named", ())
    response = {"field": "class", "classes": dict.fromkeys(classes), "group_field": "patient"}
    summary = {
        "response": response | {"event": event},
        "preprocessing": {},
        "provenance": {"design": run or {}},
    }
    series = study(n=12, classes=values)
    series = replace(series, fields={field: series.fields["class"], "patient": ("a", "b") * 6})
    return second_cohort(series, Design(**given), FirstStudy(None, summary))


@pytest.mark.parametrize(
    ("values", "settings"),
    [
        (("TUMOUR", "Normal"), {}),
        (("T", "N"), {"run": {"classes": ["normal=N", "tumour=T"]}}),
        (("a tumour", "a normal"), {"run": {"response_pattern": "a (.*)"}}),
        (("1", "0"), {"field": "ill", "response": "ill", "named": {"tumour": 1, "normal": 0}}),
    ],
)
def test_the_classes_get_the_runs_names_and_order(values, settings):
    found = cohort(values, **settings)
    assert (found.classes, found.response.values[:2].tolist()) == (("normal", "tumour"), [1, 0])


@pytest.mark.parametrize(
    ("values", "settings", "message"),
    [
        (("benign", "cancer"), {}, r"normal, tumour, and 'class' holds benign \(6\), cancer"),
        (("normal", "tumor"), {}, "cannot be told from their names"),
        (("0", "1"), {"classes": "01", "field": "er", "response": "er"}, "Numbers may stand for"),
        (
            ("N", "T"),
            {"run": {"classes": ["normal=N", "tumour=T"]}, "field": "x", "response": "x"},
            "cannot be told",
        ),
        (
            ("normal", "tumour"),
            {"run": {"classes": ["normal=tumour", "tumour=normal"]}},
            "more than one class",
        ),
        (("normal", "tumour"), {"field": "tissue"}, "no field 'class'.* --response"),
        (("1", "2"), {"classes": (), "event": DEAD}, "Say with --event"),
        (("1", "2"), {"classes": (), "response_kind": "classes"}, "is a number"),
        (("normal", "tumour"), {"expect_samples": 13}, "expects 13 samples"),
    ],
)
def test_what_is_ambiguous_is_refused(values, settings, message):
    with pytest.raises(InputError, match=message):
        cohort(values, **settings)


def test_other_classes_absent_ones_and_an_unused_group_are_told():
    found = cohort(("c", "a", "other"), classes="abc")
    warnings = found.series.warnings
    assert found.series.notices[1].samples == study(n=12).samples[2::3]
    assert (found.classes, len(found.response)) == (("a", "c"), 8)
    assert "add --group" in warnings[0]
    assert "left out: other (4)" in warnings[1] and "no sample of b" in warnings[2]

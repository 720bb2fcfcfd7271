"""Reading a time and its event from sample fields, and noticing a time that came without."""

import shlex

import numpy as np
import pytest

from pipeline.base.errors import InputError
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design.choose import select_cohort
from pipeline.design.describe import describe, description_lines

N = 48
TIMES = [str(1.5 * (i + 1)) for i in range(N)]
HAPPENED = np.arange(N) % 2 == 0


def series(**fields):
    texts = {name: tuple(np.resize(cells, N).tolist()) for name, cells in fields.items()}
    return Series(np.zeros((N, 1)), tuple(f"s{i}" for i in range(N)), ("p",), ("",), texts)


def select(fields, **design):
    return select_cohort(series(**{"months": TIMES} | fields), Design(response="months", **design))


@pytest.mark.parametrize(
    ("field", "values", "flag"),
    [
        ("status", ["1", "0"], "status"),
        ("status", ["1.0", "0", "1", "0.0"], "Status"),
        ("relapse", ["Yes", "no", "yes", "NO"], "relapse"),
        ("vital status", ["Dead", "Alive"], "vital_status"),
        ("OS_STATUS", ["1:DECEASED", "0:LIVING"], "OS_STATUS"),
        ("status", ["recurrence", "no recurrence"], "status"),
        ("status", ["2", "1"], "status=2"),
        ("censored", ["0", "1"], "censored=0"),
        ("status", ["DOD", "NED", "DOC", "NED"], "status=dod,DOC"),
        ("status", ["dead, of disease", "well"], "status=dead, of disease"),
        ("status (1=dead)", ["1", "0"], "status (1=dead)"),
        ("status (2=dead)", ["2", "1"], "status (2=dead)=2"),
    ],
)
def test_the_event_is_read(field, values, flag):
    cohort = select({field: values}, event=flag)
    np.testing.assert_array_equal(cohort.response.follow_up.event, HAPPENED)
    np.testing.assert_array_equal(cohort.response.follow_up.time, np.array(TIMES, dtype=float))
    assert cohort.series.warnings == ()


@pytest.mark.parametrize(
    ("field", "values"),
    [
        ("status", ["2", "1"]),
        ("status", ["0", "1", "2"]),
        ("status", ["DOD", "NED"]),
        ("censored", ["0", "1"]),
        ("alive", ["yes", "no"]),
        ("survival", ["yes", "no"]),
        ("relapse free", ["1", "0"]),
        ("status (0=dead, 1=alive)", ["0", "1"]),
        ("status (0=dead)", ["0", "1"]),
    ],
)
def test_a_coding_that_could_mean_either_is_not_guessed(field, values):
    with pytest.raises(InputError, match="does not show what the event is"):
        select({field: values}, event=field)


@pytest.mark.parametrize(
    ("fields", "design", "message"),
    [
        ({}, {"event": "status=died"}, "names no value of 'status'"),
        ({}, {"event": "months"}, "--event another field"),
        ({}, {"classes": ("3",)}, "has no classes"),
        ({"status": TIMES}, {}, "holds 48 different numbers"),
        ({"status": ["NA"]}, {}, "No sample has a value of the event field"),
        ({"status": ["1"] * 4 + ["0"] * 44}, {}, "at least 5 independent events"),
        ({"months": ["1", "0"]}, {}, "must name the follow-up time"),
        ({"months": ["-1", *TIMES[1:]]}, {}, "-1 for s0"),
        ({"months": [">60", *TIMES[1:]]}, {}, "'>60' for s0"),
        ({"months": ["99", "1", "99", "2", "99", "3"]}, {}, "No sample outlasts an event"),
        ({"site": list("aabb")}, {"group": "site"}, "a group must be one patient"),
        ({"fate": ["x", "y"]}, {"adjust": ("fate",)}, "tells who had the event"),
        ({}, {"adjust": ("months",)}, "'months'"),
    ],
)
def test_what_cannot_be_a_follow_up_is_refused(fields, design, message):
    with pytest.raises(InputError, match=message):
        select({"status": ["1", "0"]} | fields, **{"event": "status"} | design)


def test_a_sample_without_its_time_or_event_is_left_out_and_counted():
    fields = {"months": ["NA", *TIMES[1:]], "status": ["1", "", *["1", "0"] * 23]}
    cohort = select(fields, event="status")
    assert cohort.series.samples[0] == "s2"
    assert (cohort.n_without_response, cohort.n_filtered) == (2, 0)
    np.testing.assert_array_equal(cohort.response.follow_up.event, HAPPENED[2:])


@pytest.mark.parametrize(
    ("values", "flag", "warning"),
    [
        (["dead", "alive"], "status=alive", "alive counts as the event"),
        (["DOD", "NED", "DOD", "DOC"], "status=DOD", "these all count as censored"),
        (["1", "0", "0", "0"], "status", "only 12 events"),
    ],
)
def test_a_doubtful_event_gets_a_warning(values, flag, warning):
    (given,) = select({"status": values}, event=flag).series.warnings
    assert warning in given


def test_a_time_without_its_event_gets_a_warning_with_the_flag():
    (warning,) = select({"status": ["event", "censored"]}).series.warnings
    assert "(24 of 48, by 'status')" in warning and warning.endswith("add --event status.")


@pytest.mark.parametrize(
    "fields",
    [
        {"time": TIMES, "treatment": ["drug", "none"]},
        {"days": TIMES, "relapse": ["yes", "no"]},
        {"age at death": TIMES, "status": ["dead", "alive"]},
        {"survival risk score": TIMES},
        {"dose": TIMES, "event": ["1", "0"]},
    ],
)
def test_a_time_course_or_an_age_is_no_follow_up(fields):
    assert describe(series(**fields))["survival"] == []
    assert (
        select_cohort(series(**fields), Design(response=next(iter(fields)))).series.warnings == ()
    )


def test_inspect_pairs_each_time_with_its_event_in_flags_that_work():
    fields = {
        "os months": TIMES,
        "t.dmfs": TIMES[::-1],
        "e.dmfs": ["0", "1"],
        "vital status": ["dead", "alive"],
        "sex": ["f", "m"],
    }
    found = describe(series(**fields))["survival"]
    pairs = [(one["time"], one["event"]) for one in found]
    assert pairs == [("os months", "vital status"), ("t.dmfs", "e.dmfs")]
    for one in found:
        assert one["flags"] in "\n".join(description_lines(series(**fields)))
        _, time, _, event = shlex.split(one["flags"])
        cohort = select_cohort(series(**fields), Design(response=time, event=event))
        assert cohort.response.follow_up.event.sum() == N / 2

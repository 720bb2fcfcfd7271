import numpy as np
import pytest

from pipeline.base.errors import InputError
from pipeline.design.covariates import read_covariate
from tests.designed_series import alternating, checked, log_intensities, series_of

VALUES = log_intensities(n=24, p=10)


@pytest.mark.parametrize(
    ("field", "texts", "kind"),
    [
        ("site", ["Oslo", "Lyon"] * 6, "category"),
        ("plate", [str(k // 2) for k in range(40)], "category"),
        ("grade", ["1", "2", "3"] * 4, "category"),
        ("age", [str(40 + k // 2) for k in range(40)], "number"),
        ("rin", ["7.5", "8.1", "NA"] * 4, "number"),
        ("scan date", ["2009-03-01 10:15", "2009-03-01 11:40", "2009-04-17"] * 4, "category"),
        ("born", [f"19{50 + k}-03-01" for k in range(12)], "date"),
    ],
)
def test_the_kind_of_a_field_is_told_from_its_values(field, texts, kind):
    assert read_covariate(field, texts).kind == kind


def test_dates_are_days_in_one_order_of_day_and_month():
    days = read_covariate("drawn", ["01/02/2020", "13/02/2020", "01/03/2020"], "date").values
    assert list(days - days[0]) == [0, 12, 29]
    with pytest.raises(InputError, match="whether the day or the month comes first"):
        read_covariate("drawn", ["01/02/2020", "03/04/2020"], "date")


def test_a_word_among_numbers_is_named():
    with pytest.raises(InputError, match=r"'age' as a number.*>89"):
        read_covariate("age", [*map(str, range(40, 70)), ">89"])


def test_a_sample_without_its_number_is_left_out_and_one_without_its_batch_stays():
    age, batch = ["NA", *np.linspace(30, 70, 23).round(1)], [*"xxyy" * 5, "x", "y", "", ""]
    cohort = checked(series_of(VALUES, age=age, batch=batch), adjust=("age", "batch"))
    assert cohort.series.samples[0] == "s1" and len(cohort.response) == 23
    assert "no 'age' to adjust for" in " ".join(cohort.series.warnings)
    assert sorted(np.bincount(cohort.design.batches)) == [2, 10, 11]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"lab": alternating(24)}, "cannot be adjusted for 'lab'"),
        ({"lab": np.arange(24) % 4}, "cannot be adjusted for 'lab'"),
        ({"u": np.sqrt(np.arange(24)), "v": np.sqrt(np.arange(24)) + alternating(24)}, "'u' and"),
        ({"lab": ["one"] * 24}, "nothing to adjust for"),
        ({"donor": [f"d{k}" for k in range(24)]}, "--group"),
    ],
)
def test_a_field_that_cannot_be_adjusted_for_is_refused_with_the_reason(fields, message):
    with pytest.raises(InputError, match=message):
        checked(series_of(VALUES, **fields), adjust=tuple(fields))


def test_a_field_that_fixes_one_of_three_classes_is_refused():
    arm = np.arange(24) % 3
    with pytest.raises(InputError, match="cannot be adjusted for 'lab'"):
        checked(series_of(VALUES, arm=arm, lab=arm == 2), adjust=("lab",))

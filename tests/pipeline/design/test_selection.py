from dataclasses import replace

import numpy as np
import pytest

from pipeline.base.errors import InputError
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design.choose import select_cohort
from pipeline.design.describe import describe, description_lines
from sdr.design.number import Number

FIELDS = {
    "title": [f"patient {i // 2} {'tumour' if i % 2 else 'normal'}" for i in range(11)] + ["pool"],
    "Disease State": ["Ill", "well", "ill", "Well", "ill", "well"] * 2,
    "stage": ["I"] * 3 + ["II"] * 3 + ["III"] * 3 + ["IV", "NA", ""],
    "age": [*map(str, range(40, 51)), "--"],
    "grade": ["10", "2", "2.0"] * 4,
    "er": ["+", "-"] * 6,
    "genotype": ["AA", "Aa", "aa"] * 4,
    "dose>5": ["x=1", "x=2"] * 6,
    "organism": ["rat"] * 12,
}
SERIES = Series(
    expression=np.arange(24.0).reshape(12, 2),
    samples=tuple(f"s{i}" for i in range(12)),
    probes=("p1", "p2"),
    symbols=("A", ""),
    fields={name: tuple(values) for name, values in FIELDS.items()},
)


def select(response, **design):
    return select_cohort(SERIES, Design(response=response, **design))


@pytest.mark.parametrize("name", ["Disease State", " disease_state", "disease state:ch1"])
def test_letter_case_makes_no_difference_to_fields_or_labels(name):
    cohort = select(name)
    assert (cohort.response_field, cohort.classes) == ("Disease State", ("ill", "well"))
    assert cohort.response.values.tolist() == [0, 1] * 6
    assert "Ill as ill" in cohort.series.warnings[0]


def test_classes_are_chosen_merged_and_renamed_in_the_order_given():
    cohort = select("stage", classes={"late": ["iii", "IV"], "early": "I"})
    assert cohort.classes == ("late", "early")
    assert cohort.response.values.tolist() == [1, 1, 1, 0, 0, 0, 0]
    assert cohort.series.expression[:, 0].tolist() == [0, 2, 4, 12, 14, 16, 18]
    assert cohort.series.fields["age"] == ("40", "41", "42", "46", "47", "48", "49")
    assert (cohort.n_filtered, cohort.n_without_response) == (3, 2)


def test_labels_that_look_like_something_else():
    assert select("er").classes == ("+", "-")
    assert select("dose>5", classes=["x=2", "low=x=1"]).classes == ("x=2", "low")
    genotypes = select("genotype", classes=["AA", "Aa", "aa"])
    assert genotypes.response.values.tolist() == [0, 1, 2] * 4


def test_the_kind_is_guessed_and_can_be_overridden():
    age = select("age")
    assert isinstance(age.response, Number) and age.response.values.tolist() == list(range(40, 51))
    assert (age.classes, age.n_without_response) == ((), 1)
    assert select("grade").classes == ("2", "10")
    assert select("grade", response_kind="continuous").response.values[:3].tolist() == [10, 2, 2]


def test_patterns_take_response_and_group_out_of_a_title():
    cohort = select("title", response_pattern="Tumour|normal", group_pattern=r"patient (\d+)")
    assert (cohort.classes, cohort.n_without_response) == (("normal", "tumour"), 1)
    assert cohort.response.groups.tolist() == [i // 2 for i in range(11)]


def test_samples_without_a_group_stand_alone():
    cohort = select("er", group="stage")
    assert cohort.response.groups.tolist()[-3:] == [3, 4, 5]
    assert "2 samples have no group" in cohort.series.warnings[0]


@pytest.mark.parametrize(
    ("filters", "rows"),
    [
        ({"keep": ["stage=i", "stage = II"]}, [0, 1, 2, 3, 4, 5]),
        ({"keep": ["age>=42", "age<48"]}, [2, 3, 4, 5, 6, 7]),
        ({"keep": "title~PATIENT [0-3]", "drop": "sample=s0"}, [1, 2, 3, 4, 5, 6, 7]),
        ({"keep": "stage!=I", "drop": ["stage=", "stage=NA"]}, [3, 4, 5, 6, 7, 8, 9]),
    ],
)
def test_filters(filters, rows):
    cohort = select("er", **filters)
    assert cohort.series.samples == tuple(f"s{row}" for row in rows)
    assert cohort.n_filtered == 12 - len(rows)


@pytest.mark.parametrize(
    ("response", "design", "message"),
    [
        (None, {}, r"(?s)--response.*Disease State \[binary\]: ill \(6\), well \(6\)"),
        ("state", {}, "no sample field 'state'.*title, Disease State, stage"),
        ("title", {}, "without replicates.*--response-pattern"),
        ("organism", {}, r"two classes.*rat \(12\)"),
        ("er", {"keep": "dose>5=x=1"}, r"two classes.*\+ \(6\)"),
        ("stage", {"classes": ["I", "V"]}, r"'V' names no value.*II \(3\)"),
        ("stage", {"classes": ["a=I", "b=I"]}, "two classes: a and b"),
        ("stage", {"response_kind": "continuous"}, "needs numbers"),
        ("age", {"keep": "age<47"}, "at least 10 samples"),
        ("title", {"response_pattern": "liver"}, "matches no value"),
        ("er", {"drop": "stage=V"}, "names no value"),
        ("er", {"drop": "stage"}, "no condition"),
        ("er", {"drop": "stage>1"}, "compares numbers"),
        ("er", {"drop": "stage~("}, "not a regular expression"),
        ("er", {"drop": "organism=rat"}, "None of the 12 samples"),
        ("er", {"group": "er"}, "without replicates.*Without --group"),
        ("er", {"group": "organism"}, "lie in one group"),
        ("er", {"expect_samples": 13}, "expects 13 samples, but there are 12"),
    ],
)
def test_a_design_that_cannot_work_lists_what_was_found(response, design, message):
    with pytest.raises(InputError, match=message):
        select(response, **design)


def test_describe_marks_the_usable_responses():
    facts = describe(SERIES)
    assert facts["fields"]["Disease State"] == {"ill": 6, "well": 6}
    assert {name: response["kind"] for name, response in facts["responses"].items()} == {
        "Disease State": "binary",
        "stage": "multiclass",
        "age": "continuous",
        "grade": "binary",
        "er": "binary",
        "dose>5": "binary",
    }
    assert facts["responses"]["stage"]["too_small"] == ["IV"]
    assert "  * age [continuous]: 11 numbers from 40 to 50" in description_lines(SERIES)


def with_field(values):
    return replace(SERIES, fields={"field": tuple(values)})


@pytest.mark.parametrize(
    "word", ["[Not Available]", "[Unknown]", "[Discrepancy]", "'--", "--", "Not reported", "null"]
)
def test_a_word_for_missing_is_no_class_unless_it_is_named(word):
    series = with_field(["wt", "het", word] * 4)
    told = f"{word} (4) is taken as missing"
    cohort = select_cohort(series, Design(response="field"))
    assert (cohort.classes, cohort.n_without_response) == (("het", "wt"), 4)
    assert told in cohort.series.warnings[0] and told in describe(series)["warnings"][0]
    assert f"wt (4), het (4); taken as missing: {word} (4)" in "".join(description_lines(series))
    named = select_cohort(series, Design(response="field", classes=["wt", "het", word]))
    assert (len(named.classes), named.series.warnings) == (3, ())
    numbers = describe(with_field([*map(str, range(11)), word]))
    assert (numbers["responses"]["field"]["kind"], numbers["warnings"]) == ("continuous", [])


@pytest.mark.parametrize(
    ("classes", "n_warnings"), [(["++", "+-", "--"], 0), (["HFD", "ND"], 0), (["a", "b", "ND"], 1)]
)
def test_a_word_that_may_be_a_class_stays_one(classes, n_warnings):
    cohort = select_cohort(with_field((classes * 6)[:12]), Design(response="field"))
    assert (set(cohort.classes), len(cohort.series.warnings)) == (set(classes), n_warnings)


def test_a_stray_word_among_numbers_is_named_with_its_sample():
    series = with_field([*map(str, range(40, 51)), ">89"])
    with pytest.raises(InputError, match=r"needs numbers.*'>89' for s11"):
        select_cohort(series, Design(response="field"))
    assert "numbers, but for '>89' for s11" in "".join(description_lines(series))


def test_full_width_letters_make_no_second_class():
    wide = "".join(chr(ord(letter) + 0xFEE0) for letter in "Case1")
    series = with_field(["case1", "control"] * 5 + [wide, "control"])
    assert select_cohort(series, Design(response="field")).classes == ("case1", "control")

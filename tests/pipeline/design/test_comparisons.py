"""The contrasts that a design implies or is given, against means that are worked out by hand."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from pipeline.analysis.confounding import find_confounders
from pipeline.base.errors import InputError
from pipeline.base.notices import Code
from pipeline.cache.keys import content_key
from pipeline.config.catalog import resolve
from pipeline.config.design import Design
from pipeline.design.amounts import amounts
from pipeline.design.contrast_names import name_parts
from pipeline.design.factors import factor_of
from pipeline.design.filters import take
from sdr.design.folds import assign_folds
from tests.designed_series import checked, log_intensities, series_of


def designed(fields, **design):
    n = len(next(iter(fields.values())))
    return checked(series_of(log_intensities(n=n), **fields), **design)


def effects(cohort, values=None):
    """Each contrast's effect on ``values``, by least squares."""
    design = cohort.design
    values = cohort.series.expression[:, 0] if values is None else np.asarray(values, dtype=float)
    model = design.with_terms(design.level_columns)[design.units.of_sample]
    coefficients = np.linalg.lstsq(model, values)[0][: design.level_columns.shape[1]]
    return {one.name: one.weights @ coefficients for one in design.contrasts}


def codes(cohort):
    return [notice.code for notice in cohort.series.notices]


def crossed(arms, levels, without=()):
    """The fields of two replicates of each cell."""
    cells = [cell for cell in product(arms, levels) if cell not in without] * 2
    return {"arm": [arm for arm, _ in cells], "time": [level for _, level in cells]}


@pytest.mark.parametrize(
    ("levels", "control"),
    [
        (["case", "Control"], "Control"),
        (["after", "before"], "before"),
        (["post-treatment", "pre-treatment"], "pre-treatment"),
        (["KO_treated", "KO_untreated", "WT_treated", "WT_untreated"], "WT_untreated"),
        (["control + LPS", "control"], "control"),
        (["siCtrl", "siTP53"], "siCtrl"),
        (["non-smoker", "smoker"], "non-smoker"),
        (["KRAS not suppressed", "KRAS suppression"], "KRAS not suppressed"),
        (["ER+", "ER-"], "ER-"),
        (["1 d", "6 h", "90 min"], "90 min"),
        (["0 uM", "drugA 1 uM", "drugB 1 uM"], "0 uM"),
        (["untreated", "vehicle", "drug"], None),
        (["abnormal", "Normal-like", "triple negative", "pre B cell"], None),
        (["non-Hodgkin", "leukaemia"], None),
        (["normal liver", "normal kidney"], None),
    ],
)
def test_the_control_is_recognised_by_its_name_unless_two_match_equally(levels, control):
    assert factor_of("field", levels).control == control


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["0", "30 min", "2h", "1 day"], [0, 1800, 7200, 86400]),
        (["500 nM", "1 µM", "0.1 mM"], [5e-7, 1e-6, 1e-4]),
        (["day 10", "week 1"], [864000, 604800]),
        (["24 h", "1 d"], None),
        (["1 h", "2 uM"], None),
        (["5", "10 h"], None),
        (["donor 1", "donor 2"], None),
        (["drugA 1 uM", "drugB 2 uM"], None),
    ],
)
def test_amounts_are_put_in_one_unit(labels, expected):
    assert amounts(labels) == expected


@pytest.mark.parametrize(
    ("design", "chosen_by", "expected"),
    [
        ({}, "name", {"a_vs_wt": -8, "b_vs_wt": -5}),
        ({"control": "B"}, "flag", {"a_vs_b": -3, "wt_vs_b": 5}),
        ({"classes": ["a", "b", "wt"]}, "first_class", {"b_vs_a": 3, "wt_vs_a": 8}),
    ],
)
def test_each_class_is_compared_with_the_control(design, chosen_by, expected):
    cohort = designed({"arm": ["a", "b", "wt"] * 3}, **design)
    assert (cohort.classes, cohort.control_chosen_by) == (("a", "b", "wt"), chosen_by)
    assert effects(cohort, [1, 4, 9] * 3) == pytest.approx(expected)


def test_without_a_control_few_classes_are_compared_in_pairs_and_many_with_the_rest():
    few, many = designed({"arm": "abc" * 3}), designed({"arm": "abcde" * 3})
    assert effects(few, [1, 4, 9] * 3) == pytest.approx({"b_vs_a": 3, "c_vs_a": 8, "c_vs_b": 5})
    assert effects(many, [7, 1, 2, 3, 6] * 3)["a_vs_rest"] == pytest.approx(4)
    assert (codes(few), codes(many)) == ([], [Code.NO_CONTROL])


@pytest.mark.parametrize(
    "steps",
    [["0", "0.1", "1", "10", "100", "1000"], ["30 min", "2 h", "1 d"], ["DMSO", "5 nM", "1 uM"]],
)
def test_steps_are_compared_with_the_lowest_and_have_a_trend_in_their_order(steps):
    cohort, means = designed({"arm": steps * 2}), np.arange(len(steps)) ** 2
    *found, slope = effects(cohort, [*means, *means]).values()
    assert cohort.control == steps[0] and found == pytest.approx(means[1:])
    assert slope == pytest.approx(stats.linregress(range(len(steps)), means).slope)
    assert cohort.design.contrasts[-1].span == len(steps) - 1


def test_a_measurement_has_a_slope_in_each_level():
    age, is_male = np.arange(20.0, 44), np.arange(24) % 2
    cohort = designed({"arm": age, "sex": np.where(is_male, "M", "F")}, by="sex")
    expected = {"trend": 2, "trend_in_F": 1, "trend_in_M": 3, "trend_in_M_vs_F": 2}
    assert effects(cohort, age * (1 + 2 * is_male) + 5 * is_male) == pytest.approx(expected)
    trend = cohort.design.contrasts[0]
    assert trend.weights * trend.span == pytest.approx(cohort.design.overall_weights[0])


def test_a_second_factor_gives_averages_effects_within_levels_and_interactions():
    fields = crossed(["drug", "vehicle"], ["24h", "3h"])
    contrast = ["late=drug.24h - `vehicle`.'24h'", "half=drug/2 + -0.5*vehicle"]
    cohort = designed(fields, by="time", contrast=contrast, adjust=["time"])
    assert effects(cohort, [10, 3, 2, 1] * 2) == pytest.approx(
        {
            "drug_vs_vehicle": 5,
            "drug_vs_vehicle_in_3h": 2,
            "drug_vs_vehicle_in_24h": 8,
            "drug_vs_vehicle_in_24h_vs_3h": 6,
            "late": 8,
            "half": 2.5,
        }
    )
    interaction = cohort.design.contrasts[3]
    described = interaction.kind, interaction.tested, interaction.level, interaction.against_level
    assert described == ("interaction", "drug", "24h", "3h")
    assert cohort.design.terms.size == 0 and [one.field for one in cohort.covariates] == ["time"]


def test_what_needs_an_empty_cell_is_left_out_with_a_notice_or_refused():
    fields = crossed(["a", "b", "wt"], "xy", without=[("b", "y")])
    cohort = designed(fields, by="time")
    assert {"b_vs_wt", "b_vs_wt_in_x"} == {name for name in effects(cohort) if name[0] == "b"}
    assert Code.NOT_ESTIMABLE in codes(cohort)
    with pytest.raises(InputError, match=r"cannot be estimated: no sample is of b\.y"):
        designed(fields, by="time", contrast="c=b.y-wt.y")


def test_a_number_in_a_contrast_is_a_label_unless_it_multiplies_or_divides():
    cohort = designed({"arm": ["0", "2", "10"] * 3}, contrast=["high=(2+10)/2-0", "twice=2*(2-0)"])
    found = effects(cohort, [1, 4, 9] * 3)
    assert (found["high"], found["twice"]) == pytest.approx((5.5, 6))


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"contrast": "a-b"}, "needs a name"),
        ({"contrast": "c=a-z"}, "'z' is no class. There are: a, b"),
        ({"contrast": "c=__import__('os').getcwd()"}, "is no class"),
        ({"contrast": "c=a*b"}, "no weighted sum"),
        ({"contrast": "c=(a-b"}, "no weighted sum"),
        ({"contrast": "c=(a-b)/0"}, "no weighted sum"),
        ({"contrast": "c=a-b-1"}, "adds a constant"),
        ({"contrast": "c=a-a"}, "compares nothing"),
        ({"contrast": "c=a+b"}, "add up to 2"),
        ({"contrast": ["c=a-b", "C=b-a"]}, "name of its own"),
        ({"control": "z"}, "names no class"),
        ({"by": "arm"}, "another field"),
        ({"by": "copy"}, "share no level"),
        ({"by": "age"}, "several samples share"),
        ({"response": "age", "contrast": "c=a-b"}, "has none"),
        ({"response": "age", "control": "1"}, "read as a measurement"),
        ({"response": "age", "event": "copy", "by": "arm"}, "cannot go with --event"),
        ({"field": "arm=copy~."}, "would replace"),
    ],
)
def test_a_comparison_that_cannot_be_made_is_refused_with_the_reason(design, message):
    with pytest.raises(InputError, match=message):
        designed({"arm": "ab" * 6, "copy": "xy" * 6, "age": range(12)}, **design)


def test_names_are_safe_short_and_distinct_in_any_case():
    labels = ["../x", "=1+1", "-/-", "+/+", "AA", "aa", "é" * 200, "??"]
    expected = ["x", "1_plus_1", "minus_minus", "plus_plus", "AA", "aa_2", "é" * 20, "unnamed"]
    assert name_parts(labels) == expected


def test_small_classes_are_accepted_with_a_caution_that_names_their_samples():
    (notice,) = designed({"arm": "aaabbc"}).series.notices
    assert (notice.code, notice.samples) == (Code.SMALL_CLASSES, ("s3", "s4", "s5"))


def test_fields_are_made_from_part_of_another():
    titles = [f"line{line}, {arm}" for line in "AB" for arm in ("vehicle", "drug")] * 2
    made = ["given=title~, (.*)", "line=title~line(.)"]
    cohort = designed({"title": titles}, field=made, response="given", adjust="line")
    assert effects(cohort, [0, 1, 5, 6] * 2) == pytest.approx({"drug_vs_vehicle": 1})


def test_levels_that_differ_only_in_case_are_merged_with_a_warning():
    cohort = designed(crossed("ab", ["AA", "Aa", "bb", "bb"]), by="time")
    assert (cohort.by.levels, codes(cohort)) == (("AA", "bb"), [Code.CLASS_LABELS])


def test_a_repeated_array_leaves_the_comparisons_as_they_were():
    values = log_intensities(n=24)
    series = series_of(values, title=[f"{dose} mg" for dose in (0, 1, 2, 4, 8, 16)] * 4)
    design = {"field": "dose=title~[0-9]+", "response": "dose", "control": "2", "contrast": "c=8-4"}
    before = checked(series, **design)
    values[7] = values[1]
    after = checked(series, **design)
    assert len(after.response) == 23 and effects(after).keys() == effects(before).keys()


def test_the_flags_are_catalog_keys_and_change_the_runs_key(tmp_path):
    (catalog := tmp_path / "catalog.yaml").write_text(
        "datasets:\n  x:\n    source: GSE1\n    design: {response: t, control: 0, by: hours,\n"
        "      contrast: {c: a-b}, field: {t: title~a|b}, dye_swaps: keep}\n"
    )
    design = resolve("x", catalog).design
    assert (design.control, design.contrast, design.field) == ("0", ("c=a-b",), ("t=title~a|b",))
    without = (design.model_dump(exclude={key}) for key in design.model_fields_set)
    keys = {content_key(design), *(content_key(Design(**fewer)) for fewer in without)}
    assert len(keys) == 7


def test_the_order_of_the_samples_changes_neither_the_design_nor_the_folds():
    rng = np.random.default_rng(0)
    fields = {"patient": np.arange(24) // 3, "batch": rng.choice([*"xyz"], 24)}
    series = series_of(log_intensities(n=24), **fields)
    shuffled = take(series, rng.permutation(24), ())
    first, second = (checked(one, group="patient", adjust="batch") for one in (series, shuffled))
    assert second.series.samples == series.samples
    assert second.series.samples_at(second.file_order) == shuffled.samples
    np.testing.assert_array_equal(first.series.expression, second.series.expression)
    np.testing.assert_array_equal(first.design.terms, second.design.terms)
    folds = [assign_folds(one.response, 4, np.random.default_rng(0)) for one in (first, second)]
    np.testing.assert_array_equal(*folds)


def test_only_a_field_that_can_be_adjusted_for_is_advised():
    visit, arm = np.tile(["before", "after"], 16), np.repeat(["drug", "placebo"], 16)
    fields = {"visit": visit, "arm": arm, "cell": np.char.add(arm, visit)}
    fields |= {"subject": np.arange(32) // 2, "site": visit.copy()}
    fields["site"][:2] = "after", "before"
    cohort = designed(fields, response="visit", group="subject")
    advice = {one.field: one.message for one in find_confounders(cohort, 0)}
    assert "--adjust site" in advice["site"] and "--adjust" not in advice["cell"]
    assert designed(fields, response="visit", group="subject", adjust="site").design.contrasts
    with_arms = designed(fields, response="visit", group="subject", by="arm")
    assert [one.field for one in find_confounders(with_arms, 0)] == ["site"]

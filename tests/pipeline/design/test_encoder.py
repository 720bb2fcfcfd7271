"""A run's encoder, stored as JSON and applied to another series."""

import json

import numpy as np
import pytest

from pipeline.base.notices import Code
from pipeline.config.design import Design
from pipeline.design.covariates import Covariate
from pipeline.design.encoder import Encoder
from pipeline.design.terms import Term, centred_columns, study_design
from pipeline.prediction.labels import label_samples
from pipeline.replication.design import second_cohort
from pipeline.replication.first_study import FirstStudy
from sdr.design.classes import Classes
from tests.designed_series import checked, log_intensities, series_of

DESIGN = {
    "field": ["given=title~^(\\w+)", "time=title~at (.*)"],
    "response": "given",
    "control": "b",
    "by": "time",
    "contrast": ["both=(a+c)/2-b", "first=a-b"],
}


def titled(arms, times=("3 h", "1 d")):
    titles = [f"{arm} at {time}" for arm in arms for time in times] * 3
    return series_of(log_intensities(n=len(titles)), title=titles)


def replicated(cohort, series, **given):
    stored = json.loads(json.dumps(cohort.encoder.as_json()))
    summary = {"encoder": stored, "response": {"group_field": None}, "preprocessing": {}}
    return second_cohort(series, Design(**given), FirstStudy(None, summary))


def names(cohort):
    return [one.name for one in cohort.design.contrasts]


def test_an_encoder_comes_back_whole_from_json():
    encoder = checked(titled("abc"), **DESIGN).encoder
    assert Encoder.of_run({"encoder": json.loads(json.dumps(encoder.as_json()))}) == encoder


def test_a_second_study_gets_the_runs_fields_and_contrasts_in_any_spelling():
    run = checked(titled("abc"), **DESIGN)
    second = replicated(run, titled("CBA", ("1 D", "3 H")))
    assert names(second) == names(run)
    means = {"a": 1.0, "b": 2.0, "c": 7.0}
    values = [means[title[0].lower()] for title in second.series.fields["title"]]
    cells = np.linalg.lstsq(second.design.level_columns, values)[0]
    assert second.design.contrasts[-2].weights @ cells == pytest.approx(2)


def test_a_contrast_that_the_second_study_cannot_form_is_left_out():
    second = replicated(checked(titled("abc"), **DESIGN), titled("ab", ("3 h",)))
    assert names(second) == ["a_vs_b", "first"]
    told = {notice.code for notice in second.series.notices}
    assert told == {Code.NOT_ESTIMABLE, Code.UNMATCHED_CLASSES, Code.DESIGN_NOT_INHERITED}


def test_steps_stay_steps_in_a_second_study():
    run, second = (
        series_of(log_intensities(n=12), arm=[0, 1, 2, 4, 8, top] * 2) for top in (16, 32)
    )
    assert names(replicated(checked(run), second))[-3:] == ["8_vs_0", "32_vs_0", "trend"]


def test_new_samples_are_labelled_from_a_field_that_the_run_made():
    encoder = checked(titled("abc"), **DESIGN).encoder
    series = encoder.with_fields(titled("Cz", ("3 h",)), Design())
    np.testing.assert_array_equal(label_samples(series, Design(), encoder).values, [2, np.nan] * 3)


def test_terms_take_any_name_and_count_what_is_new_as_the_average():
    batch = Covariate("{exit()} + C(x)", "category", np.array([*"yxyz"]))
    age = Covariate("x0", "number", np.array([1.0, 3, 1, 3]))
    design = study_design(Classes(np.array([0, 0, 1, 1])), [batch, age])
    assert design.terms.tolist() == [[1, 0, 1], [0, 0, 3], [1, 0, 1], [0, 1, 3]]
    new = [Covariate("", "category", np.array([*"zq"])), Covariate("", "number", np.r_[4, np.nan])]
    found = centred_columns([Term.of(batch), Term.of(age)], new)
    assert found.tolist() == [[-0.25, -0.5, 0.75, 2], [0, 0, 0, 0]]

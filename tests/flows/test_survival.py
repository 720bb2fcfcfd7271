"""A censored time from the sample fields to the files, the page and the predictions."""

import json
from dataclasses import replace

import numpy as np
import pytest

from pipeline.base.errors import InputError
from pipeline.base.tsv import read_table
from sdr.survival.concordance import weighted_concordance
from sdr.survival.follow_up import FollowUp
from tests.finished_runs import (
    DIED,
    SCRIPT,
    files,
    finished,
    followed,
    write_series,
)
from tests.flows.commands import slicewise
from tests.report_pages import Page, figures

NEW = followed(seed=1)


@pytest.fixture
def run(tmp_path):
    return finished("survival", tmp_path / "run")


@pytest.fixture
def predict(run, tmp_path):
    def predict(fields, *flags):
        slicewise("predict", run, *write_series(replace(NEW, fields=fields), tmp_path), *flags)
        out = run / "predictions" / "new"
        return json.loads((out / "summary.json").read_text()), read_table(out / "predictions.tsv")

    return predict


def concordance(table, strata=None):
    time, event, risk = (
        np.array(table[name], float) for name in ("response", "event", "predicted")
    )
    weights = np.ones((1, len(time)))
    return weighted_concordance(FollowUp(time, event == 1), risk, weights, strata)[0]


def test_the_planted_genes_are_listed_with_their_hazard_ratios(run):
    summary = json.loads((run / "summary.json").read_text())
    assert summary["verdict"] == "signal" and summary["beyond_mean"]["verdict"] == "no_signal"
    assert summary["warnings"] == [SCRIPT]  # the other fields of the outcome confound nothing
    assert summary["response"]["event"]["n_events"] == followed().fields["status"].count(DIED)
    differences = read_table(run / "differences.tsv")
    ratios = dict(zip(differences["probe"], differences["hazard_ratio_per_sd"], strict=True))
    harmful, protective = NEW.probes[:2]
    assert set(ratios) == {harmful, protective} <= set(read_table(run / "genes.tsv")["probe"])
    assert float(ratios[harmful]) > 1.5 > 1 / 1.5 > float(ratios[protective])


def test_the_concordance_is_that_of_the_held_out_scores_beside_a_cox_lasso(run):
    evaluation = json.loads((run / "summary.json").read_text())["evaluation"]
    samples, baselines = read_table(run / "samples.tsv"), evaluation["baselines"]
    ours = evaluation["metrics"]["concordance"]["value"]
    assert ours == pytest.approx(concordance(samples, np.array(samples["fold"])), abs=1e-3)
    assert baselines["l1"]["label"] == "Cox lasso"
    assert baselines["majority"]["metrics"]["concordance"]["value"] == pytest.approx(0.5)
    assert min(ours, baselines["l1"]["metrics"]["concordance"]["value"]) > 0.7
    assert baselines["ridge"]["metrics"]["concordance"]["value"] > 0.6


def test_the_page_draws_the_held_out_risk_groups(run):
    page, samples = Page(files("survival")), read_table(run / "samples.tsv")
    groups, events = (np.array(samples[name], dtype=int) for name in ("risk_group", "event"))
    low, _, high = np.bincount(groups, events)[1:].astype(int)
    assert high > 2 * low
    curves = figures(files("survival"))["held_out"]
    assert f"Low risk: {low} of 50" in curves and f"High risk: {high} of 50" in curves
    for words in ("score test", "martingale residuals", "Cox lasso", "Harrell's concordance", DIED):
        assert words in page.text
    assert "R² =" not in page.text and "log2 fold change" not in page.text


def test_new_samples_get_risk_scores_and_are_scored_by_the_fields_of_training(predict):
    summary, table = predict(NEW.fields)
    value = summary["evaluation"]["metrics"]["concordance"]["value"]
    assert summary["predicts"] == "log_hazard_ratio"
    assert value > 0.7 and value == pytest.approx(concordance(table), abs=1e-3)

    coded = tuple("2" if text == DIED else "1" for text in NEW.fields["status"])
    renamed = {"days": NEW.fields["months"], "end": coded}
    again, _ = predict(renamed, "--response", "days", "--event", "end=2")
    assert again["evaluation"] == summary["evaluation"]


@pytest.mark.parametrize("status", [None, ("1", "0") * 75], ids=["absent", "coded otherwise"])
def test_times_whose_ends_are_unknown_are_predicted_but_not_scored(predict, status):
    summary, table = predict(
        {"months": NEW.fields["months"]} | ({"status": status} if status else {})
    )
    assert summary["evaluation"] is None and all(table["predicted"])
    assert any("not scored" in text and "--event" in text for text in summary["warnings"])


def test_only_a_model_of_survival_takes_an_event(tmp_path):
    run = finished("two", tmp_path / "run")
    with pytest.raises(InputError, match="this run had no --event"):
        slicewise("predict", run, *write_series(NEW, tmp_path), "--event", "status")

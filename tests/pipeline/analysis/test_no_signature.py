import json

import numpy as np
import pytest

from pipeline.analysis.stages import analyse
from pipeline.base.errors import InputError
from pipeline.base.tsv import read_table
from pipeline.config.analysis import Analysis
from pipeline.config.catalog import resolve
from pipeline.config.design import Design
from pipeline.design.choose import select_cohort
from pipeline.prediction.predict import predict
from pipeline.results.terminal import summary_lines
from pipeline.runs.duration import Size, stage_seconds
from pipeline.runs.outputs import write_findings
from tests import finished_runs


def written(cohort, directory):
    summary = write_findings(analyse(cohort, Analysis(pairs=False)), directory, {})
    return summary, read_table(directory / "differences.tsv")


def test_a_run_without_a_signature_has_every_file_and_field_but_the_model():
    whole, files = finished_runs.files("two"), finished_runs.files("unsigned")
    lacking = {name for name in whole.keys() - files.keys() if not name.startswith("figures/")}
    assert lacking == {"model.npz"}
    assert files["differences.tsv"] == whole["differences.tsv"]
    assert files["genes.tsv"].count(b"\n") == 1 and files["ranking.tsv"].count(b"\n") == 101

    summary, usual = json.loads(files["summary.json"]), json.loads(whole["summary.json"])
    assert summary.keys() == usual.keys() and summary["fit"].keys() == usual["fit"].keys()
    assert (summary["verdict"], summary["p_value"], summary["n_genes"]) == ("untested", None, 0)
    done = summary["preprocessing"]
    assert (done["n_imputed"], done["n_missing"]) == (0, usual["preprocessing"]["n_imputed"])
    text = "\n".join(summary_lines(summary))
    assert "switched off" in text and "Held out" not in text and "imputed" not in text
    assert "improve prediction" not in text
    assert b"too small" not in files["report.html"]


def test_none_of_the_signatures_stages_is_run_or_expected(cohort_of, shifted, monkeypatch):
    cohort, analysis, stages = cohort_of(*shifted), Analysis(signature=False), set()
    monkeypatch.delattr("pipeline.preprocessing.preprocessor.impute")
    outcome = analyse(cohort, analysis, run_stage=lambda name, work: stages.add(name) or work())
    assert stages == {"levels", "spreads", "pairs", "preprocess", "check distributions"}
    assert np.isfinite(outcome.quality.components).all()
    assert list(stage_seconds(Size.of(cohort, analysis), analysis, 1)) == ["differences"]


def test_predict_says_why_there_is_no_model(tmp_path):
    run = finished_runs.finished("unsigned", tmp_path / "run")
    entry = resolve("demo")
    with pytest.raises(InputError, match=r"no model\. The signature was switched off"):
        predict(str(run), entry, None, False)


@pytest.mark.parametrize("in_groups", [False, True])
def test_a_class_of_two_has_its_levels_and_no_signature(cohort_of, shifted, tmp_path, in_groups):
    expression, codes = shifted
    n_small = 4 if in_groups else 2
    codes[-n_small:] = 2
    groups = np.r_[np.arange(36), 36, 36, 37, 37] if in_groups else None
    summary, differences = written(cohort_of(expression, codes, groups), tmp_path)
    assert differences["probe"][0] == "p0" and not summary["signature_fitted"]
    units = "groups of 'donor'" if in_groups else "samples"
    assert f"3 {units} in each class: 'c' has 2." in summary["reason"]
    assert "--class" in summary["advice"][0]
    assert "all 3 classes at once" in "\n".join(summary_lines(summary))


def test_one_class_is_compared_with_zero(cohort_of, tmp_path):
    ratios = np.random.default_rng(0).normal(0, 0.3, (6, 50))
    ratios[:, 7] += 2
    summary, differences = written(cohort_of(ratios, np.zeros(6, dtype=int)), tmp_path)
    assert differences["probe"][0] == "p7"
    assert "only one" in summary["reason"] and summary["advice"] == []


def test_a_least_fold_change_reaches_the_test_of_level(cohort_of, shifted):
    def by_level(min_fold):
        analysis = Analysis(signature=False, pairs=False, min_fold=min_fold)
        return analyse(cohort_of(*shifted), analysis).differences.by_level.tolist()

    assert by_level(2) == [0] and by_level(8) == []  # the probe changes fourfold


def test_a_least_fold_change_is_refused_for_a_censored_time():
    design = Design(response="months", event="death=1")
    with pytest.raises(InputError, match=r"hazard ratios\. Leave out --min-fold"):
        analyse(select_cohort(finished_runs.followed(), design), Analysis(min_fold=1.5))

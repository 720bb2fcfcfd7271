import json
import threading

import numpy as np
import pytest

from pipeline.analysis.stages import analyse
from pipeline.base.tsv import read_table
from pipeline.config.analysis import Analysis
from pipeline.results.terminal import summary_lines
from pipeline.runs.outputs import write_findings
from sdr.core.blocks import serial_map, thread_map

QUICK = {"permutations": 19, "resamples": 3, "folds": 3}


def run(cohort, directory, map_blocks=serial_map, **fields):
    outcome = analyse(cohort, Analysis(**QUICK | fields), map_blocks)
    summary = write_findings(outcome, directory, {"provenance": {"by": "test"}})
    assert json.loads((directory / "summary.json").read_text()) == summary
    tables = {path.stem: read_table(path) for path in directory.glob("*.tsv")}
    return summary, tables, "\n".join(summary_lines(summary))


def test_signal_gives_genes_with_their_evidence(cohort_of, shifted, tmp_path):
    expression, codes = shifted
    expression = np.column_stack([np.full(40, np.nan), 2**expression])
    probes = ("empty", "=1+1\x1b", *map(str, range(29)))
    cohort = cohort_of(expression, codes, fields={"batch": codes}, probes=probes)
    summary, tables, text = run(cohort, tmp_path, authors_protocol=True)

    genes = tables["genes"]
    assert list(genes)[:3] == ["probe", "symbol", "loading_1"]
    leading = {name: cells[0] for name, cells in genes.items()}
    assert (leading["probe"], leading["symbol"], leading["highest_in"]) == (probes[1], "G1", "b")
    assert (leading["acts_through"], leading["stability"]) == ("mean", "1")
    assert float(leading["mean_difference"]) == pytest.approx(2, abs=0.4)
    assert set(genes["probe"]) <= set(tables["wider_list"]["probe"])
    assert tables["ranking"]["probe"][0] == probes[1]
    assert len(set(tables["ranking"]["score"])) == summary["n_probes"] == 30

    assert (summary["verdict"], summary["p_value"]) == ("signal", 1e-4)
    assert summary["n_genes"] == len(genes["probe"])
    assert summary["preprocessing"]["logged"] and summary["provenance"] == {"by": "test"}
    evaluation, samples = summary["evaluation"], tables["samples"]
    assert (evaluation["scheme"], evaluation["n"]) == ("kfold", 40)
    assert evaluation["errors"] == sum(np.array(samples["predicted"]) != samples["response"]) < 8
    assert evaluation["baselines"]["majority"]["errors"] >= 20
    assert evaluation["authors_protocol"]["optimistic"]
    assert "(optimistic)" in text and "confounded with 'batch'" in text and "\x1b" not in text


def test_noise_gives_no_genes_and_says_why(cohort_of, shifted, tmp_path):
    expression, codes = shifted
    summary, tables, text = run(cohort_of(expression[:, 1:], codes), tmp_path, permutations=99)
    assert (summary["verdict"], summary["n_genes"], summary["dimension"]) == ("no_signal", 0, 0)
    assert tables["genes"]["probe"] == tables["wider_list"]["probe"] == []
    assert set(tables["ranking"]["selected"]) == {"no"}
    assert summary["permutations"]["whole"]["n"] < 99
    assert summary["reason"] in text and summary["advice"][0] in text


def test_an_array_on_another_scale_is_named(cohort_of, shifted, tmp_path):
    expression, codes = shifted
    off = {"permutations": 0, "resamples": 0, "evaluate": "none"}
    assert not run(cohort_of(expression, codes), tmp_path, **off)[0]["warnings"]
    expression[7] += 3
    (warning,) = run(cohort_of(expression, codes), tmp_path, **off)[0]["warnings"]
    assert "scaled array does: s7." in warning


def test_every_stage_can_be_switched_off(cohort_of, shifted, tmp_path):
    off = {"permutations": 0, "resamples": 0, "evaluate": "none"}
    cohort = cohort_of(*shifted)
    summary, tables, _ = run(cohort, tmp_path, **off)
    assert (summary["verdict"], summary["p_value"]) == ("untested", None)
    assert summary["evaluation"] == {"scheme": "none", "errors": None, "n": 0}
    assert "p0" in tables["genes"]["probe"] and set(tables["genes"]["stability"]) == {""}


def test_too_few_permutations_are_said(cohort_of, shifted, tmp_path):
    summary, _, _ = run(cohort_of(*shifted), tmp_path, permutations=5, evaluate="none")
    assert summary["verdict"] == "no_signal"
    assert "Use at least 19" in summary["reason"]


def test_a_series_too_small_for_a_signature_still_has_its_differences(cohort_of, shifted, tmp_path):
    cohort = cohort_of(*shifted, np.arange(40) % 6)
    summary, tables, text = run(cohort, tmp_path)
    assert (summary["verdict"], summary["p_value"], summary["n_genes"]) == ("untested", None, 0)
    assert "too few groups of 'donor'" in summary["reason"]
    assert tables["differences"]["probe"][0] == "p0"
    assert (summary["differences"]["variance"], summary["differences"]["pairs"]) == (None, None)
    assert text.index("led by G0") < text.index("Verdict: untested")
    assert "needs 10 independent samples in each of two classes" in text


def test_a_continuous_response_is_scored_by_regression(cohort_of, tmp_path):
    rng = np.random.default_rng(0)
    expression = rng.normal(size=(90, 20))
    cohort = cohort_of(expression, expression[:, 3] + 0.3 * rng.normal(size=90))
    summary, tables, text = run(cohort, tmp_path, permutations=0)
    assert tables["genes"]["probe"][0] == "p3"
    evaluation = summary["evaluation"]
    assert evaluation["errors"] is None and evaluation["metrics"]["r2"]["value"] > 0.7
    assert evaluation["baselines"]["majority"]["metrics"]["r2"]["value"] <= 0
    assert "lasso" in text and "R squared" in text


def test_workers_change_nothing_with_three_classes(cohort_of, shifted, tmp_path):
    expression, codes = shifted
    codes[30:] = 2
    expression[30:, 1] += 2
    cohort = cohort_of(expression, codes)
    serial = run(cohort, tmp_path, permutations=0)
    assert run(cohort, tmp_path, thread_map(2), permutations=0) == serial
    assert {"p0", "p1"} <= set(serial[1]["genes"]["probe"])


def test_stages_side_by_side_write_what_stages_in_turn_do(cohort_of, shifted, tmp_path):
    cohort, analysis = cohort_of(*shifted), Analysis(**QUICK)
    first_of_each = threading.Barrier(4, timeout=120)

    def meet(name, thunk):
        if name in ("levels", "pairs", "preprocess", "evaluation"):
            first_of_each.wait()  # passes only if all four are under way at once
        return thunk()

    def files(name, outcome):
        (tmp_path / name).mkdir()
        write_findings(outcome, tmp_path / name, {})
        return {path.name: path.read_bytes() for path in (tmp_path / name).glob("*.[tj]s*")}

    in_turn = files("in turn", analyse(cohort, analysis))
    assert {"summary.json", "genes.tsv", "differences.tsv"} <= set(in_turn)
    assert files("side by side", analyse(cohort, analysis, run_stage=meet, overlap=True)) == in_turn


def test_a_fault_of_a_stage_in_the_background_ends_the_analysis(cohort_of, shifted):
    def fail_in_pairs(name, thunk):
        if name == "pairs":
            raise MemoryError("in the pairs")
        return thunk()

    with pytest.raises(MemoryError, match="in the pairs"):
        analyse(cohort_of(*shifted), Analysis(**QUICK), run_stage=fail_in_pairs, overlap=True)

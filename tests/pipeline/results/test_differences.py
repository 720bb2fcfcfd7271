import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline.analysis.differences import gene_codes
from pipeline.base.tsv import parse_table
from pipeline.results.changes import changed_differences
from pipeline.results.differences.summary import summarise_differences
from pipeline.results.differences.tables import pairs_table
from pipeline.results.directory import Results
from tests.finished_runs import (
    CASE,
    CONTROL,
    FORMULA,
    SCRIPT,
    analysed,
    files,
    finished,
    outcome,
    planted,
)


def table(kind, name):
    return parse_table(files(kind)[name], name)


def summary(kind):
    return json.loads(files(kind)["summary.json"])


def lines(kind, name):
    return [line.split("\t") for line in files(kind)[name].decode().splitlines()]


@pytest.fixture(scope="module")
def one_gene():
    """As "two", but the probes whose correlation changes are of one gene."""
    series = planted("two")
    series = replace(series, symbols=(*series.symbols[:4], "PAIR", *series.symbols[5:]))
    return analysed(series, signature=False)


def test_the_table_and_the_counts_hold_the_planted_probes():
    found, counts = table("two", "differences.tsv"), summary("two")["differences"]
    rows = {probe: k for k, probe in enumerate(found["probe"])}
    ways = [found["acts_through"][rows[probe]] for probe in (FORMULA, SCRIPT, "p2")]
    assert ways == ["mean", "mean", "variance"]
    # The classes sort as CASE, CONTROL, so that the contrasts are the control less the case.
    assert float(found["mean_difference"][rows[FORMULA]]) == pytest.approx(-0.6, abs=0.15)
    assert float(found["log2_spread_ratio"][rows["p2"]]) == pytest.approx(-np.log2(4.5), abs=0.4)
    assert found["highest_in"][rows[FORMULA]] == found["widest_in"][rows["p2"]] == CASE

    ranking = table("two", "ranking.tsv")
    for way in ("mean", "variance"):
        listed = sum(way in ways.split(";") for ways in found["acts_through"])
        assert counts[way] == listed == np.sum(np.array(ranking[f"{way}_fdr"], float) <= 0.05)
    assert counts["up"] + counts["down"] == counts["mean"]
    assert summary("two")["beyond_mean"]["verdict"] == "signal"


def test_a_pair_is_listed_unless_it_is_one_gene(one_gene):
    assert summarise_differences(one_gene)["pairs"] == 0
    two_genes = outcome("two")
    pairs = {name: list(cells) for name, cells in pairs_table(two_genes).items()}
    assert (pairs["probe_a"][0], pairs["symbol_b"][0]) == ("p3", "VAR")
    series = two_genes.cohort.series
    logs = pd.DataFrame(np.log2(series.expression[:, 3:5]))
    for name in (CASE, CONTROL):
        pearson = logs[np.array(series.fields["class"]) == name].corr().loc[0, 1]
        assert pairs[f"correlation_{name}"][0] == pytest.approx(pearson, abs=0.05)
    assert summarise_differences(two_genes)["pairs"] == len(pairs["fdr"])


def test_probes_that_share_a_symbol_are_one_gene():
    a, both, b, other, blank, blank_too = gene_codes(["A", "a /// B", "B", "C", "", ""])
    assert a == both == b
    assert len({a, other, blank, blank_too}) == 4


def test_the_exports_carry_the_direction():
    sets = {name: genes for name, _, *genes in lines("two", "differences.gmt")}
    assert (sets["SLICEWISE_DOWN"][0], sets["SLICEWISE_UP"][0]) == (SCRIPT, "'=1+1")
    assert sets["SLICEWISE_SPREAD"][0] == "VAR"
    genes, scores = zip(*lines("two", "signed.rnk"), strict=True)
    assert (genes[0], genes[-1]) == ("'=1+1", SCRIPT)
    assert float(scores[0]) > 5 and float(scores[-1]) < -5
    assert (np.diff(np.array(scores, float)) < 0).all()
    assert lines("continuous", "signed.rnk")[0][0] == SCRIPT


def test_several_classes_get_a_ranking_each():
    assert "signed.rnk" not in files("three")
    assert lines("three", "signed_1.rnk")[0][0] == SCRIPT  # which is highest in CASE
    assert lines("three", "signed_3.rnk")[-1][0] == "'=1+1"


def test_noise_has_no_differences():
    counts = summary("noise")["differences"]
    assert (counts["mean"], counts["variance"], counts["pairs"]) == (0, 0, 0)
    assert summary("noise")["beyond_mean"]["verdict"] == "no_signal"
    assert table("noise", "differences.tsv")["probe"] == table("noise", "pairs.tsv")["fdr"] == []
    assert not lines("noise", "differences.gmt")


def test_the_changes_count_what_came_and_went(one_gene, tmp_path):
    results = Results(str(finished("two", tmp_path / "run")))
    same = changed_differences(results, results.latest(), outcome("two"))
    assert all(one["gained"] == one["lost"] == 0 for one in same.values())
    changed = changed_differences(results, results.latest(), one_gene)
    assert changed["pairs"]["now"] == 0 < changed["pairs"]["before"] == changed["pairs"]["lost"]
    lost = changed_differences(results, results.latest(), outcome("noise"))["mean"]
    assert lost["lost"] == lost["before"] == summary("two")["differences"]["mean"]

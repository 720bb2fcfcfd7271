"""contrasts.tsv, the lists of genes, their gene sets, and what the summary and the terminal say."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pipeline.ingest.gene_sets import load_gene_sets
from tests.compared_series import Written, series_with

DRUGS = np.repeat(["drugA", "drugB", "inert", "vehicle"], 4)
STATUS = np.repeat(["case", "control"], 6)
IS_CASE = STATUS == "case"
INDUCED, REPRESSED = range(0, 8), range(8, 14)


@pytest.fixture(scope="module")
def collection(tmp_path_factory):
    file = tmp_path_factory.mktemp("sets") / "sets.gmt"
    sets = {"INDUCED": INDUCED, "REPRESSED": REPRESSED, "OTHER": range(30, 50)}
    lines = ("\t".join([name, "", *(f"G{j}" for j in genes)]) for name, genes in sets.items())
    file.write_text("\n".join(lines))
    return load_gene_sets(str(file))


@pytest.fixture(scope="module")
def drugs(collection):
    shifts = dict.fromkeys(INDUCED, 2.0 * (DRUGS == "drugA"))
    shifts |= dict.fromkeys(REPRESSED, -1.5 * (DRUGS == "drugB"))
    return Written(series_with(shifts, drug=DRUGS), {"response": "drug"}, collection, fdr=0.01)


@pytest.fixture(scope="module")
def cases(collection):
    """The control sorts last, so `mean_difference` is the control less the case."""
    shifts = dict.fromkeys(INDUCED, 2.0 * IS_CASE) | dict.fromkeys(REPRESSED, -2.0 * IS_CASE)
    return Written(series_with(shifts, status=STATUS), {"response": "status"}, collection, fdr=0.01)


def genes(probes):
    return {f"G{j}" for j in probes}


def test_each_effect_is_the_class_less_the_control(drugs):
    table, values = drugs.table("contrasts.tsv"), drugs.outcome.cohort.series.expression
    assert list(table) == ["contrast", "probe", "symbol", "effect", "se", "p_value", "fdr"]
    assert list(drugs.contrasts) == ["drugA_vs_vehicle", "drugB_vs_vehicle", "inert_vs_vehicle"]
    for name, described in drugs.contrasts.items():
        rows, drug = drugs.effects(name), described["class"]
        expected = values[drug == DRUGS].mean(axis=0) - values[DRUGS == "vehicle"].mean(axis=0)
        assert rows["effect"].to_numpy() == pytest.approx(expected, rel=1e-6)
        passing = rows["effect"][rows["fdr"] <= 0.01]
        assert (described["n_up"], described["n_down"]) == (sum(passing > 0), sum(passing < 0))
        assert (described["kind"], described["against"]) == ("classes", "vehicle")
        assert described["meaning"] == f"A positive effect means: higher in {drug} than in vehicle."
        weights = {cell["class"]: cell["weight"] for cell in described["weights"]}
        assert weights == {drug: 1, "vehicle": -1}


def test_a_list_has_the_genes_that_pass_with_intervals_that_match_their_p_values(drugs):
    listed = drugs.table("lists/drugA_vs_vehicle.tsv")
    assert set(listed["symbol"]) == genes(INDUCED) and listed["p_value"].is_monotonic_increasing
    assert listed["fold_change"].to_numpy() == pytest.approx(2 ** listed["effect"], rel=1e-5)
    for row in listed.itertuples():
        error = drugs.effects("drugA_vs_vehicle")["se"][row.probe]
        df = drugs.outcome.gene_lists[0].test.df[int(row.probe[1:])]
        ends = stats.t.interval(0.95, df, row.effect, error)
        assert (row.ci_low, row.ci_high) == pytest.approx(ends, rel=1e-5)
    described = drugs.contrasts["drugA_vs_vehicle"]
    assert described["n_genes"] == len(INDUCED)
    assert [gene["symbol"] for gene in described["leading"]] == list(listed["symbol"])
    assert drugs.rows("lists/inert_vs_vehicle.tsv") == [list(listed)]


def test_a_ranking_has_every_gene_once_signed_and_untied(drugs):
    scores = drugs.ranking("lists/drugB_vs_vehicle.rnk")
    assert set(scores.index) == genes(range(60)) and (np.diff(scores) < 0).all()
    rows = drugs.effects("drugB_vs_vehicle").set_index("symbol").loc[scores.index]
    z = np.sign(rows["effect"]) * stats.norm.isf(rows["p_value"] / 2)
    assert scores.to_numpy() == pytest.approx(z, abs=1e-4)


def test_gene_sets_are_named_for_each_comparison_and_tested_up_and_down(drugs):
    assert set(drugs.gene_sets["drugA_vs_vehicle_UP"]) == genes(INDUCED)
    assert set(drugs.gene_sets["drugB_vs_vehicle_DOWN"]) == genes(REPRESSED)
    table = drugs.table("enrichment.tsv", ["list", "gene_set"])
    row = table.loc["drugB_vs_vehicle_DOWN", "REPRESSED"]
    assert row["p_value"] == pytest.approx(stats.fisher_exact([[6, 0], [0, 54]]).pvalue, rel=1e-5)
    assert row["list_description"] == "lower in drugB than in vehicle"
    assert row["genes"].split(";") == drugs.gene_sets["drugB_vs_vehicle_DOWN"]
    assert "  higher in drugA than in vehicle: 1, led by INDUCED" in drugs.terminal


def test_the_terminal_names_the_control_and_tabulates_the_comparisons(drugs):
    assert "Differences from vehicle (the control, by its name)" in drugs.terminal
    assert "14 probes among all 4 classes" in drugs.terminal
    assert re.search(r"\n  drugB_vs_vehicle +0 +6 +6 +6  G\d+, G\d+, G\d+\n", drugs.terminal)


def test_the_terminal_keeps_the_largest_of_too_many_comparisons():
    drug = np.repeat([*(f"d{k:02}" for k in range(30)), "vehicle"], 2)
    run = Written(series_with({0: 3.0 * (drug == "d29")}, drug=drug), {"response": "drug"})
    assert run.terminal.count("_vs_vehicle") == 20 and "and 10 more" in run.terminal
    assert "d29_vs_vehicle" in run.terminal


def test_the_released_files_keep_their_direction_and_name_the_class(cases):
    assert set(cases.gene_sets["UP"]) == genes(REPRESSED)
    assert set(cases.gene_sets["case_vs_control_UP"]) == genes(INDUCED)
    assert cases.ranking("signed.rnk")["G0"] < 0 < cases.ranking("lists/case_vs_control.rnk")["G0"]
    descriptions = {name: about for name, about, *_ in cases.rows("differences.gmt")}
    assert descriptions["SLICEWISE_UP"].endswith(": higher in control than in case")
    assert descriptions["SLICEWISE_DOWN"].endswith(": higher in case than in control")

    tested = cases.table("enrichment.tsv", "list")["list_description"]
    assert set(tested.index) == {"UP", "DOWN"}
    assert tested["DOWN"] == cases.summary["enrichment"]["lists"][1]["description"]
    assert "  higher in case than in control: 1, led by INDUCED" in cases.terminal
    assert "8 higher in case and 6 higher in control" in cases.terminal
    assert "Comparison" not in cases.terminal and "between" not in cases.terminal


def test_a_gene_is_shown_by_its_clearest_probe_and_pays_for_the_choice():
    symbols = {0: "ONE", 1: "one", 2: "ONE /// TWIN", 3: "=ALL", 4: "=ALL", 5: "", 6: "ONE"}
    shifts = {1: -2.0 * IS_CASE, 2: 1.0 * IS_CASE} | dict.fromkeys([3, 4, 5], 2.0 * IS_CASE)
    series = series_with(shifts, 60, symbols, y=STATUS)
    series.expression[IS_CASE, 6] = np.nan  # so it has no test
    run = Written(series, {"response": "y"}, fdr=0.01)
    listed, rows = run.table("lists/case_vs_control.tsv", "symbol"), run.effects("case_vs_control")
    assert listed["n_probes"].to_dict() == {"ONE": 3, "'=ALL": 2}

    one, probe = listed.loc["ONE"], rows.loc["p1"]
    assert (one["probe"], one["effect"]) == ("p1", probe["effect"])
    assert one["p_value"] == pytest.approx(3 * probe["p_value"], rel=1e-6)
    df = run.outcome.gene_lists[0].test.df[1]
    ends = stats.t.interval(1 - 0.05 / 3, df, probe["effect"], probe["se"])
    assert (one["ci_low"], one["ci_high"]) == pytest.approx(ends, rel=1e-5)
    simes = stats.false_discovery_control(rows["p_value"][["p3", "p4"]]).min()
    assert listed["p_value"]["'=ALL"] == pytest.approx(simes, rel=1e-6)
    assert run.ranking("lists/case_vs_control.rnk").index[-1] == "ONE"


def test_many_probes_give_a_gene_no_advantage_in_the_ranking():
    symbols = {j: f"MANY{j % 300}" for j in range(2400)}
    run = Written(series_with({}, 2700, symbols, y=STATUS), {"response": "y"})
    scores = run.ranking("lists/case_vs_control.rnk").abs()
    has_many = scores.index.str.startswith("MANY")
    assert scores[has_many].mean() == pytest.approx(scores[~has_many].mean(), abs=0.15)


def test_without_symbols_each_probe_stands_for_itself():
    series = replace(series_with({7: 2.0 * IS_CASE}, y=STATUS), symbols=("",) * 60)
    run = Written(series, {"response": "y"}, fdr=0.01)
    assert run.rows("lists/case_vs_control.tsv")[1][:2] == ["p7", "p7"]
    assert len(run.ranking("lists/case_vs_control.rnk")) == 60


def test_one_gene_with_many_probes_does_not_lower_the_rates_of_the_others():
    """Its 40 probes all pass, which lets chance findings pass among the probes."""
    symbols = dict.fromkeys(range(40), "MANY")
    series = series_with(dict.fromkeys(range(40), 2.0 * IS_CASE), 100, symbols, y=STATUS)
    run = Written(series, {"response": "y"}, fdr=0.2)
    rows = (
        run.effects("case_vs_control")
        .sort_values("p_value")
        .drop_duplicates("symbol")
        .set_index("symbol")
    )
    null_share = min(2 * (1 + sum(rows["p_value"] > 0.5)) / len(rows), 1)
    among_genes = null_share * stats.false_discovery_control(rows["p_value"])
    expected = np.maximum(among_genes, rows["fdr"])
    listed = run.table("lists/case_vs_control.tsv", "symbol")["fdr"]
    assert listed.to_dict() == pytest.approx(expected[expected <= 0.2].to_dict(), abs=1e-6)
    assert len(listed) < sum(rows["fdr"] <= 0.2)


def test_doses_by_time_say_what_each_sign_means():
    dose, hours = np.tile(np.repeat([0, 5, 50], 3), 2), np.repeat([6, 24], 9)
    shift = np.searchsorted([0, 5, 50], dose) * (hours == 24)
    design = {"response": "dose", "by": "hours", "contrast": ["late=`50.24`-`5.24`"]}
    run = Written(series_with({0: shift}, dose=dose, hours=hours), design)
    for name, effect, meaning in (
        ("50_vs_0", 1, "higher at dose 50 than at dose 0, averaged over hours."),
        ("50_vs_0_in_24", 2, "higher at dose 50 than at dose 0, where hours is 24."),
        ("trend_in_24", 1, "where hours is 24. The slope is the change from one dose to the next."),
        (
            "5_vs_0_in_24_vs_6",
            1,
            "dose 5 less dose 0 is higher where hours is 24 than where it is 6.",
        ),
        ("late", 1, "`50.24`-`5.24` is above 0."),
    ):
        assert run.contrasts[name]["meaning"].endswith(meaning)
        assert run.effects(name)["effect"]["p0"] == pytest.approx(effect, abs=0.45)
    values = run.outcome.cohort.series.expression[:, 0]
    means = pd.Series(values).groupby([dose.astype(str), hours.astype(str)]).mean()
    for name, described in run.contrasts.items():
        cells = described["weights"]
        from_cells = sum(cell["weight"] * means[cell["class"], cell["level"]] for cell in cells)
        assert run.effects(name)["effect"]["p0"] == pytest.approx(from_cells, rel=1e-5)
    assert "from dose 0 (the control, as the lowest)" in run.terminal
    assert "among all 3 classes, averaged over hours" in run.terminal


def test_the_terminal_states_a_threshold_and_random_blocks():
    patient = [0, 1, 2, 3, 4, 5, 0, 1, 2, 6, 7, 8]
    series = series_with({0: 2.0 * IS_CASE, 1: 0.7 * IS_CASE}, y=STATUS, patient=patient)
    run = Written(series, {"response": "y", "group": "patient"}, min_fold=2)
    assert "1 probe beyond 2-fold" in run.terminal
    correlation = run.summary["differences"]["block_correlation"]
    assert f"'patient' are random blocks, with a correlation of {correlation:z.2f}" in run.terminal

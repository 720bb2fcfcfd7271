"""The comparisons on the page, and the answers on which files, terminal and page once disagreed."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from pipeline.report.drawing.volcano import volcano_svg
from pipeline.report.page import draw_report
from pipeline.results.record import RunRecord
from tests.compared_series import Written, dosed_run, series_with
from tests.finished_runs import QUICK, SCRIPT, UNTESTED, planted
from tests.report_pages import Page, figures

SVG = "{http://www.w3.org/2000/svg}"


def page_of(series, design, **settings):
    return Written(series, design, with_page=True, **settings)


def table_rows(run, table):
    """The cells of each row of the page's table with that id."""
    body = re.search(
        f'id="{table}".*?<tbody>(.*?)</tbody>', run.files["report.html"].decode(), re.S
    )
    rows = (re.findall("<t[dh].*?</t[dh]>", row, re.S) for row in body[1].split("</tr>")[:-1])
    return [[Page({"report.html": cell.encode()}).text for cell in row] for row in rows]


def assert_is_whole(run):
    places = {f"#{attributes.get('id')}" for _, attributes in run.page.tags}
    for link in run.page.values("a", "href"):
        assert link in places or link in run.files or link.startswith("https://www.ncbi")
    assert not re.search(r"\b(nan|inf)\b|[ (]None[,.)]|[a-z)]\.[A-Z][a-z]", run.page.text)
    assert len(run.page.values("script", "src")) == 1


def test_each_comparison_has_its_counts_its_volcano_and_its_genes():
    run = dosed_run()
    assert_is_whole(run)
    overview = table_rows(run, "contrast-table")
    for number, (name, described) in enumerate(run.contrasts.items(), start=1):
        counts = [str(described[key]) for key in ("n_up", "n_down", "n_pooled", "n_genes")]
        assert overview[number - 1][1:6] == [f"{name}Up: {described['up_means']}", *counts]
        words = figures(run.files)[f"volcano_{number}"]
        assert f" {counts[0]} up" in words and f" {counts[1]} down" in words
        if described["n_genes"]:
            listed = run.table(f"lists/{name}.tsv")
            shown = table_rows(run, f"genes-{number}")
            assert [float(row[3]) for row in shown] == pytest.approx(listed["effect"], abs=0.005)
            assert f"lists/{name}.tsv" in run.page.values("a", "href")
    assert "<script" in figures(run.files)["volcano_2"] and SCRIPT in run.page.text
    assert "The control is dose 0, as the lowest. The second factor is hours." in run.page.text
    assert "on the classes within each level of hours" in run.page.text


def test_the_page_is_drawn_again_alike_without_the_large_table(tmp_path):
    folder = dosed_run().save(tmp_path)
    (folder / "contrasts.tsv").unlink()
    assert draw_report(RunRecord.read(folder))["report.html"] == dosed_run().files["report.html"]


def test_a_volcano_has_each_point_at_its_place_on_the_axes_and_thins_the_rest():
    rng = np.random.default_rng(0)
    crowd = np.column_stack([rng.normal(0, 0.2, 50_000), rng.uniform(0.01, 1, 50_000)])
    points = np.vstack([[(-2, 1e-10), (4, 1e-6)], crowd])
    svg = volcano_svg("", "", points, points[:, 1] < 1e-3, (1, 1), ["A"], points[:1])
    root = ElementTree.fromstring(svg)
    texts = [one for one in root.iter(f"{SVG}text") if one.get("x")]
    across = {one.text: float(one.get("x")) for one in texts if one.get("text-anchor") == "middle"}
    up = {one.text: float(one.get("y")) for one in texts if one.get("text-anchor") == "end"}
    _, falling, rising, _ = (re.findall(r"\d+", one.get("d")) for one in root.iter(f"{SVG}path"))
    assert np.array(falling, int) == pytest.approx(
        [across["\N{MINUS SIGN}2"], up["10"], 0], abs=1.1
    )
    assert np.array(rising, int) == pytest.approx([across["4"], up["6"], 0], abs=1.1)
    assert len(svg) < 10_000


def test_two_classes_are_shown_against_the_control_and_have_no_selector():
    status = np.repeat(["case", "control"], 4)
    run = page_of(series_with({0: 2.0 * (status == "case")}, y=status), {"response": "y"})
    assert_is_whole(run)
    assert not run.page.values("select", "id") and "Comparisons" not in run.page.text
    _, gene, _, higher_in, effect, *_ = table_rows(run, "level-table")[0]
    assert (gene, higher_in) == ("G0", "case")
    assert float(effect) == pytest.approx(run.effects("case_vs_control")["effect"]["p0"], abs=0.005)
    assert "Each point is a probe: case against control" in run.page.text
    assert "differences.tsv and signed.rnk have the opposite sign" in run.page.text


def test_log_ratios_of_one_class_are_shown_against_zero():
    series = series_with({0: 2.0, 1: -2.0}, y=["treated"] * 6)
    series.expression[:] -= np.linspace(6, 12, 60)
    run = page_of(series, {"response": "y"}, fdr=0.01)
    assert_is_whole(run)
    assert "1 with a log ratio above 0 and 1 below" in run.terminal
    assert "1 with a log ratio above 0, and 1 below" in run.page.text
    shown = {cells[1]: float(cells[3]) for cells in table_rows(run, "level-table")}
    means = series.expression.mean(axis=0)
    assert shown == pytest.approx({"G0": means[0], "G1": means[1]}, abs=0.005)


def test_two_replicates_and_steps_of_a_dose_have_a_whole_page():
    dose = np.repeat([0, 0.1, 1, 10, 100, 1000], 2)
    run = page_of(series_with({0: np.log10(dose + 0.01)}, dose=dose), {"response": "dose"})
    assert_is_whole(run)
    assert "The slope is the change from one dose to the next" in run.page.text
    assert "This is one test for a difference in a trend with dose" in run.page.text


def test_incomplete_pairs_show_the_effect_that_was_tested():
    """Ten genes are 1 higher in tumours. The two lone ones are from patients who are low in G0."""
    tissue, patient = np.repeat(["normal", "tumour"], [6, 8]), [*range(6), *range(8)]
    of_patients = np.random.default_rng(1).normal(0, 3, (8, 60))
    of_patients[6:, 0] = of_patients[:6, 0].mean() - 6
    shifts = dict(enumerate(of_patients[patient].T))
    shifts |= {j: shifts[j] + (tissue == "tumour") for j in range(10)}
    series = series_with(shifts, y=tissue, patient=patient)
    values = series.expression[:, 0]
    assert values[tissue == "tumour"].mean() < values[tissue == "normal"].mean()

    run = page_of(series, {"response": "y", "group": "patient"})
    row = run.table("differences.tsv", "probe").loc["p0"]
    correlation = run.summary["differences"]["block_correlation"]
    covariance = correlation * np.equal.outer(patient, patient) + (1 - correlation) * np.eye(14)
    model = np.column_stack([np.ones(14), tissue == "tumour"])
    weighted = np.linalg.solve(covariance, model).T
    _, by_least_squares = np.linalg.solve(weighted @ model, weighted @ values)
    assert row["mean_difference"] == pytest.approx(by_least_squares, rel=1e-5)
    assert row["mean_difference"] == run.effects("tumour_vs_normal")["effect"]["p0"]
    assert row["highest_in"] == "tumour" and run.ranking("signed.rnk")["G0"] > 0
    shown = {cells[1]: cells[3:5] for cells in table_rows(run, "level-table")}
    assert shown["G0"] == ["tumour", f"{row['mean_difference']:+.2f}"]
    assert "G0" in run.gene_sets["UP"] and "10 higher in tumour" in run.terminal
    assert "with each patient as a random block" in run.page.text


def test_without_a_residual_degree_of_freedom_nothing_claims_a_test():
    numbers = {f"f{k}": np.random.default_rng(k).normal(size=12).round(3) for k in range(10)}
    series = series_with({0: np.repeat([0.0, 3.0], 6)}, y=np.repeat(["a", "b"], 6), **numbers)
    run = page_of(series, {"response": "y", "adjust": list(numbers)})
    assert_is_whole(run)
    test = run.summary["differences"]["tests"]["mean"]
    assert not test["tested"] and "10" in test["reason"] and "--adjust" in test["reason"]
    assert f"not tested. {test['reason']}" in run.terminal and test["reason"] in run.page.text
    (contrast,) = run.summary["contrasts"]
    assert (contrast["n_up"], contrast["n_genes"], contrast["reason"]) == (
        None,
        None,
        test["reason"],
    )
    assert len(run.rows("contrasts.tsv")) == len(run.rows("lists/b_vs_a.tsv")) == 1


def test_too_few_shuffles_are_not_called_too_few_samples():
    y = np.repeat(["a", "b"], 20)
    batch = [*["first"] * 19, "both", "both", *["second"] * 19]
    run = Written(series_with({}, y=y, batch=batch), {"response": "y", "adjust": ["batch"]})
    reason = run.summary["differences"]["tests"]["variance"]["reason"]
    assert "shuffle" in reason and "20 and 20" not in reason and reason in run.terminal


def test_a_class_that_was_not_tested_is_never_the_widest():
    y = np.repeat(["a", "few", "z"], [25, 4, 25])
    scatter = np.random.default_rng(1).normal(size=len(y)) * np.repeat([0, 6, 1.5], [25, 4, 25])
    run = page_of(series_with({0: scatter}, y=y), {"response": "y"})
    assert run.table("differences.tsv", "probe")["widest_in"]["p0"] == "z"
    assert "few" not in set(run.table("ranking.tsv")["most_variable_in"])
    assert table_rows(run, "spread-table")[0][1:4] == ["G0", "p0", "z"]
    assert "1 probe between a and z" in run.terminal and "differ between a and z" in run.page.text


def test_no_gene_is_tagged_with_a_way_that_was_not_tested():
    """The signature holds a pair whose correlation changes, and the test of pairs is off."""
    settings = QUICK | UNTESTED | {"signature": True, "evaluate": "none"}
    run = page_of(planted("two"), {"response": "class"}, **settings)
    found = run.table("differences.tsv", "probe")["acts_through"]
    ways = run.table("genes.tsv", "probe")["acts_through"].to_dict()
    assert ways == {probe: found.get(probe, "joint") for probe in ways}
    assert ways["p3"] == ways["p4"] == "joint" and ways["p2"] == "variance"
    assert "Co-expression Not tested" in run.page.text and "co-expression" not in run.terminal
    assert "tag co-expression" not in run.page.values("span", "class")

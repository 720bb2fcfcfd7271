"""`slicewise replicate`, from a finished run and a second series to the files and the pages."""

import json
import re
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from typer.testing import CliRunner

from flows.cli import app
from pipeline.analysis.stages import analyse
from pipeline.base.errors import InputError
from pipeline.config.analysis import Analysis
from pipeline.config.catalog import resolve
from pipeline.config.design import Design
from pipeline.design.choose import select_cohort
from pipeline.replication.comparison import compare_studies
from pipeline.replication.design import second_cohort
from pipeline.replication.first_study import FirstStudy
from pipeline.results.directory import Results
from pipeline.results.replications import replication_lines
from pipeline.runs.outputs import write_findings
from pipeline.runs.run import Run
from tests.finished_runs import (
    SCRIPT,
    UNTESTED,
    analysed,
    finished,
    followed,
    planted,
    write_series,
)
from tests.report_pages import Page, figures
from tests.second_studies import LEVELS, study

THREE = ("normal", "benign", "tumour")


def slicewise(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def on_disk(series, folder):
    platform = pd.DataFrame({"ID": series.probes, "Gene Symbol": series.symbols})
    platform.to_csv(folder / "platform.tsv", sep="\t", index=False)
    return [*write_series(series, folder), "--platform", folder / "platform.tsv"]


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """The tables of a run on `study`, by its classes."""

    @cache
    def first(classes=("normal", "tumour")):
        folder, series = tmp_path_factory.mktemp("run"), study(n=60 * len(classes), classes=classes)
        write_findings(analysed(series, **UNTESTED, evaluate="none"), folder, {"name": "first"})
        return folder

    return first


@pytest.fixture
def replicate(tmp_path):
    def replicate(run, series, *flags):
        out = tmp_path / "out"
        printed = slicewise(
            "replicate", run, *on_disk(series, tmp_path), *flags, "--out", out, "--json"
        )
        assert json.loads(printed) == json.loads((out / "summary.json").read_text())
        table = pd.read_csv(out / "replication.tsv", sep="\t", keep_default_na=False, na_values="")
        return json.loads(printed), table, Page(files_in(out))

    return replicate


def compared(run, series, **design):
    """The summary and the table, without the files and the page."""
    first = FirstStudy.at(str(run))
    cohort = second_cohort(series, Design(**design), first)
    found = compare_studies(first, cohort, Analysis(), n_shuffles=99)
    return found.summary, pd.DataFrame(found.tables["replication.tsv"])


def files_in(folder):
    paths = [*folder.glob("*.html"), *folder.glob("figures/*")]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def test_true_findings_replicate_on_another_platform(first, replicate, tmp_path):
    """It has linear values, the classes the other way round, and lacks the first ten genes."""
    whole = study(seed=1, platform="q")
    labels = tuple({"normal": "z", "tumour": "a"}[name] for name in whole.fields["class"])
    series = replace(
        whole,
        expression=2 ** whole.expression[:, :9:-1],
        probes=whole.probes[:9:-1],
        symbols=whole.symbols[:9:-1],
        fields={"state": labels},
    )
    flags = "--response", "state", "--class", "tumour=a", "--class", "normal=z"
    found, table, page = replicate(first(), series, *flags)

    for kind in ("mean", "variance", "pairs"):
        counts, rows = found[kind], table[table["kind"] == kind]
        assert (counts["verdict"], counts["p_value"]) == ("replicates", 0.001)
        assert counts["tested"] == rows["not_tested"].isna().sum()
        assert counts["replicated"] == (rows["replicated"] == "yes").sum() > 0.75 * counts["tested"]
    levels = table[table["kind"] == "mean"].set_index("symbol")
    assert (levels["not_tested"][[f"G{j}" for j in LEVELS[:10]]] == "absent").all()
    difference = whole.expression[1::2, 20].mean() - whole.expression[::2, 20].mean()
    assert levels["second_effect"]["G20"] == pytest.approx(difference, rel=0.1)

    genes = pd.read_csv(first() / "genes.tsv", sep="\t")
    weights = (genes.filter(like="loading_") ** 2).sum(axis=1)
    share = weights[genes["symbol"].isin(series.symbols)].sum() / weights.sum()
    scores = pd.read_csv(tmp_path / "out/scores.tsv", sep="\t")
    auc = roc_auc_score(scores["response"] == "tumour", scores["score_tumour"])
    assert found["signature"]["weight_found"] == pytest.approx(share, rel=1e-5) and share < 0.9
    assert found["signature"]["auc"] == pytest.approx(auc) and auc > 0.9
    assert found["shared_samples"] == []
    assert "The levels, spreads, pairs and signature's genes replicate" in page.text
    assert "Effect in new" in figures(files_in(tmp_path / "out"))["effects_pairs"]


@pytest.mark.parametrize(
    ("settings", "verdict", "heading"),
    [
        ({"effect": 0}, "not_replicated", "The findings do not replicate"),
        ({"effect": 0, "n": 6}, "underpowered", "too small to tell"),
        ({"effect": -1}, "reversed", "Check that its labels mean"),
    ],
)
def test_a_failure_is_told_from_a_small_study(first, replicate, settings, verdict, heading):
    series = study(seed=1, **settings)
    if verdict == "underpowered":  # three against three, with few of the genes
        series = replace(series, probes=tuple(f"q{p}" for p in series.probes))
        series = replace(series, symbols=("G0", "G1", *[""] * (len(series.probes) - 2)))
    found, _, page = replicate(first(), series)
    assert (found["mean"]["verdict"], found["mean"]["replicated"]) == (verdict, 0)
    assert heading in page.text


def test_shared_samples_are_found_by_their_values(first, replicate):
    series = study(seed=1)
    series.expression[:3] = study().expression[4:7] - study().expression.mean(axis=0)
    series.expression[:3] += series.expression[3:].mean(axis=0)
    found, _, page = replicate(first(), series)
    pairs = [(one["first"], one["second"]) for one in found["shared_samples"]]
    assert pairs == [("s4", "s0"), ("s5", "s1"), ("s6", "s2")]
    assert "no independent test" in page.text and "s0 (as s4)" in page.text


def test_shared_samples_are_found_by_their_accessions(first, tmp_path):
    run = shutil.copytree(first(), tmp_path / "run")
    for table in run.glob("*.tsv"):
        table.write_text(table.read_text().replace("s7\t", "GSM77\t"))
    series = study(seed=1, n=20)
    series = replace(series, samples=("GSM77_a.CEL", "GSM777", *series.samples[2:]))
    shared = compared(run, series)[0]["shared_samples"]
    assert shared == [{"first": "GSM77", "second": "GSM77_a.CEL", "by": "accession"}]


def test_a_gene_counts_once_however_many_probes_found_it(first, tmp_path):
    run = shutil.copytree(first(), tmp_path / "run")
    for table in run.glob("*.tsv"):
        table.write_text(table.read_text().replace("\tG2\t", "\tG0\t"))
    _, table = compared(run, study(seed=1, n=20, platform="q"))
    rows = table[(table["kind"] == "mean") & (table["symbol"] == "G0")]
    assert rows["not_tested"].fillna("").tolist() == ["", "repeat"]


def test_among_three_classes_the_two_of_each_finding_are_compared(first):
    found, table = compared(first(THREE), study(seed=1, classes=THREE), drop="class=benign")
    levels = table[table["kind"] == "mean"]
    with_benign = (levels["of"] == "benign") | (levels["against"] == "benign")
    assert ((levels["not_tested"] == "class") == with_benign).all()
    assert found["mean"]["replicated"] > 0.8 * found["mean"]["tested"] > 5
    assert found["signature"]["auc"] > 0.9


def treated(seed, classes=("control", "drugA", "drugB"), strains=("wt", "mutant")):
    """drugA raises G0 to G19 in both strains. drugB lowers G20 to G39, in the mutant alone."""
    series = study(seed, n=5 * len(classes) * len(strains), classes=classes, effect=0)
    drug, strain = np.array(series.fields["class"]), np.repeat(strains, 5 * len(classes))
    series.expression[drug == "drugA", :20] += 1.5
    series.expression[(drug == "drugB") & (strain == "mutant"), 20:40] -= 2
    return replace(series, fields=series.fields | {"strain": tuple(strain.tolist())})


def tables_of(series, folder, **design):
    cohort = select_cohort(series, Design(**{"response": "class"} | design))
    write_findings(analyse(cohort, Analysis(signature=False, pairs=False)), folder, {"name": "one"})
    return folder


@pytest.fixture(scope="module")
def factorial(tmp_path_factory):
    contrasts = ("both=(drugA+drugB)/2-control",)
    return tables_of(treated(0), tmp_path_factory.mktemp("run"), by="strain", contrast=contrasts)


def test_every_contrast_is_retested_whatever_the_order_of_the_levels(factorial, replicate):
    series = treated(1, strains=("mutant", "WT"))
    found, table, page = replicate(factorial, series, "--by", "strain")
    verdicts = {one["name"]: one["verdict"] for one in found["contrasts"] if one["found"] > 5}
    interaction = "drugB_vs_control_in_mutant_vs_wt"
    assert {"both", "drugA_vs_control", "drugA_vs_control_in_wt", interaction} <= set(verdicts)
    assert set(verdicts.values()) == {"replicates"}

    cells = pd.Series(series.expression[:, 20]).groupby(list(map(list, series.fields.values())))
    means, effects = cells.mean().unstack(), table[table["symbol"] == "G20"].set_index("contrast")
    of_drug = means.loc["drugB"] - means.loc["control"]
    expected = of_drug["mutant"] - of_drug["WT"]
    assert effects["second_effect"][interaction] == pytest.approx(expected, rel=1e-5)
    assert effects["second_effect"]["drugB_vs_control"] == pytest.approx(of_drug.mean(), rel=1e-5)
    run = pd.read_csv(factorial / "contrasts.tsv", sep="\t").query("fdr <= 0.05")
    assert table["contrast"].value_counts().to_dict() == run["contrast"].value_counts().to_dict()
    assert f"{interaction} replicates" in page.text
    assert any(
        re.match(rf"  {interaction}: +replicates", line) for line in replication_lines(found)
    )


def test_a_contrast_that_the_series_cannot_estimate_is_told_why(factorial):
    series = treated(1, classes=("control", "drugA"), strains=("wt",))
    found, _ = compared(factorial, replace(series, fields={"class": series.fields["class"]}))
    by_name = {one["name"]: one for one in found["contrasts"]}
    assert by_name["drugA_vs_control"]["verdict"] == "replicates"
    for name, reason in (("both", "no sample of drugB"), ("drugA_vs_control_in_wt", "--by")):
        assert by_name[name]["verdict"] is None and reason in by_name[name]["not_tested"]


def test_doses_are_matched_by_value_and_a_trend_can_do_without_one(tmp_path):
    def dosed(seed, doses):
        series = study(seed, n=5 * len(doses), classes=doses, effect=0)
        series.expression[:, :20] += np.resize(np.arange(len(doses)), 5 * len(doses))[:, None]
        return series

    run = tables_of(dosed(0, ("0", "1", "10", "100")), tmp_path)
    found, _ = compared(run, dosed(1, ("0", "10", "100.0")))
    verdicts = {one["class"] or one["kind"]: one["verdict"] for one in found["contrasts"]}
    assert verdicts == {"1": None, "10": "replicates", "100": "replicates", "trend": "replicates"}


def test_the_one_contrast_of_two_classes_adds_no_row_and_no_line(first):
    found, table = compared(first(), study(seed=1, n=20))
    (contrast,) = found["contrasts"]
    assert contrast["same_as_mean"] and found["mean"].items() <= contrast.items()
    assert table["contrast"].isna().all()
    found["second"]["name"] = found["out"] = ""
    assert contrast["name"] not in "".join(replication_lines(found))


def test_the_sign_that_is_checked_is_the_one_tested_within_incomplete_pairs(tmp_path):
    """G0 is 1 higher in each pair's tumour, and so low in a lone tumour that its mean is lower."""

    def partly_paired(seed):
        series, rng = (
            study(seed, n=13, classes=("tumour", "normal"), effect=0),
            np.random.default_rng(seed),
        )
        patients, is_tumour = np.arange(13) // 2, np.arange(13) % 2 == 0
        series.expression[:] = 0.2 * series.expression + 2 * rng.normal(size=(7, 200))[patients]
        series.expression[:, 0] += is_tumour - 15 * (patients == 6)
        assert series.expression[is_tumour, 0].mean() < series.expression[~is_tumour, 0].mean()
        return replace(series, fields=series.fields | {"patient": tuple(f"P{k}" for k in patients)})

    run = tables_of(partly_paired(0), tmp_path, group="patient")
    _, table = compared(run, partly_paired(1), group="patient")
    row = table.set_index("symbol").loc["G0"]
    assert (row["of"], row["against"], row["replicated"]) == ("tumour", "normal", True)
    assert (row["first_effect"], row["second_effect"]) == pytest.approx((1, 1), abs=0.25)


@pytest.mark.parametrize(
    ("kind", "metric"), [("two", "auc"), ("continuous", "correlation"), ("survival", "concordance")]
)
def test_every_kind_of_response_with_hostile_names(kind, metric, replicate, tmp_path):
    series = followed(seed=1) if kind == "survival" else planted(kind, seed=1)
    flags = ("--event", "death") * (kind == "survival")
    found, table, page = replicate(finished(kind, tmp_path / "run"), series, *flags)
    leading = table[table["kind"] == "mean"].iloc[0]
    assert leading["second_effect"] == pytest.approx(leading["first_effect"], rel=0.4)
    assert found["signature"][metric] > 0.7 and found["signature"]["p_value"] == 0.001
    assert SCRIPT in page.text and len(page.values("script", "src")) == 1


@pytest.mark.slow
def test_the_report_links_a_replication_and_the_run_stays_whole(tmp_path):
    run = finished("two", tmp_path / "run")
    printed = slicewise("replicate", run, *write_series(planted("two", seed=1), tmp_path))
    assert "Level:             replicates" in printed
    slicewise("report", run)
    assert "replications/new/report.html" in Page(files_in(run)).values("a", "href")
    results = Results(str(run))
    assert results.is_whole(results.latest())
    (run / "report.html").unlink()
    results.restore()
    assert "In other studies" not in Page(files_in(run)).text

    with pytest.raises(InputError, match="holds other results"):
        slicewise("replicate", run, tmp_path / "new.tsv", "--out", run)
    finished("noise", run)
    slicewise("report", run)
    assert "tested the findings of an earlier run" in Page(files_in(run)).text
    summary = run / "replications/new/summary.json"
    summary.write_text(summary.read_text().replace('"format_version": 1', '"format_version": 2'))
    for command in (("report", run), ("replicate", run, tmp_path / "new.tsv")):
        with pytest.raises(InputError, match=r"has format 2.*Upgrade"):
            slicewise(*command)


def test_a_table_that_was_cut_is_not_used(replicate, tmp_path):
    run = finished("two", tmp_path / "run")
    n_found = json.loads((run / "summary.json").read_text())["differences"]["mean"]
    (run / "differences.tsv").write_text((run / "differences.tsv").read_text().splitlines(True)[0])
    found, _, page = replicate(run, planted("two", seed=1, n=20))
    assert found["mean"]["found"] == n_found > 0
    assert "differences.tsv is not as the run wrote it" in page.text


def test_an_edited_table_is_named(first, tmp_path):
    run = shutil.copytree(first(), tmp_path / "run")
    (run / "ranking.tsv").write_text((run / "ranking.tsv").read_text().replace(".", ","))
    with pytest.raises(InputError, match="may have been edited"):
        slicewise("replicate", run, *write_series(study(n=20), tmp_path))


def catalog(folder, replicate_in):
    entries = {}
    for seed, name in enumerate("abc"):
        (folder / name).mkdir()
        location, _, samples = write_series(study(seed, n=40), folder / name)
        entries[name] = {"source": {"location": location, "samples": samples}}
    entries["a"] |= {"design": {"response": "class"}, "replicate_in": replicate_in}
    entries["b"] |= {"replicate_in": "a"}
    shared = {"analysis": UNTESTED | {"evaluate": "none"}, "cluster": {"workers": 1}}
    (folder / "catalog.yaml").write_text(
        json.dumps(shared | {"results": "out", "datasets": entries})
    )
    return folder / "catalog.yaml"


@pytest.mark.parametrize("names", ["a", ["b", "d"], {"b": 1}])
def test_a_catalog_names_other_entries(names, tmp_path):
    with pytest.raises(InputError, match=r"in replicate_in, names .* There are: b, c"):
        resolve("a", catalog(tmp_path, names))


@pytest.mark.slow
def test_a_run_of_the_catalog_replicates_unasked_and_resumes(tmp_path):
    entry, run = resolve("a", catalog(tmp_path, ["b", "c"])), tmp_path / "out/a"
    sheet = (tmp_path / "b/sheet.tsv").rename(tmp_path / "away.tsv")
    with pytest.raises(InputError, match="no sample sheet"):
        Run(entry).execute()
    assert "replications/c/report.html" in Page(files_in(run)).values("a", "href")

    sheet.rename(tmp_path / "b/sheet.tsv")
    for _ in range(2):
        again = Run(entry).execute()
        assert again.reused
        assert [one["mean"]["verdict"] for one in again.replications] == ["replicates"] * 2
    assert [len(list(run.glob(f"replications/{name}/history/*"))) for name in "bc"] == [1, 1]
    assert "replications/b/report.html" in Page(files_in(run)).values("a", "href")
    assert sum(line.startswith("Replication in") for line in again.lines()) == 2

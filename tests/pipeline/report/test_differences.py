import base64
import csv
import io
import json
import re
import tarfile
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from pipeline.analysis.stages import analyse
from pipeline.config.analysis import Analysis
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design.choose import select_cohort
from pipeline.report.page import draw_report
from pipeline.results.record import RunRecord
from pipeline.results.terminal import summary_lines
from pipeline.runs.outputs import write_outputs
from tests.finished_runs import QUICK, SCRIPT, UNTESTED, files
from tests.report_pages import Page, figures

LONG = "Total RNA from melanoma cells that were treated with "
NO_SIGNATURE = UNTESTED | {"evaluate": "none", "pool": "sir"}
RESPONSES = {
    "small": np.repeat([LONG + "solvent", LONG + "vemurafenib"], 3),
    "paired": np.repeat(["<b>normal", SCRIPT], 50),
    "uneven": np.repeat(["a", "few", "z"], [50, 4, 50]),
    "continuous": np.linspace(20, 70, 150).round(1),
}
N_PROBES, MODULE = 60, slice(10, 30)


@cache
def run(kind):
    """In the second half of the samples, probes 0 to 2 rise, 3 falls, 4 spreads, and those of
    MODULE share a factor."""
    response, rng = RESPONSES[kind], np.random.default_rng(0)
    n = len(response)
    later = np.arange(n)[:, None] >= n / 2
    z = rng.normal(size=(n, N_PROBES))
    z[:, :4] += later * np.array([9, 9, 9, -9])
    z[:, 4:5] *= np.where(later, 4, 1)
    z[:, MODULE] = np.where(later, 0.4 * z[:, MODULE] + 0.9 * rng.normal(size=(n, 1)), z[:, MODULE])
    z[0, :2] = np.nan if kind != "small" else z[0, :2]
    series = Series(
        8 + 0.3 * z,
        samples=tuple(f"s{i}" for i in range(n)),
        probes=("NA", "007", '"p2', *(f"p{j}" for j in range(3, N_PROBES))),
        symbols=tuple(SCRIPT if j == 10 else f"G{j}" for j in range(N_PROBES)),
        fields={"y": tuple(map(str, response)), "patient": tuple(f"P{i % 50}" for i in range(n))},
    )
    design = Design(response="y", group="patient" if kind == "paired" else None)
    settings = {"pool": "sir"} if kind == "small" else NO_SIGNATURE
    outcome = analyse(select_cohort(series, design), Analysis(**QUICK | settings))
    with TemporaryDirectory() as name:
        write_outputs(outcome, Path(name), {})
        found = (file for file in Path(name).rglob("*") if file.is_file())
        return {file.relative_to(name).as_posix(): file.read_bytes() for file in found}


def summary_of(written):
    return json.loads(written["summary.json"])


def redrawn(written, folder, summary=None):
    """The page of a run whose files were changed."""
    for name, content in written.items():
        if "/" not in name:
            (folder / name).write_bytes(content)
    if summary:
        (folder / "summary.json").write_text(json.dumps(summary))
    return draw_report(RunRecord.read(folder))


def bitmaps(svg):
    encoded = re.findall(rb"data:image/png;base64,([^\"]+)", svg)
    return [imread(io.BytesIO(base64.b64decode(one))) for one in encoded]


@pytest.mark.parametrize("kind", RESPONSES)
def test_the_page_opens_with_the_counts_and_every_link_leads_somewhere(kind):
    page, found = Page(run(kind)), summary_of(run(kind))["differences"]
    assert page.text.index(f"Level {found['mean']} probes") < page.text.index("signature")
    places = {f"#{attributes.get('id')}" for _, attributes in page.tags}
    for link in page.values("a", "href"):
        assert link in places or link in run(kind) or link.startswith("https://www.ncbi")
    exports = {name for name in run(kind) if name.startswith(("signed", "differences"))}
    assert exports <= set(page.values("a", "href"))
    assert not re.search(r"\b(nan|inf)\b|[ (]None[,.)]|[a-z]\.[A-Z][a-z]", page.text)
    assert len(page.values("script", "src")) == 1


def test_a_small_series_gets_its_levels_and_is_not_told_that_there_is_no_signal():
    text = Page(run("small")).text
    assert "Genes differ in level Each" in text
    assert "3 higher in vemurafenib, and 1 higher in solvent" in text
    assert text.count("Not tested It needs 10 samples in each of two classes") == 2
    assert "A predictive signature was not tested" in text
    assert not re.search("no signal|was found|wrong|QDA", text, re.IGNORECASE)
    assert set(figures(run("small"))) == {
        "volcano",
        "intensity",
        "heat_map",
        "distributions",
        "outliers",
        "pca",
    }
    assert "too few to check it by permutation" in text and "Forsythe" not in text
    terminal = "\n".join(summary_lines(summary_of(run("small"))))
    assert "3 higher in vemurafenib and 1 higher in solvent" in terminal


def test_the_table_gives_each_probe_under_its_own_name_with_its_difference():
    rows = re.findall(r"G\d (\S+?)(?:<b>normal|<script\S+) ([+-]\d\.\d\d)", _spaced(run("paired")))
    differences = {probe.strip(): float(value) for probe, value in rows}
    planted = {"NA": 2.7, "007": 2.7, '"p2': 2.7, "p3": -2.7}
    assert {probe: differences[probe] for probe in planted} == pytest.approx(planted, abs=0.2)


def _spaced(written):
    return Page({"report.html": written["report.html"].replace(b"</th>", b"</th> ")}).text


def test_the_heat_map_shows_the_classes_side_by_side_and_the_gaps_in_grey():
    cells = bitmaps(run("paired")["figures/heat_map.svg"])[0]
    names = re.findall(r"^ *(G\d+) *$", figures(run("paired"))["heat_map"], re.MULTILINE)
    redness = cells[..., 0] - cells[..., 2]
    rising, falling = redness[names.index("G0")], redness[names.index("G3")]
    assert (rising[1:50] < 0).all() and (rising[50:] > 0).all()
    assert (falling[:50] > 0).all() and (falling[50:] < 0).all()
    assert cells[names.index("G0"), 0, :3] == pytest.approx([0.6, 0.65, 0.69], abs=0.01)


@pytest.mark.parametrize("kind", ["paired", "uneven", "continuous"])
def test_the_module_is_drawn_class_by_class(kind):
    *maps, _scale = bitmaps(run(kind)["figures/module_1.svg"])
    assert len(maps) == len(summary_of(run(kind))["differences"]["tests"]["pairs"]["classes"])
    first, last = (np.median(one[..., 0] - one[..., 2]) for one in (maps[0], maps[-1]))
    assert abs(first) < 0.1 < 0.4 < last
    genes = {int(j) for j in re.findall(r"G(\d+)", figures(run(kind))["module_1"])}
    assert len(genes) > 8 and genes <= set(range(N_PROBES)[MODULE])


def test_a_pair_has_the_correlations_of_its_table_and_a_small_class_has_none():
    pairs = pd.read_csv(io.BytesIO(run("uneven")["pairs.tsv"]), sep="\t")
    legend = figures(run("uneven"))["pair_1"]
    for name in "az":
        correlation = pairs[f"correlation_{name}"][0]
        assert f"{name}, r = {correlation:.2f}" in legend
        assert f"{correlation:+.2f}" in Page(run("uneven")).text
    assert "few, not tested" in legend
    assert (
        "among the classes with at least 10 independent samples (a and z)"
        in Page(run("uneven")).text
    )


def test_the_methods_follow_the_design():
    assert "with an intercept for each patient" in Page(run("paired")).text
    continuous = Page(run("continuous")).text
    assert "The response was cut into 3 ranges" in continuous and "intercept" not in continuous


def test_the_causes_of_the_pairs_are_stated(tmp_path):
    text = Page(run("paired")).text
    assert "One global factor explains most of the pairs" in text and "A few samples" not in text
    summary = summary_of(run("paired"))
    causes = summary["differences"]["causes"]
    causes |= {"few_samples": True, "samples_share": 0.8, "samples": ["s3", SCRIPT]}
    text = Page(redrawn(run("paired"), tmp_path, summary)).text
    assert f"80% of the strongest pairs lose over half of their difference: s3, {SCRIPT}" in text


def test_a_spread_that_follows_the_level_is_marked_and_leaves_the_table(tmp_path):
    written = dict(run("paired"))
    assert "spread-table" in Page(written).values("table", "id")
    assert "Only follows the level" not in figures(written)["spread"]
    for name in ("differences.tsv", "ranking.tsv"):
        table = pd.read_csv(io.BytesIO(written[name]), sep="\t", dtype=str, na_filter=False)
        table["follows_level"] = table["follows_level"].replace("no", "yes")
        written[name] = table.to_csv(sep="\t", index=False, quoting=csv.QUOTE_NONE).encode()
    drawn = redrawn(written, tmp_path)
    assert "spread-table" not in Page(drawn).values("table", "id")
    assert "Only follows the level" in figures(drawn)["spread"] and "spread_1" not in figures(drawn)


def test_beyond_the_mean_and_better_prediction_are_separate_answers(tmp_path):
    summary = summary_of(files("two"))
    summary["beyond_mean"]["improves_prediction"] = False
    # Holding samples out of equal classes can make the folds' majority class worse than a guess.
    summary["evaluation"]["baselines"]["majority"]["errors"] = 125
    text = Page(redrawn(files("two"), tmp_path, summary)).text
    assert "beyond the mean? Yes" in text and "improve prediction? No evidence" in text
    assert "gets 120 wrong, or 125 if each fold picks that class anew" in text
    assert "that row has 125 wrong where one fixed guess would have 120" in text


def test_the_page_does_not_grow_with_the_platform(tmp_path):
    written, rng = dict(run("paired")), np.random.default_rng(0)
    header = written["ranking.tsv"].decode().splitlines()[0]
    more = pd.DataFrame("", range(60_000), header.split("\t"))
    more["probe"], more["mean_p"] = [f"x{j}" for j in more.index], rng.random(len(more))
    for name in ("mean_level", "mean_difference", "log2_spread_ratio"):
        more[name] = rng.normal(size=len(more)).round(3)
    written["ranking.tsv"] += more.to_csv(sep="\t", header=False, index=False).encode()
    summary = summary_of(written)
    summary["n_probes"] += len(more)
    assert (
        len(redrawn(written, tmp_path, summary)["report.html"]) < len(written["report.html"]) + 1e6
    )


def test_a_run_of_the_first_release_keeps_its_figures_and_claims_no_new_test(tmp_path):
    with tarfile.open(Path(__file__).parents[2] / "released/0.1.0.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    (old,) = tmp_path.glob("**/results/classes")
    drawn = draw_report(RunRecord.read(old))
    assert set(figures(drawn)) == {file.stem for file in old.glob("figures/*.svg")}
    text = Page(drawn).text
    assert "did not test every gene and pair" in text and "empirical Bayes" not in text

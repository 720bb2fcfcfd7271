import base64
import json
import re
from urllib.parse import unquote

import pandas as pd
import pytest

from tests.finished_runs import ANALYSES, CASE, CONTROL, FORMULA, SCRIPT, files, planted
from tests.report_pages import Page, figures


@pytest.mark.parametrize("kind", ANALYSES)
def test_the_page_is_whole_in_order_and_holds_the_saved_figures(kind):
    page = Page(files(kind))
    order = ["answer", "level", "spread", "co-expression", "files"]
    order += [] if kind == "unsigned" else ["signature"]
    order += ["diagnostics", "methods", "provenance"]
    if kind == "three":
        order.insert(1, "comparisons")
    assert page.values("section", "id") == order
    prefix = "data:image/svg+xml;base64,"
    shown = {base64.b64decode(source.removeprefix(prefix)) for source in page.values("img", "src")}
    assert shown == {content for name, content in files(kind).items() if name.endswith(".svg")}
    assert page.values("script", "src") == [None]
    for link in map(unquote, page.values("a", "href")):
        assert link.startswith(("#", "https://www.ncbi.nlm.nih.gov/gene/")) or link in files(kind)
    assert not re.search(r"\b(nan|inf)\b|[ (]None[,.)]", page.text)


@pytest.mark.parametrize(
    ("kind", "present", "absent"),
    [
        ("two", "reduced held_out sparse_sir missing outliers pca permutations confusion roc", ""),
        ("two", "volcano intensity heat_map spread spread_1", "permutations_beyond_mean"),
        ("three", "reduced reduced_1_3 pae confusion roc gene_1", "permutations"),
        ("continuous", "reduced held_out residuals gene_1", "confusion roc"),
        ("bare", "reduced pae pca", "held_out confusion roc permutations"),
        ("noise", "volcano spread held_out permutations pca", "heat_map pair_1 reduced gene_1"),
    ],
)
def test_each_kind_of_run_gets_its_figures(kind, present, absent):
    assert set(present.split()) <= set(figures(files(kind)))
    assert not set(absent.split()) & set(figures(files(kind)))


def test_the_answer_gives_the_runs_own_figures():
    text, summary = Page(files("two")).text, json.loads(files("two")["summary.json"])
    assert f"A signature of {summary['n_genes'] - 1} genes ({summary['n_genes']} probes)" in text
    assert "beyond the mean? Yes" in text
    assert f"{summary['evaluation']['errors']} of 240 wrong" in text
    assert "Always guessing the largest class gets 120 wrong" in text
    assert "9,999 permutations of the response, giving p = 0.0001" in text


def test_each_gene_is_explained_in_words_and_by_a_picture():
    text = Page(files("two")).text
    # Planted: 0.6 on the log2 scale, and standard deviations of 1.8 against 0.4.
    assert re.search(re.escape(f"Higher in {CASE}, about ") + r"1\.[4-6]-fold", text)
    assert re.search(re.escape(f"More variable in {CASE}, ") + r"[3-5]\.\d times", text)
    assert "Its correlation with PAIR depends" in text
    drawn = figures(files("two"))
    (pair,) = (words for name, words in drawn.items() if "gene" in name and "r = " in words)
    series = planted("two")
    for name, rows in pd.DataFrame(series.expression[:, 3:5]).groupby(list(series.fields["class"])):
        assert f"{name}, r = {rows.corr('spearman').iloc[0, 1]:.2f}" in pair


def test_pae_is_credited_only_where_it_set_the_dimension():
    assert (
        "second opinion" in Page(files("two")).text
        and "Cook and Forzani" in Page(files("two")).text
    )
    assert "fixed at 3" in Page(files("three")).text
    by_paper = Page(files("bare")).text
    assert "which set the number of directions" in by_paper
    assert "second opinion" not in by_paper and "Forzani" not in by_paper


def test_noise_names_no_gene():
    page = Page(files("noise"))
    assert "No difference was found in level, spread or co-expression" in page.text
    assert "No predictive signature was found" in page.text
    assert not any(page.values("table", "id"))
    assert not re.search(
        r"\b[Gp]\d+\b|PAIR", page.text + " ".join(figures(files("noise")).values())
    )
    assert "may be chance" in Page(files("three")).text


def test_names_stay_text():
    page = Page(files("two"))
    assert page.text.count(SCRIPT) >= 4 and FORMULA in page.text
    assert CASE in figures(files("two"))["reduced"] and CONTROL in figures(files("two"))["reduced"]
    assert not any(b"<script" in svg for name, svg in files("two").items() if name.endswith("svg"))
    assert "https://www.ncbi.nlm.nih.gov/gene/?term=%3D1%2B1%5Bsym%5D" in page.values("a", "href")

import base64
import json
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import pandas as pd
import pytest

from tests.finished_runs import ANALYSES, CASE, CONTROL, FORMULA, SCRIPT, files, planted


class Page(HTMLParser):
    def __init__(self, kind):
        super().__init__()
        self.tags, self.pieces = [], []
        self.feed(files(kind)["report.html"].decode())
        self.text = " ".join("".join(self.pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.pieces.append(data)

    def values(self, tag, attribute):
        return [found.get(attribute) for name, found in self.tags if name == tag]


def figures(kind):
    """The words in each saved figure, which must be well-formed XML."""
    return {
        name.removeprefix("figures/").removesuffix(".svg"): "".join(
            ElementTree.fromstring(content).itertext()
        )
        for name, content in files(kind).items()
        if name.endswith(".svg")
    }


@pytest.mark.parametrize("kind", ANALYSES)
def test_the_page_is_whole_in_order_and_holds_the_saved_figures(kind):
    page = Page(kind)
    order = ["answer", "picture", "genes", "diagnostics", "methods", "provenance"]
    assert page.values("section", "id") == order
    prefix = "data:image/svg+xml;base64,"
    shown = {base64.b64decode(source.removeprefix(prefix)) for source in page.values("img", "src")}
    assert shown == {content for name, content in files(kind).items() if name.endswith(".svg")}
    assert page.values("script", "src") == [None]
    for link in page.values("a", "href"):
        assert link.startswith(("#", "https://www.ncbi.nlm.nih.gov/gene/")) or link in files(kind)
    assert not re.search(r"\b(nan|inf)\b|[ (]None[,.)]", page.text)


@pytest.mark.parametrize(
    ("kind", "present", "absent"),
    [
        ("two", "reduced held_out sparse_sir missing outliers pca permutations confusion roc", ""),
        ("three", "reduced reduced_1_3 pae confusion roc gene_1", "permutations"),
        ("continuous", "reduced held_out residuals gene_1", "confusion roc"),
        ("bare", "reduced pae pca", "held_out confusion roc permutations"),
        ("noise", "held_out permutations pca", "reduced sparse_sir gene_1"),
    ],
)
def test_each_kind_of_run_gets_its_figures(kind, present, absent):
    assert set(present.split()) <= set(figures(kind))
    assert not set(absent.split()) & set(figures(kind))


def test_the_answer_gives_the_runs_own_figures():
    text, summary = Page("two").text, json.loads(files("two")["summary.json"])
    assert f"Signal: {summary['n_genes'] - 1} genes ({summary['n_genes']} probes)" in text
    assert "beyond the mean? Yes" in text
    assert f"{summary['evaluation']['errors']} of 240 wrong" in text
    assert "Always guessing the largest class gets 120 wrong" in text
    assert "19 permutations of the response, giving p = 0.05" in text


def test_each_gene_is_explained_in_words_and_by_a_picture():
    text = Page("two").text
    # Planted: 0.6 on the log2 scale, and standard deviations of 1.8 against 0.4.
    assert re.search(re.escape(f"Higher in {CASE}, about ") + r"1\.[4-6]-fold", text)
    assert re.search(re.escape(f"More variable in {CASE}, ") + r"[3-5]\.\d times", text)
    assert "Its correlation with p3 depends" in text
    (pair,) = (words for words in figures("two").values() if "r = " in words)
    series = planted("two")
    for name, rows in pd.DataFrame(series.expression[:, 3:5]).groupby(list(series.fields["class"])):
        assert f"{name}, r = {rows.corr('spearman').iloc[0, 1]:.2f}" in pair


def test_pae_is_credited_only_where_it_set_the_dimension():
    assert "second opinion" in Page("two").text and "Cook and Forzani" in Page("two").text
    assert "fixed at 3" in Page("three").text
    by_paper = Page("bare").text
    assert "which set the number of directions" in by_paper
    assert "second opinion" not in by_paper and "Forzani" not in by_paper


def test_no_signal_names_no_gene():
    page = Page("noise")
    assert "No signal" in page.text and "gene-table" not in page.values("table", "id")
    assert not re.search(r"\b[Gp]\d+\b|PAIR", page.text + " ".join(figures("noise").values()))
    assert "may be chance" in Page("three").text


def test_names_stay_text():
    page = Page("two")
    assert page.text.count(SCRIPT) >= 4 and FORMULA in page.text
    assert CASE in figures("two")["reduced"] and CONTROL in figures("two")["reduced"]
    assert not any(b"<script" in svg for name, svg in files("two").items() if name.endswith("svg"))
    assert "https://www.ncbi.nlm.nih.gov/gene/?term=%3D1%2B1%5Bsym%5D" in page.values("a", "href")

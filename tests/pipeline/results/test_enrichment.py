"""Gene sets, from a GMT file to the table and the page."""

import gzip
import json

import gseapy
import numpy as np
import pytest
from scipy.stats import false_discovery_control

from pipeline.base.errors import InputError
from pipeline.base.tsv import read_table
from pipeline.config.catalog import resolve
from pipeline.ingest.gene_sets import load_gene_sets
from pipeline.results.terminal import summary_lines
from pipeline.runs.outputs import write_outputs
from pipeline.runs.run import Run
from tests.finished_runs import SCRIPT, UNTESTED, analysed, write_series
from tests.report_pages import Page
from tests.second_studies import study

GMT = "ONE\tfirst\tA\tB\nTWO\t\tB\tC\tD\n"


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "sets.gmt").write_bytes(content.encode() if type(content) is str else content)
        return load_gene_sets(str(tmp_path / "sets.gmt"))

    return load


@pytest.mark.parametrize(
    "content",
    [
        GMT.replace("\n", "\t\t\r\n"),
        GMT.encode("utf-16"),
        gzip.compress(GMT.encode()),
        '# a comment\n"ONE"\t"first"\t"a"\t b \tA\nTWO\t\tB,1.0\tC,1.0\t\tD,0.5',
    ],
    ids=["padded", "utf-16", "gzip", "quoted and weighted"],
)
def test_the_forms_of_a_gmt_file_read_alike(load, content):
    sets = load(content)
    assert sets.members == {"ONE": {"A", "B"}, "TWO": {"B", "C", "D"}}
    assert (sets.descriptions["ONE"], sets.notices) == ("first", ())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GMT.replace("\t", ","), "with tabs between them"),
        ("", "holds no gene set"),
        ("ONE\tA\tB\tC\nTWO\tB\tA\tD\n", r"second column of sets.gmt holds genes \(A, B\)"),
    ],
)
def test_what_is_no_gmt_file_is_refused(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_no_set_is_lost_in_silence(load):
    sets = load(GMT + "ONE\tagain\tE\nEMPTY\tnothing\n")
    assert sets.members["ONE#2"] == {"E"}
    assert "list no genes: 4" in sets.notices[0].text and "repeats names" in sets.notices[1].text


def test_the_p_values_are_gseapys_and_the_planted_set_leads(load, tmp_path):
    rng = np.random.default_rng(0)
    sets = {f"S{k}": [f"G{j}" for j in rng.choice(400, 5 + k, replace=False)] for k in range(40)}
    sets |= {SCRIPT: [f"G{j}" for j in range(0, 30, 2)], "ABSENT": ["G999"]}
    gmt = "".join("\t".join([name, "", *map(str.lower, sets[name])]) + "\n" for name in sets)
    run = tmp_path / "run"
    run.mkdir()
    outcome = analysed(study(), **UNTESTED, evaluate="none")
    summary = write_outputs(outcome, run, {}, load(gmt))

    table = read_table(run / "enrichment.tsv")
    background = (run / "background.txt").read_text().split()
    lists = [line.split("\t") for line in (run / "differences.gmt").read_text().splitlines()]
    assert set(table["list"]) == {"UP", "DOWN", "SPREAD", "COEXPRESSION", "MODULE_1"}
    n_tested = sum(not set(genes).isdisjoint(background) for genes in sets.values())
    for name, _, *genes in (one for one in lists if "_vs_" not in one[0]):
        rows = [k for k, label in enumerate(table["list"]) if f"SLICEWISE_{label}" == name]
        ours = {table["gene_set"][k]: float(table["p_value"][k]) for k in rows}
        theirs = gseapy.enrich(genes, sets, background=background, outdir=None).results
        assert ours == pytest.approx(dict(theirs[["Term", "P-value"]].values), rel=1e-6, abs=0)
        untouched = [1.0] * (n_tested - len(ours))
        rates = false_discovery_control([*ours.values(), *untouched])[: len(ours)]
        assert [float(table["fdr"][k]) for k in rows] == pytest.approx(rates, rel=1e-5)

    enriched = [one for one in summary["enrichment"]["lists"] if one["n_enriched"]]
    assert [(one["list"], one["leading"][0]["gene_set"]) for one in enriched] == [("UP", SCRIPT)]
    assert f"  higher in tumour than in normal: 1, led by {SCRIPT}" in summary_lines(
        json.loads(json.dumps(summary))
    )
    page = Page({"report.html": (run / "report.html").read_bytes()})
    assert f"{SCRIPT}higher in tumour than in normal" in page.text
    assert len(page.values("script", "src")) == 1


def test_a_catalogs_collection_lies_beside_it_and_is_checked_before_the_work(tmp_path):
    write_series(study(n=20), tmp_path)
    (tmp_path / "entrez.gmt").write_text("ONE\t\t7157\t672\n")
    (tmp_path / "catalog.yaml").write_text(
        "analysis: {gene_sets: entrez.gmt}\ndatasets:\n"
        "  a: {source: {location: new.tsv, samples: sheet.tsv}, design: {response: class}}\n"
        "  b: {source: new.tsv, analysis: {gene_sets: own.gmt}}\n"
    )
    catalog, out = tmp_path / "catalog.yaml", {"out": str(tmp_path / "out")}
    assert resolve("b", catalog).analysis.gene_sets == str(tmp_path / "own.gmt")
    with pytest.raises(InputError, match="none of the series' genes: it has 672, 7157"):
        Run(resolve("a", catalog, out)).has_work()

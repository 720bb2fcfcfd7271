import csv
import json
import re
import shlex

import numpy as np
import pytest
import typer
import xarray
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

from flows.commands import data as data_commands
from pipeline.base.errors import InputError
from pipeline.config.catalog import resolve
from pipeline.config.design import Design
from pipeline.config.source import Source
from pipeline.design.choose import select_cohort
from pipeline.ingest.load import load_series

app = typer.Typer()
app.command()(data_commands.inspect)
app.command()(data_commands.ingest)


def slicewise(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.slow
def test_every_geo_file_gives_its_counts_and_sum_or_a_message(shared, tmp_path):
    with (shared / "geo" / "expected.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert len(rows) > 20
    for row in rows:
        path = shared / "geo" / row["file"]
        if row["probes"] == "0" or not row["samples"]:
            empty = f"{row['samples']} samples but holds no expression values"
            message = empty if row["samples"] else f"{int(row['probes']):,} probes.*not a series"
            with pytest.raises(InputError, match=message):
                slicewise("inspect", path, "--json")
            continue
        slicewise("ingest", path, "--out", store := tmp_path / row["file"])
        values = xarray.open_zarr(store, chunks=None)["expression"].values
        facts = json.loads(slicewise("inspect", path, "--json"))
        expected = [int(row[key]) for key in ("samples", "probes", "missing")]
        assert [facts["samples"], facts["probes"], facts["missing"]] == expected, path
        assert [*values.shape, np.isnan(values).sum()] == expected, path
        assert [facts["sum"], np.nansum(values)] == pytest.approx([float(row["sum"])] * 2, rel=1e-8)


@pytest.mark.parametrize("accession", ["GSE19161", "GSE51280"])
def test_matrix_and_family_agree_cell_by_cell(shared, accession):
    matrix, family = (
        load_series(Source(location=str(shared / "geo" / f"{accession}_{form}.gz")))
        for form in ("series_matrix.txt", "family.soft")
    )
    assert (matrix.samples, matrix.fields) == (family.samples, family.fields)
    assert sorted(matrix.probes) == sorted(family.probes)
    order = [family.probes.index(probe) for probe in matrix.probes]
    assert_array_equal(matrix.expression, family.expression[:, order])


def test_other_tools_tables_give_their_counts_and_sum(shared, monkeypatch):
    n_checked = 0
    for expected in sorted((shared / "inputs").glob("*/expected.txt")):
        text = expected.read_text()
        command = re.search(r"Command: slicewise (inspect .*--json)", text)
        right = re.search(r"Right: (\d+) samples, (\d+) probes, 0 missing, sum (-?\d+\.\d+)", text)
        if command and right:
            monkeypatch.chdir(expected.parent)
            facts = json.loads(slicewise(*shlex.split(command[1])))
            found = [facts["samples"], facts["probes"], facts["sum"]]
            assert found == pytest.approx(list(map(float, right.groups()))), expected
            n_checked += 1
    assert n_checked > 15


def test_the_flags_for_columns_reach_the_reader(tmp_path):
    (table := tmp_path / "table.csv").write_text("a,b,c,name\n1,2,4,x\n8,16,32,y\n")
    flags = ["--value-columns", "a", "--value-columns", "c", "--name-column", "name"]
    facts = json.loads(slicewise("inspect", table, *flags, "--samples-in", "columns", "--json"))
    assert (facts["samples"], facts["sum"]) == (2, 45)


def test_gse14520_as_tumour_against_non_tumour_by_patient(shared):
    source = Source(location="GSE14520-GPL571_series_matrix.txt.gz", platform="GPL96.txt.gz")
    design = Design(
        response="tissue",
        classes={"non-tumour": "Liver Non-Tumor Tissue", "tumour": "Liver Tumor Tissue"},
        group="title",
        group_pattern=r"LCS-\d+",
    )
    cohort = select_cohort(load_series(source.relative_to(shared / "geo")), design)
    assert (np.bincount(cohort.response.values).tolist(), cohort.n_filtered) == ([19, 22], 2)
    assert np.bincount(np.bincount(cohort.response.groups)).tolist() == [0, 3, 19]
    assert cohort.series.symbols[cohort.series.probes.index("1053_at")] == "RFC2"


def test_the_iconix_entry_checks_its_samples_and_positives(shared, geo):
    values = np.random.default_rng(0).integers(100, size=(20, 216))
    lines = ["\t".join(["Probe", *(f"rat{i}" for i in range(216))])]
    lines += ["\t".join([f"GE{i}", *map(str, row)]) for i, row in enumerate(values)]
    geo.add("series/GSE24nnn/GSE24417/suppl/GSE24417_Training_DataMatrix.txt.gz", "\n".join(lines))
    geo.add("series/GSE24nnn/GSE24417/suppl/GSE24417_Validation_DataMatrix.txt.gz", lines[0])
    labels = (shared / "geo" / "iconix_trainy.csv").read_bytes()
    geo.files |= {"trainy.csv": labels, "other.csv": labels.replace(b'"1" 1', b'"1" 0')}

    def cohort(samples):
        entry = resolve("iconix", overrides={"source": {"samples": geo.url + samples}})
        return select_cohort(load_series(entry.source), entry.design)

    rats = cohort("trainy.csv#" + resolve("iconix").source.samples.partition("#")[2])
    assert (rats.classes, rats.response.values.sum()) == (("negative", "positive"), 73)
    assert_array_equal(rats.series.expression, values.T)
    with pytest.raises(InputError, match="expects 73 in class 'positive'"):
        cohort("other.csv")

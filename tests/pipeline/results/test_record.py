import json
import shutil
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pipeline.base.errors import InputError
from pipeline.base.folders import Folder
from pipeline.base.notices import Code
from pipeline.config.design import Design
from pipeline.design.choose import select_cohort
from pipeline.results.formats.design import StoredDesign
from pipeline.results.formats.summary import Summary
from pipeline.results.record import RunRecord
from sdr.discoveries.gene_test import Way
from tests.finished_runs import files, finished, outcome, planted
from tests.second_studies import study

RELEASES = sorted((Path(__file__).parents[2] / "released").glob("*.tar.xz"))
INCOMPLETE = ("partly_paired",)  # those that 0.2.0 tested within pairs, beside single samples


@pytest.fixture
def run(tmp_path):
    return finished("two", tmp_path / "run")


def keep_lines(file, count):
    file.write_bytes(b"".join(file.read_bytes().splitlines(keepends=True)[:count]))


@pytest.mark.parametrize("way", [Way.LEVEL, Way.SPREAD])
def test_a_test_is_read_as_it_was_made(run, way):
    record, made = RunRecord.read(run), outcome("two").differences.tests.by_way[way]
    places = record.probes.get_indexer(outcome("two").probes)
    stored = record.test(way)
    for name in ("effect", "p_value", "fdr"):
        np.testing.assert_allclose(getattr(stored, name)[places], getattr(made, name), rtol=1e-6)
    assert stored.discoveries().tolist() == places[made.discoveries(0.05)].tolist() != []


def test_a_contrast_is_read_as_it_was_made_and_missed_if_it_was_cut_off(tmp_path):
    three = outcome("three")
    record = RunRecord.write(three, tmp_path)
    places = record.probes.get_indexer(three.probes)
    for made in three.differences.tests.levels.contrasts:
        stored = record.test(Way.LEVEL, made.contrast.name)
        for name in ("effect", "standard_error", "p_value", "fdr"):
            expected = getattr(made, name)
            np.testing.assert_allclose(getattr(stored, name)[places], expected, rtol=1e-5)
    keep_lines(tmp_path / "contrasts.tsv", 1 + len(places))
    with pytest.raises(InputError, match=r"contrasts\.tsv is cut short"):
        RunRecord.read(tmp_path).test(Way.LEVEL, made.contrast.name)


def test_a_design_comes_back_with_its_covariates_groups_levels_and_contrasts():
    doses = [0, 0.5, 1, 2.5, 5, 10] * 4
    fields = {
        "dose": tuple(map(str, doses)),
        "animal": tuple(f"a{i // 6}" for i in range(24)),
        "strain": ("wild",) * 12 + ("mutant",) * 12,
        "weight": tuple(f"{20 + i * 7 % 11}.5" for i in range(24)),
    }
    asked = Design(response="dose", group="animal", by="strain", adjust=("weight",))
    cohort = select_cohort(replace(study(n=24), fields=fields), asked)
    stored = StoredDesign.model_validate_json(json.dumps(StoredDesign.of(cohort).as_json()))
    read, design = stored.design(), cohort.design
    assert read.response.stepped and read.response.values.tolist() == doses
    assert tuple(stored.levels[code] for code in read.by) == fields["strain"]
    assert read.terms[:, 0].tolist() == list(map(float, fields["weight"]))
    assert (read.residual_df, len(read.contrasts)) == (design.residual_df, 24)
    np.testing.assert_equal(*([vars(one) for one in d.contrasts] for d in (read, design)))


def test_the_models_values_follow_the_samples_as_the_tables_do(run):
    record, series = RunRecord.read(run), planted("two")
    assert set(record.kept_values) > set(record.values)
    for probe, values in record.kept_values.items():
        expected = np.log2(series.expression[:, series.probes.index(probe)])
        assert pd.Series(values).corr(pd.Series(expected)) > 0.999


def test_fields_of_a_later_release_survive():
    summary = json.loads(files("two")["summary.json"])
    summary["novel"], summary["response"]["novel"] = {"a": [1]}, None
    assert Summary.model_validate(summary).as_json() == summary


@pytest.mark.parametrize("archive", RELEASES, ids=lambda path: path.name)
def test_every_run_of_a_release_is_read_whole(archive, tmp_path):
    with tarfile.open(archive) as opened:
        opened.extractall(tmp_path, filter="data")
    folders = [file.parent for file in tmp_path.rglob("ranking.tsv")]
    assert folders
    for folder in folders:
        record, written = RunRecord.read(folder), json.loads((folder / "summary.json").read_text())
        assert record.summary.as_json() == written
        assert len(record.design) == written["n_samples"]
        assert len(record.genes) == written["n_genes"]
        n_found = record.test(Way.LEVEL).passes.sum(), record.test(Way.SPREAD).passes.sum()
        if found := written.get("differences"):
            assert n_found == (found["mean"] or 0, found["variance"] or 0)
            assert len(record.pairs.probes) == (found["n_pairs_listed"] or 0)
        assert not record.reading_notices
        assert record.has_untested_effects == (
            folder.parts[-1] in INCOMPLETE or folder.parts[-3] in INCOMPLETE
        )


@pytest.mark.parametrize("lost", [(), ("latest.json",)])
def test_a_table_that_was_cut_is_read_from_the_history(run, lost):
    whole = RunRecord.read(run)
    digest, n_rows = whole.findings_digest, len(whole.differences)
    keep_lines(run / "differences.tsv", 2)
    for name in lost:
        (run / name).unlink()
    record = RunRecord.read(run)
    assert not record.reading_notices  # since nothing but the summary is read yet
    assert (record.findings_digest, len(record.differences)) == (digest, n_rows)
    assert [notice.code for notice in record.reading_notices] == [Code.DAMAGED_FILE]


def test_an_edit_that_keeps_the_rows_is_refused_if_no_copy_is_intact(run):
    (past,) = (run / "history").iterdir()
    for folder in (run, past):
        (folder / "ranking.tsv").write_bytes(files("two")["ranking.tsv"].replace(b"\t-", b"\t"))
    for folder in (run, past):
        with pytest.raises(InputError, match=r"ranking\.tsv is not as the run wrote it"):
            RunRecord.read(folder).test(Way.LEVEL)


@pytest.mark.parametrize("name", ["differences.tsv", "ranking.tsv", "genes.tsv"])
def test_without_a_checksum_the_rows_are_counted(run, name):
    shutil.rmtree(run / "history")
    (run / "latest.json").unlink()
    assert RunRecord.read(run).findings_digest
    keep_lines(run / name, 1)
    with pytest.raises(InputError, match=f"{name} is cut short"):
        _ = RunRecord.read(run).findings_digest


def test_a_run_is_read_from_a_url(run):
    local, remote = Folder.at(run), Folder.at(f"memory://{run.parent.name}/run")
    for name in local.files():
        remote.write(name, local.read(name))
    remote.remove("ranking.tsv")
    record = RunRecord.read(str(remote))
    assert record.symbols == RunRecord.read(run).symbols
    assert "ranking.tsv is missing" in record.reading_notices[0].text

import json
import shutil
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pipeline.base.errors import InputError
from pipeline.base.folders import Folder
from pipeline.base.notices import Code
from pipeline.results.formats.design import StoredDesign
from pipeline.results.formats.summary import Summary
from pipeline.results.record import RunRecord
from sdr.design.contrasts import Contrast, ContrastKind
from sdr.design.number import Number
from sdr.design.study import StudyDesign
from sdr.differences.gene_test import Way
from tests.finished_runs import files, finished, outcome

RELEASES = sorted((Path(__file__).parents[2] / "released").glob("*.tar.xz"))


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


def test_a_design_comes_back_with_its_covariates_groups_levels_and_contrasts():
    doses, rng = np.tile([0.0, 1, 10], 4), np.random.default_rng(0)
    response = Number(doses, groups=np.arange(12) // 3, stepped=True)
    design = StudyDesign.of(response, [rng.random(12), np.arange(12) % 2], np.arange(12) // 6)
    trend = Contrast("trend", ContrastKind.TREND, design.trend_weights(doses), level="b", span=2)
    stored = StoredDesign.of(replace(design, contrasts=(trend,)), ("a", "b"), np.arange(12))
    read = StoredDesign.model_validate_json(json.dumps(stored.as_json())).design()
    np.testing.assert_equal(vars(read.response), vars(response))
    np.testing.assert_equal(vars(read.contrasts[0]), vars(trend))
    for name in ("terms", "batches", "by"):
        np.testing.assert_array_equal(getattr(read, name), getattr(design, name))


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

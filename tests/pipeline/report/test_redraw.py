import json
import shutil

import pytest

from pipeline.base.errors import InputError
from pipeline.report.redraw import redraw
from pipeline.results.directory import Results
from tests.finished_runs import files, finished


@pytest.fixture
def run(tmp_path):
    return finished("bare", tmp_path / "run")


@pytest.fixture
def new_design(monkeypatch):
    """As if a later release drew the page."""
    monkeypatch.setattr(
        "pipeline.report.redraw.draw_report", lambda _, _links: {"report.html": b"new"}
    )


def kept(folder):
    return [file.read_bytes() for file in folder.glob("*.kept-*")]


def test_the_files_on_top_are_enough_to_draw_the_same_bytes(run, tmp_path):
    moved = run.rename(tmp_path / "moved")
    for folder in ("history", "figures"):
        shutil.rmtree(moved / folder)
    for name in ("report.html", "latest.json"):
        (moved / name).unlink()
    redraw(str(moved))
    assert {name: (moved / name).read_bytes() for name in files("bare")} == files("bare")


def test_a_redrawn_page_is_known_as_ours(run, new_design):
    (past,) = (run / "history").iterdir()
    for folder in (past, run):
        redraw(str(folder))
        assert (folder / "report.html").read_bytes() == b"new"
        assert not kept(folder)
    results = Results(str(run))
    assert results.is_whole(results.latest())
    finished("noise", run)
    assert not kept(run)
    assert not {"model.npz", "gene_1.svg"} & {
        file.name for file in (*run.iterdir(), *run.glob("figures/*"))
    }


def test_an_edited_page_is_kept(run, new_design):
    (run / "report.html").write_bytes(b"my notes")
    redraw(str(run))
    assert kept(run) == [b"my notes"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("summary.json", None, "no run directory"),
        ("summary.json", b'{"format_version": 1, "verd', "damaged"),
        ("summary.json", b"[]", "damaged"),
        ("summary.json", json.dumps({"format_version": 2}).encode(), "Upgrade"),
        ("samples.tsv", None, "samples.tsv is missing"),
        ("pairs.tsv", None, "pairs.tsv is missing"),
        ("ranking.tsv", b"gene\nmine\n", "ranking.tsv is cut short .* 1 rows"),
        ("ranking.tsv", b"gene\n" + b"mine\n" * 100, "may have been edited"),
        ("model.npz", b"PK", "model.npz"),
    ],
)
def test_a_damaged_copy_is_one_message_and_keeps_its_page(run, name, content, message):
    shutil.rmtree(run / "history")
    (run / "latest.json").unlink()
    (run / name).unlink()
    if content:
        (run / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        redraw(str(run))
    assert (run / "report.html").read_bytes() == files("bare")["report.html"]


def test_a_table_that_was_cut_is_drawn_from_the_history_with_a_warning(run, capsys):
    (run / "ranking.tsv").write_bytes(files("bare")["ranking.tsv"][:500])
    redraw(str(run))
    assert (run / "report.html").read_bytes() == files("bare")["report.html"]
    assert "ranking.tsv is not as the run wrote it" in capsys.readouterr().err


def test_the_folder_above_a_run_points_to_it(run):
    with pytest.raises(InputError, match=f"Did you mean {run}"):
        redraw(str(run.parent))

import errno
import itertools
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import mkdtemp

import pytest

from pipeline.base.errors import InputError
from pipeline.base.folders import Folder
from pipeline.results.directory import Results

NAMES = ("genes.tsv", "summary.json", "figures/a.svg")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results" / "liver [1]*"


@pytest.fixture
def add(tmp_path, out):
    def add(text, names=NAMES):
        staged = Path(mkdtemp(dir=tmp_path))
        for name in names:
            Folder.at(staged).write(name, text.encode())
        results = Results(str(out))
        results.check()
        return results.add(staged, {"inputs": text}, {})

    return add


def texts(folder):
    return {(folder / name).read_text() for name in NAMES}


def test_earlier_runs_are_kept_and_the_latest_is_on_top(add, out):
    first, second = add("one", (*NAMES, "extra.tsv")), add("two")
    assert texts(out) == texts(out / second.run) == {"two"}
    assert texts(out / first.run) == {"one"}
    assert json.loads((out / "latest.json").read_text())["run"] == second.run
    assert not (out / "extra.tsv").exists()
    assert not list(out.parent.rglob(".partial-*"))


def test_the_lists_of_a_former_run_do_not_pass_for_the_latest_ones(add, out):
    add("one", (*NAMES, "lists/a[1].tsv", "lists/a1.tsv", "lists/edited.tsv", "empty/b.tsv"))
    (out / "lists/edited.tsv").write_text("annotated")
    second = add("two", (*NAMES, "lists/a1.tsv"))
    lists = {file.name.split("-")[0]: file.read_text() for file in (out / "lists").iterdir()}
    assert lists == {"a1.tsv": "two", "edited.kept": "annotated"}
    assert (out / second.run / "lists/a1.tsv").read_text() == "two"
    assert not (out / "empty").exists()


def test_a_file_with_the_name_of_a_subfolder_is_kept(add, out):
    Folder.at(out).write("figures", b"mine")
    add("one")
    assert texts(out) == {"one"}
    assert [file.read_text() for file in out.glob("figures.kept-*")] == ["mine"]


def test_other_files_are_left_alone(add, out):
    Folder.at(out).write("figures/mine.svg", b"mine")
    Folder.at(out).write("extra.tsv", b"mine")
    add("one", (*NAMES, "extra.tsv"))
    (out / "genes.tsv").write_text("annotated")
    add("two")
    assert texts(out) == {"two"}
    assert (out / "figures/mine.svg").read_text() == "mine"
    assert {file.read_text() for file in out.glob("*.kept-*")} == {"mine", "annotated"}


@pytest.mark.parametrize("name", ["genes.tsv", "summary.json", "latest.json", "history"])
def test_a_folder_with_a_foreign_file_of_our_name_is_refused(add, out, name):
    Folder.at(out).write(name, b"{}")
    with pytest.raises(InputError, match=name):
        add("one")
    assert [file.name for file in out.iterdir()] == [name]


def test_damage_is_noticed_and_the_top_is_mended(add, out):
    run, results = add("one"), Results(str(out))
    (out / "genes.tsv").unlink()
    results.restore()
    assert texts(out) == {"one"}
    assert results.is_whole(run)
    (out / run.run / "genes.tsv").write_text("on")
    assert not results.is_whole(run)


def test_the_history_may_be_deleted(add, out):
    add("one")
    shutil.rmtree(out / "history")
    add("two")
    assert texts(out) == {"two"}
    assert not list(out.rglob("*.kept-*"))


def test_a_newer_format_is_refused(add, out):
    add("one")
    (out / "latest.json").write_text('{"format_version": 2, "run": "x"}')
    with pytest.raises(InputError, match="Upgrade"):
        add("two")


def test_runs_at_once_do_not_mix(add, out):
    with ThreadPoolExecutor(6) as threads:
        runs = list(threads.map(add, "abcdef"))
    assert [texts(out / run.run) for run in runs] == [{text} for text in "abcdef"]
    assert texts(out) == {Results(str(out)).latest().digests["inputs"]}


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize("operation", ["write", "move"])
def test_a_fault_at_any_step_leaves_nothing_that_passes_for_a_result(add, out, earlier, operation):
    """A write fails as on a full disk; a move fails as if the process had been killed there."""
    real = getattr(Folder, operation)
    for step in itertools.count():
        shutil.rmtree(out.parent, ignore_errors=True)
        first = add("one") if earlier else None
        calls = itertools.count()

        def failing(*arguments, step=step, calls=calls, **options):
            if next(calls) >= step:
                raise OSError(errno.ENOSPC, "No space left on device")
            return real(*arguments, **options)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Folder, operation, failing)
            try:
                add("two")
                break
            except OSError:
                pass
        if first is None:
            assert not out.exists()
        else:
            assert texts(out / first.run) == {"one"}
            assert all(len(texts(run)) == 1 for run in (out / "history").iterdir())
            if operation == "write" or (out / "summary.json").exists():
                assert texts(out) == {"one"}
        add("three")
        assert texts(out) == {"three"}
        assert not list(out.rglob("*.kept-*"))
    assert step >= 4

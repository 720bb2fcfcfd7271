import json
import shutil
import subprocess
import sys
import uuid
from contextlib import contextmanager, suppress
from dataclasses import replace

import fsspec
import numpy as np
import pytest
import xarray
import zarr
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pipeline.base.errors import InputError, UnreachableError
from pipeline.base.folders import Folder
from pipeline.base.notices import Code, Notice
from pipeline.config.source import Source
from pipeline.data.series import Series
from pipeline.data.zarr_store import DamagedStoreError, read_series, write_series
from pipeline.ingest.load import load_series

SERIES = Series(
    expression=np.array([[0.1, np.nan, 0], [4, 5, -6]]),
    samples=("a", "é"),
    probes=("007", "p2", "NA"),
    symbols=("A /// B", "", "C"),
    fields={"class": ("x", ""), "../up": ("1", "2"), "Expression": ("high", "low")},
    title="A series",
    simulated=True,
    notices=(Notice(Code.FAILED_SAMPLE, "Mind this.", ("é",)),),
    checksums={"file": "00"},
)


def assert_same(read, written):
    assert_array_equal(read.expression, written.expression)
    assert replace(read, expression=None) == replace(written, expression=None)


@pytest.fixture
def path(tmp_path):
    write_series(SERIES, tmp_path / "s.zarr")
    return tmp_path / "s.zarr"


@pytest.mark.parametrize("scheme", ["", "file://", "memory://"])
def test_a_store_is_read_back_and_can_be_replaced(tmp_path, scheme):
    location = f"{scheme}{tmp_path}/s.zarr"
    for series in (SERIES, SERIES, replace(SERIES, fields={"other": ("1", "2")})):
        write_series(series, location)
        assert_same(read_series(location), series)
    assert_array_equal(load_series(Source(location=location)).expression, SERIES.expression)
    assert [entry.name for entry in tmp_path.iterdir()] in ([], ["s.zarr"])


TEXTS = st.text(max_size=5) | st.sampled_from(["", "nan", "NA", "1", "2020-01-01", "a\0", "time"])


@settings(max_examples=10)
@given(st.lists(st.tuples(TEXTS, st.floats()), min_size=1, max_size=3), TEXTS)
def test_any_text_and_any_value_come_back_unchanged(tmp_path_factory, cells, field):
    texts, values = zip(*cells, strict=True)
    series = Series(np.diag(values), texts, texts, texts, {field: texts}, title=field)
    write_series(series, location := tmp_path_factory.mktemp("store") / "s.zarr")
    assert_same(read_series(location), series)


def test_a_command_that_reads_no_store_imports_neither_xarray_nor_zarr():
    script = "import sys, pipeline.ingest.load; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"xarray", "zarr"} & set(imported)


@pytest.mark.filterwarnings("error")
def test_xarray_opens_it(path):
    data = xarray.open_zarr(path, chunks=None)
    assert data["expression"].dims == ("sample", "probe")
    assert data["expression"].sel(sample="é", probe="NA") == -6
    assert data["symbol"].values.tolist() == list(SERIES.symbols)
    assert data["class"].values.tolist() == ["x", ""]
    assert data["up"].attrs["long_name"] == "../up"


@pytest.mark.parametrize(
    "part", ["expression/c/0/0", "class/c/0", "symbol/c/0", "probe/zarr.json", "zarr.json"]
)
@pytest.mark.parametrize("damage", [lambda f: f.unlink(), lambda f: f.write_bytes(b"rubbish")])
def test_damage_is_detected_and_writing_again_mends_it(path, part, damage):
    damage(path / part)
    with pytest.raises(DamagedStoreError):
        read_series(path)
    write_series(SERIES, path)
    assert_same(read_series(path), SERIES)


def test_a_newer_format_is_neither_read_nor_replaced(path):
    root = json.loads((path / "zarr.json").read_text())
    root["attributes"]["slicewise_format"] += 1
    (path / "zarr.json").write_text(json.dumps(root))
    for use in (read_series, lambda path: write_series(SERIES, path)):
        with pytest.raises(InputError, match="Upgrade slicewise"):
            use(path)


def test_the_users_files_are_never_replaced(path):
    (notes := path / "notes.txt").write_text("mine")
    for target in (path, notes, path.parent):
        with pytest.raises(InputError, match="would be lost"):
            write_series(SERIES, target)
    assert notes.read_text() == "mine"


def test_a_failed_write_leaves_the_earlier_store_and_nothing_else(path, monkeypatch):
    def full_disk(*arguments, **options):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(zarr, "consolidate_metadata", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_series(replace(SERIES, title="New"), path)
    assert_same(read_series(path), SERIES)
    assert list(path.parent.iterdir()) == [path]


@contextmanager
def failing_after(changes):
    """The memory file system takes that many writes and deletions, and then none."""
    memory, budget = type(fsspec.filesystem("memory")), iter(range(changes))

    def limited(change):
        def attempt(*arguments, **options):
            if next(budget, None) is None:
                raise ConnectionError
            return change(*arguments, **options)

        return attempt

    with pytest.MonkeyPatch.context() as patch:
        for name in ("pipe_file", "cp_file", "rm_file"):
            patch.setattr(memory, name, limited(getattr(memory, name)))
        yield


def test_an_interrupted_upload_is_no_store_and_can_be_redone(tmp_path):
    location = f"memory://{tmp_path}/s.zarr"
    with failing_after(5), pytest.raises(UnreachableError):
        write_series(SERIES, location)
    with pytest.raises(DamagedStoreError, match="not finished"):
        read_series(location)
    write_series(SERIES, location)
    assert_same(read_series(location), SERIES)


@settings(max_examples=10)
@given(st.lists(st.integers(0, 45), min_size=1, max_size=3))
@example([13, 12, 20])  # the root is gone, and the next write finds it so
def test_rewrites_that_are_interrupted_anywhere_never_lose_the_store(interruptions):
    location = f"memory://{uuid.uuid4().hex}/s.zarr"
    write_series(stored := replace(SERIES, fields={}), location)
    for i, changes in enumerate(interruptions):
        new = replace(SERIES, expression=SERIES.expression + i, fields={f"f{i}": ("1", "2")})
        with failing_after(changes), suppress(UnreachableError):
            write_series(new, location)
        found = read_series(location)
        assert_same(found, stored := new if found.fields == new.fields else stored)
    write_series(SERIES, location)
    assert_same(read_series(location), SERIES)
    assert len(Folder(location).files()) == 15


def test_a_store_that_is_gone_counts_as_damaged(path):
    shutil.rmtree(path)
    with pytest.raises(DamagedStoreError, match="does not exist"):
        read_series(path)


def test_a_file_system_that_cannot_be_reached_gives_a_message(monkeypatch):
    def refuse(*arguments, **options):
        raise RuntimeError("no credentials")

    monkeypatch.setattr(type(fsspec.filesystem("memory")), "info", refuse)
    with pytest.raises(InputError, match="no credentials"):
        write_series(SERIES, "memory://s.zarr")

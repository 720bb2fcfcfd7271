"""The map over a real scheduler and a real worker process."""

import re
import shutil
from pathlib import Path

import dask
import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster

from pipeline.base.errors import InputError, RunError
from pipeline.cache import keys, matrices
from pipeline.cache.layout import WorkCache
from pipeline.cluster import checks, fanout
from pipeline.cluster.start import dask_map
from pipeline.config.cluster import Cluster
from sdr.core.blocks import serial_map
from tests.flows.lab import Lab, wait_until
from tests.pipeline.cluster.blocks import scaled_sum, thread_counts

LOOPBACK = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


@pytest.fixture(scope="module")
def scheduler():
    """Someone else's cluster, whose worker has no limit on its threads."""
    unlimited = {f"{name}_NUM_THREADS": "2" for name in ("OMP", "OPENBLAS")}
    with (
        pytest.MonkeyPatch.context() as patch,
        dask.config.set({"distributed.nanny.pre-spawn-environ": {}}),
    ):
        for name, value in unlimited.items():
            patch.setenv(name, value)
        local = LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None, **LOOPBACK)
    with local:
        yield Cluster(address=local.scheduler_address)


@pytest.fixture
def workers(scheduler, tmp_path):
    with dask_map(scheduler, WorkCache.at(str(tmp_path / "a [b]*"))) as workers:
        yield workers


@pytest.fixture
def X(request):
    """Another matrix for each test, since a worker remembers those it has read."""
    X = np.random.default_rng(list(request.node.name.encode())).normal(size=(5, 7))
    X[0, 0] = np.nan
    return X


def assert_maps_rightly(workers, X, jobs):
    found = workers(scaled_sum, X, jobs, stage="sums")
    np.testing.assert_equal(found, serial_map(scaled_sum, X, jobs, stage="sums"))


def test_only_new_jobs_are_computed(workers, X):
    assert_maps_rightly(workers, X, [3, 1, 2, 1])
    assert_maps_rightly(workers, X, [1, 4, 3])
    assert workers.blocks["sums"] == {"computed": 4, "reused": 2}
    assert_maps_rightly(workers, X + 1, [1])
    assert workers.blocks["sums"] == {"computed": 5, "reused": 2}


@pytest.mark.parametrize("X", [np.empty((0, 0)), np.zeros((2, 3), "f4"), np.eye(4)[::2].T])
def test_odd_matrices(workers, X):
    assert_maps_rightly(workers, X, [1])
    assert_maps_rightly(workers, X, [])


def test_a_damaged_checkpoint_is_computed_again(workers, X, tmp_path):
    assert_maps_rightly(workers, X, [1, 2])
    file = next(tmp_path.rglob("*.npz"))
    file.write_bytes(bytes(file.stat().st_size))
    assert_maps_rightly(workers, X, [1, 2])
    assert workers.blocks["sums"] == {"computed": 3, "reused": 1}


@pytest.mark.parametrize("fault", ["missing", "zeros", "cut", "metadata"])
def test_a_damaged_matrix_is_written_again(workers, X, fault, monkeypatch, capsys):
    monkeypatch.setattr(matrices, "_CHUNK_BYTES", 120)
    folder = workers.store.matrix(keys.content_key(X))
    matrices.write_matrix(folder, X)
    file = folder.path / ("zarr.json" if fault == "metadata" else "c/1/0")
    size = file.stat().st_size
    file.unlink()
    if fault != "missing":
        file.write_bytes(bytes(size if fault == "zeros" else 9))
    assert_maps_rightly(workers, X, [1, 2])
    assert "Writing it again" in capsys.readouterr().err


@pytest.mark.parametrize("fault", ["none", "missing", "zeros", "cut"])
def test_a_large_matrix_is_a_zarr_array_that_workers_map_into_memory(workers, fault, capsys):
    X = np.random.default_rng(list(fault.encode())).normal(size=(2, 2**20))
    folder = workers.store.matrix(keys.content_key(X))
    matrices.write_matrix(folder, X)
    np.testing.assert_array_equal(zarr.open_array(folder.path)[...], X)
    chunk = folder.path / "c/0/0"
    if fault != "none":
        chunk.unlink()
    if fault in ("zeros", "cut"):
        chunk.write_bytes(bytes(X.nbytes if fault == "zeros" else 9))
    assert_maps_rightly(workers, X, [1])
    assert ("Writing it again" in capsys.readouterr().err) == (fault != "none")
    (maps,) = workers.client.run(Path("/proc/self/maps").read_text).values()
    assert str(chunk) in maps


def test_a_worker_keeps_only_its_current_matrix_resident(workers):
    def resident_kilobytes(X):
        (maps,) = workers.client.run(Path("/proc/self/smaps").read_text).values()
        chunk = workers.store.matrix(keys.content_key(X)).path / "c/0/0"
        return int(re.search(r"Rss: +(\d+)", maps.split(str(chunk))[1])[1])

    first, second = np.random.default_rng(5).normal(size=(2, 2, 2**20))
    for X, other, factor in ((first, None, 1), (second, first, 1), (first, second, 2)):
        assert_maps_rightly(workers, X, [factor])
        assert resident_kilobytes(X) == X.nbytes / 1024
        assert other is None or resident_kilobytes(other) == 0


def test_the_cache_may_be_pruned_during_a_run(workers, X):
    assert_maps_rightly(workers, X, [1])
    shutil.rmtree(workers.store.root.path)
    assert_maps_rightly(workers, X, [1, 2])


def test_a_blocks_error_reaches_the_caller(workers, X):
    with pytest.raises(ValueError, match="a negative factor"):
        workers(scaled_sum, X, [1, -1], stage="sums")


def test_workers_use_one_thread_and_no_prefect(workers, X):
    (counts,) = workers(thread_counts, X, [0], stage="threads")
    assert set(counts["n"]) == {1}
    loaded = workers.client.run(lambda: "prefect" in __import__("sys").modules)
    assert list(loaded.values()) == [False]


def test_another_version_is_refused_at_the_start_and_later(workers, X, monkeypatch):
    for module in (checks, fanout):
        monkeypatch.setattr(module, "code_version", lambda: "9.9")
    with pytest.raises(InputError, match=r"this run has 9\.9"):
        checks.check_workers(workers.client, workers.store.root)
    with pytest.raises(RunError, match=r"this run has 9\.9"):
        workers(scaled_sum, X, [1], stage="sums")


def test_a_scheduler_without_slicewise_is_refused_at_the_start(tmp_path, request):
    request.addfinalizer((lab := Lab(tmp_path)).close)
    (tmp_path / "pipeline.py").write_text("raise ImportError")  # hides the installed one
    lab.env["PYTHONPATH"] = str(tmp_path)
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    process = lab.start("dask", "scheduler", *private, "--port", 0)
    found = wait_until(lambda: re.search(r"at: +(tcp\S+)\n", process.output.read_text()), process)
    with (
        pytest.raises(InputError, match="scheduler runs no slicewise"),
        dask_map(Cluster(address=found[1]), WorkCache.at(None)),
    ):
        pass


def test_a_store_that_workers_cannot_see_is_refused_at_the_start(scheduler):
    with (
        pytest.raises(InputError, match="cannot use the store"),
        dask_map(scheduler, WorkCache.at("memory://only-in-this-process")),
    ):
        pass


def test_a_scheduler_without_workers_is_not_waited_on_for_ever():
    with (
        LocalCluster(n_workers=0, dashboard_address=None, **LOOPBACK) as empty,
        Client(empty) as client,
        pytest.raises(RunError, match="No worker came"),
    ):
        checks.wait_for_a_worker(client, Cluster(wait_minutes=0.001))

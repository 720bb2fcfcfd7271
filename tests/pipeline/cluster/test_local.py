"""The default cluster, with real worker processes."""

import os
import subprocess
import sys

import httpx
import numpy as np
import psutil
import pytest
from distributed import Client, Nanny, Security

from pipeline.base.errors import RunError
from pipeline.cache.layout import WorkCache
from pipeline.cluster.start import dask_map
from pipeline.config.cluster import Cluster
from tests.pipeline.cluster.blocks import scaled_sum


def fail_to_start(monkeypatch, names):
    start = Nanny.instantiate

    async def instantiate(nanny):
        if nanny.name in names:
            raise BlockingIOError(11, "Resource temporarily unavailable")  # as under `ulimit -u`
        return await start(nanny)

    monkeypatch.setattr(Nanny, "instantiate", instantiate)


def test_only_the_run_itself_gets_in():
    with dask_map(Cluster(workers=1), WorkCache.at(None)) as workers:
        local = workers.client.cluster
        (worker,) = local.scheduler.workers.values()
        assert {a[:15] for a in (local.scheduler_address, worker.address, worker.nanny)} == {
            "tls://127.0.0.1"
        }
        with pytest.raises(OSError):
            Client(local.scheduler_address.replace("tls", "tcp"), timeout=0.5)
        other = Security.temporary()
        other.tls_ca_file = local.security.tls_ca_file  # it trusts us, but has its own certificate
        with pytest.raises(OSError):
            Client(local.scheduler_address, security=other, timeout=0.5)
        for port in (local.scheduler.http_server.port, worker.services["dashboard"]):
            for page in ("metrics", "health", "info/main/logs.html"):
                reply = httpx.get(f"http://127.0.0.1:{port}/{page}", trust_env=False)
                assert reply.status_code == 404
        assert workers(scaled_sum, np.eye(2), [3], stage="sums")[0]["sum"].tolist() == [3, 3]


def test_workers_on_threads_take_work_from_this_process_alone():
    with dask_map(Cluster(workers=2), WorkCache.at(None), on_threads=True) as workers:
        local = workers.client.cluster
        (worker,) = local.workers.values()
        assert {a[:9] for a in (local.scheduler_address, worker.address)} == {"inproc://"}
        own = (c for c in psutil.net_connections() if c.pid == os.getpid())
        listening = [c for c in own if c.status == "LISTEN"]
        assert {connection.laddr.ip for connection in listening} <= {"127.0.0.1"}
        for server in (local.scheduler, worker):
            page = f"http://127.0.0.1:{server.http_server.port}/metrics"
            assert httpx.get(page, trust_env=False).status_code == 404
        assert workers(scaled_sum, np.eye(2), [4], stage="sums")[0]["sum"].tolist() == [4, 4]
        assert workers.cores == 2


def test_a_worker_that_does_not_start_is_told_and_not_counted(monkeypatch, capsys):
    fail_to_start(monkeypatch, {1})
    with dask_map(Cluster(workers=2), WorkCache.at(None)) as workers:
        workers(scaled_sum, np.eye(2), [3], stage="sums")
        assert workers.cores == workers.cores_seen == 1
    assert "Only 1 of 2 workers could be started ([Errno 11]" in capsys.readouterr().err


def test_no_worker_at_all_is_one_message(monkeypatch):
    fail_to_start(monkeypatch, {0})
    with (
        pytest.raises(RunError, match=r"No worker could be started .*unavailable"),
        dask_map(Cluster(workers=1), WorkCache.at(None)),
    ):
        pass


def test_the_limit_on_open_files_is_raised_as_far_as_it_goes():
    script = """
import resource
from pipeline.cluster.local import within_file_limit
resource.setrlimit(resource.RLIMIT_NOFILE, (64, 1024))
for workers in (50, 500):
    print(within_file_limit(workers, 10), resource.getrlimit(resource.RLIMIT_NOFILE)[0])
"""
    ran = subprocess.run([sys.executable, "-c", script], text=True, capture_output=True, check=True)
    few, raised, many, highest = map(int, ran.stdout.split())
    assert few == 50 and 500 < raised < 1024
    assert 90 < many < 100 and highest == 1024
    assert ran.stderr.count("Using") == 1 and f"Using {many} of 500 workers" in ran.stderr

import pytest

from pipeline.base.errors import InputError
from pipeline.config import memory
from pipeline.config.analysis import Analysis
from pipeline.config.cluster import Cluster
from pipeline.runs import workers
from pipeline.runs.duration import Size

ONE_GIGABYTE = Size(1250, 100_000)


@pytest.fixture
def machine(monkeypatch):
    monkeypatch.setattr(workers, "CPU_COUNT", 8)
    return lambda gigabytes: monkeypatch.setattr(workers, "memory_limit", lambda: gigabytes * 1e9)


@pytest.mark.parametrize(
    ("gigabytes", "recipe", "count"), [(100, "auto", 8), (22, "auto", 3), (20, "paper", 1)]
)
def test_the_workers_are_as_many_as_fit(machine, capsys, gigabytes, recipe, count):
    machine(gigabytes)
    assert workers.within_memory(Cluster(), ONE_GIGABYTE, Analysis(recipe=recipe)).workers == count
    assert ("stay idle" in capsys.readouterr().err) == (count < 8)


def test_a_number_that_was_asked_for_stands_with_a_warning(machine, capsys):
    machine(22)
    assert workers.within_memory(Cluster(workers=6), ONE_GIGABYTE, Analysis()).workers == 6
    assert "room for 3" in capsys.readouterr().err


def test_what_cannot_fit_is_refused_unless_the_workers_are_elsewhere(machine):
    machine(8)
    with pytest.raises(InputError, match=r"needs about 10\.3 GB .* allows 8\.0 GB"):
        workers.within_memory(Cluster(), ONE_GIGABYTE, Analysis())
    elsewhere = Cluster(address="tcp://127.0.0.1:8786")
    assert workers.within_memory(elsewhere, ONE_GIGABYTE, Analysis()) == elsewhere


@pytest.mark.parametrize(
    ("gigabytes", "cores", "expected"),
    [(64, 256, (256, True)), (64, 8, (8, False)), (16, 256, (256, False)), (8, 256, (2, False))],
)
def test_a_cluster_is_kept_as_busy_as_the_memory_here_allows(
    machine, capsys, gigabytes, cores, expected
):
    machine(gigabytes)
    elsewhere = Cluster(address="tcp://127.0.0.1:8786")
    assert workers.sharing(elsewhere, ONE_GIGABYTE, Analysis(), cores) == expected
    assert ("some of them idle" in capsys.readouterr().err) == (gigabytes < 64)
    assert workers.sharing(elsewhere, Size(20, 2000), Analysis(), cores) == (cores, False)


def test_a_small_series_needs_no_room_for_worker_processes(machine, capsys):
    machine(1)
    assert workers.within_memory(Cluster(), Size(6, 2000), Analysis()).workers == 8
    assert not capsys.readouterr().err


def test_only_a_small_series_with_the_default_workers_runs_on_threads():
    small = Size(6, 2000)
    assert workers.is_small(Cluster(), small, Analysis())
    assert not workers.is_small(Cluster(workers=2), small, Analysis())
    assert not workers.is_small(Cluster(), ONE_GIGABYTE, Analysis())


@pytest.mark.parametrize(
    ("own_group", "files"),
    [
        ("0::/jobs/7", {"jobs/7/memory.max": "max", "jobs/memory.max": "3000000"}),
        ("5:cpu:/\n4:memory:/jobs/7", {"memory/jobs/7/memory.limit_in_bytes": "3000000"}),
        ("0::/outside/this/container", {"memory.max": "3000000"}),
    ],
)
def test_the_limit_is_that_of_the_tightest_control_group(tmp_path, monkeypatch, own_group, files):
    for name, text in (files | {"own": own_group}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    assert memory.memory_limit() == 3_000_000


def test_a_slurm_job_has_what_it_asked_for(monkeypatch):
    for name, value in (("MEM_PER_NODE", 0), ("MEM_PER_CPU", 100), ("CPUS_ON_NODE", 3)):
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert memory.memory_limit() == 300 * 2**20

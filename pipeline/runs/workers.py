"""How many workers an analysis gets, how it shares them, and whether it fits in memory at all."""

from typing import NamedTuple

from dask.system import CPU_COUNT

from pipeline.base.errors import InputError
from pipeline.base.progress import say
from pipeline.config.analysis import Analysis
from pipeline.config.cluster import Cluster
from pipeline.config.memory import memory_limit
from pipeline.runs.duration import Size, stage_seconds
from sdr.evidence.refits import FITS_AT_ONCE, is_large

# What a process holds at its peak: so many bytes, and so many copies of the float64 matrix.
# docs/speed.md sets this beside the resident memory of real runs.
_RUN_BYTES, _RUN_COPIES = 0.9e9, 5  # with Prefect's server
_WORKER_BYTES, _WORKER_COPIES = 0.4e9, 4  # beside the copy that a node's workers share
_CROSS_VALIDATION_COPIES = 7  # of each inner fold's samples
_SPLIT_FIT_COPIES = 2  # in the run's process, for each further fit that it prepares at once
_OVERLAP_COPIES = 14  # there too, when the stages run side by side
_OVERLAP_FROM_CORES = 16  # with fewer, the steps between the blocks leave little idle
_SMALL_SECONDS = 20  # of one core. A worker process needs a quarter of that to load its libraries


class Sharing(NamedTuple):
    cores: int  # that the fits are split for
    overlap: bool  # whether stages run side by side


def is_small(cluster: Cluster, size: Size, analysis: Analysis) -> bool:
    """Whether threads would finish before the default workers' processes had paid their way."""
    is_default = cluster.kind == "local" and cluster.workers is None
    return is_default and sum(stage_seconds(size, analysis, 1).values()) < _SMALL_SECONDS


def within_memory(cluster: Cluster, size: Size, analysis: Analysis) -> Cluster:
    """``cluster`` with a local worker for each core, as far as the memory allows.

    A number of workers that the user gave stands, with a warning if they may not fit.
    """
    limit = memory_limit()
    if (least := _peak_bytes(cluster, size, analysis, cores=1)) > limit:
        raise InputError(
            f"An analysis of {size.n_samples:,} samples x {size.n_probes:,} probes needs about "
            f"{least / 1e9:.1f} GB of memory here, and this machine or job allows "
            f"{limit / 1e9:.1f} GB. Ask for more memory, or use fewer samples with --keep."
        )
    if cluster.kind != "local":
        return cluster
    counts = range(1, (cluster.workers or CPU_COUNT) + 1)
    possible = max(n for n in counts if _peak_bytes(cluster, size, analysis, n) <= limit)
    room = f"The {limit / 1e9:.1f} GB of this machine or job have room for {possible} worker(s)"
    if cluster.workers:
        if cluster.workers > possible:
            say(f"{room}. With {cluster.workers}, the run may be killed for lack of memory.")
        return cluster
    if possible < CPU_COUNT:
        say(f"{room}, so {CPU_COUNT - possible} core(s) stay idle.")
    return cluster.model_copy(update={"workers": possible})


def sharing(cluster: Cluster, size: Size, analysis: Analysis, cores: int) -> Sharing:
    """How to keep ``cores`` busy, as far as the memory of this machine allows."""
    if not is_large((size.n_samples, size.n_probes), analysis.settings()):
        return Sharing(cores, overlap=False)
    limit, overlap = memory_limit(), cores >= _OVERLAP_FROM_CORES
    wanted = _peak_bytes(cluster, size, analysis, cores, overlap)
    if wanted <= limit:
        return Sharing(cores, overlap)
    say(
        f"Keeping {cores} cores busy takes about {wanted / 1e9:.1f} GB of memory here, and this "
        f"machine or job allows {limit / 1e9:.1f} GB. The run goes on, with some of them idle."
    )
    can_split = _peak_bytes(cluster, size, analysis, cores) <= limit
    return Sharing(cores if can_split else min(cores, 2), overlap=False)


def _peak_bytes(
    cluster: Cluster, size: Size, analysis: Analysis, cores: int, overlap: bool = False
) -> float:
    """Of all the run's processes on this machine."""
    matrix, settings = 8 * size.n_samples * size.n_probes, analysis.settings()
    own_copies = _RUN_COPIES + _OVERLAP_COPIES * overlap
    if size.has_signature and cores > 2 and is_large((size.n_samples, size.n_probes), settings):
        split_at_once = min(cores - 1, FITS_AT_ONCE)
        own_copies += _SPLIT_FIT_COPIES * (split_at_once - 1)
    has_inner_folds = size.has_signature and settings.cross_validated
    worker_copies = _WORKER_COPIES + _CROSS_VALIDATION_COPIES * has_inner_folds
    has_processes = cluster.kind == "local" and not is_small(cluster, size, analysis)
    n_local = cores if has_processes else 0
    return _RUN_BYTES + own_copies * matrix + n_local * (_WORKER_BYTES + worker_copies * matrix)

"""From an entry of the catalog to its results, doing only what has changed."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from threadpoolctl import threadpool_limits

from pipeline.analysis.differences import ProbeDifferences
from pipeline.analysis.outcome import Outcome
from pipeline.analysis.stages import analyse, check_min_fold
from pipeline.base.errors import UnreachableError
from pipeline.base.home import home
from pipeline.base.locks import locked
from pipeline.base.progress import duration, say
from pipeline.cache.keys import code_version, content_key
from pipeline.cache.layout import WorkCache
from pipeline.checks.mend import checked_cohort
from pipeline.cluster.fanout import DaskMap
from pipeline.cluster.schedule import StageRunner, run_directly
from pipeline.cluster.start import dask_map
from pipeline.config.analysis import Analysis
from pipeline.config.catalog import Entry
from pipeline.config.memory import return_freed_memory
from pipeline.data.symbols import gene_names
from pipeline.design.choose import select_cohort
from pipeline.design.cohort import Cohort
from pipeline.ingest.gene_sets import GeneSets, load_gene_sets
from pipeline.results.changes import change_lines, changed_differences, changes_since
from pipeline.results.differences.terminal import early_line
from pipeline.results.directory import LOG, Manifest, Results
from pipeline.results.provenance import versions
from pipeline.results.replications import replication_lines
from pipeline.results.terminal import summary_lines
from pipeline.runs.cost import BUSY
from pipeline.runs.duration import START_AND_REPORT, Size, stage_seconds
from pipeline.runs.inputs import Located, stored_series
from pipeline.runs.log import Log, diverted_logs
from pipeline.runs.outputs import write_outputs
from pipeline.runs.replications import replicate_all
from pipeline.runs.workers import is_small, sharing, within_memory


@dataclass(frozen=True)
class Finished:
    results: Results
    manifest: Manifest
    summary: dict[str, Any]
    reused: bool
    replications: Sequence[dict[str, Any]] = ()  # their summaries

    def lines(self) -> list[str]:
        unchanged = f"Nothing has changed since {self.manifest.run}, so its results stand."
        changes = [unchanged] if self.reused else change_lines(self.summary["changes"])
        elsewhere = [line for one in self.replications for line in ("", *replication_lines(one))]
        return [*summary_lines(self.summary), *changes, *elsewhere, f"Results: {self.results.top}"]


class Run:
    """``run_stage`` is how a flow makes each stage a task."""

    def __init__(self, entry: Entry) -> None:
        self.entry = entry
        self.store = WorkCache.at(entry.store)
        self.results = Results(entry.out)
        self._started = datetime.now(UTC)
        self._seconds: dict[str, float] = {}
        self._prepared: dict[str, Any] = {}

    def has_work(self) -> bool:
        """Read the inputs ahead of `execute`, so that a fault in them is told at once."""
        try:
            if self._reusable(self._digests(run_directly)):
                return False
            self._cohort(run_directly)
        except UnreachableError as error:  # the flow's stages are retried
            say(f"Trying again after this fault: {error}")
        return True

    def execute(self, run_stage: StageRunner = run_directly) -> Finished:
        with diverted_logs() as log, threadpool_limits(1):  # the cores belong to the workers
            digests = self._digests(run_stage)
            lock = home() / "locks" / content_key(digests)
            with locked(lock, "Waiting for another run of the same analysis, to reuse its work."):
                if reused := self._reusable(digests):
                    run_stage("reuse results", self.results.restore)
                manifest = reused or self._compute(digests, run_stage, log)
            summary, replications = (
                self.results.summary(manifest),
                replicate_all(self.entry, run_stage),
            )
            return Finished(self.results, manifest, summary, bool(reused), replications)

    def _digests(self, run_stage: StageRunner) -> dict[str, str]:
        inputs = self._located(run_stage).digest
        if gene_sets := self._gene_sets(run_stage):
            inputs = content_key(inputs, gene_sets.sha256)
        return {
            "inputs": inputs,
            "settings": content_key(self.entry.design, self.entry.analysis),
            "version": code_version(),
        }

    def _located(self, run_stage: StageRunner) -> Located:
        def check() -> Located:
            self.results.check()
            self.store.root.require_writable("store")
            return Located.now(self.entry.source)

        return self._once("check inputs", check, run_stage)

    def _gene_sets(self, run_stage: StageRunner = run_directly) -> GeneSets | None:
        if (location := self.entry.analysis.gene_sets) is None:
            return None
        return self._once("read gene sets", lambda: load_gene_sets(location), run_stage)

    def _reusable(self, digests: dict[str, str]) -> Manifest | None:
        latest = self.results.latest()
        return (
            latest
            if latest and latest.digests == digests and self.results.is_whole(latest)
            else None
        )

    def _cohort(self, run_stage: StageRunner) -> Cohort:
        located = self._located(run_directly)
        series = self._once("ingest", lambda: stored_series(located, self.store), run_stage)
        if gene_sets := self._gene_sets():
            gene_sets.check_against(gene_names(list(series.probes), list(series.symbols)))
        design = self.entry.design
        chosen = self._once("select samples", lambda: select_cohort(series, design), run_stage)
        check_min_fold(chosen, self.entry.analysis)
        return self._once("check arrays", lambda: checked_cohort(chosen, design), run_stage)

    def _compute(self, digests: dict[str, str], run_stage: StageRunner, log: Log) -> Manifest:
        def stage(name: str, thunk: Callable[[], Any]) -> Any:
            return run_stage(name, lambda: self._timed(name, thunk))

        cohort, analysis = self._cohort(run_stage), self.entry.analysis
        del self._prepared["ingest"], self._prepared["select samples"]  # with what is not used
        size = Size.of(cohort, analysis)
        cluster = within_memory(self.entry.cluster, size, analysis)
        on_threads = is_small(self.entry.cluster, size, analysis)
        with ExitStack() as stack:
            workers: DaskMap = stage(
                "start workers",
                lambda: stack.enter_context(dask_map(cluster, self.store, on_threads)),
            )
            _announce(size, analysis, workers.cores)
            cores, overlap = sharing(cluster, size, analysis, workers.cores)
            outcome = analyse(cohort, analysis, workers, stage, cores, _tell_early, overlap=overlap)

        genes = {outcome.probes[j]: outcome.symbols[j] for j in outcome.genes.listed}
        # A second try at writing must not compare the run with its own first, or lose its log.
        changes, logged = cache(lambda: self._changes(outcome, digests, genes)), bytearray()

        def write() -> Manifest:
            extra = {
                "name": self.entry.name,
                "changes": changes(),
                "provenance": self._provenance(cohort, workers),
            }
            (home() / "staging").mkdir(exist_ok=True)
            with TemporaryDirectory(prefix="slicewise-", dir=home() / "staging") as staged:
                write_outputs(outcome, Path(staged), extra, self._gene_sets())
                logged.extend(log.take())
                (Path(staged) / LOG).write_bytes(logged)
                return self.results.add(Path(staged), digests, genes)

        return stage("write results", write)

    def _changes(
        self, outcome: Outcome, digests: dict[str, str], genes: dict[str, str]
    ) -> dict[str, Any] | None:
        """None for a first run."""
        if (previous := self.results.latest()) is None:
            return None
        differences = changed_differences(self.results, previous, outcome)
        return changes_since(previous, digests, genes) | {"differences": differences}

    def _provenance(self, cohort: Cohort, workers: DaskMap) -> dict[str, Any]:
        return {
            "started": self._started.isoformat(timespec="seconds"),
            "source": self.entry.source.model_dump(exclude_defaults=True),
            "design": self.entry.design.model_dump(mode="json", exclude_defaults=True),
            "checksums": cohort.series.checksums,
            "versions": versions(),
            "cluster": {"kind": self.entry.cluster.kind, "cores": workers.cores_seen},
            "stage_seconds": {name: round(taken, 2) for name, taken in self._seconds.items()},
            "blocks": {name: dict(count) for name, count in workers.blocks.items()},
        }

    def _once(self, name: str, thunk: Callable[[], Any], run_stage: StageRunner) -> Any:
        def remembered() -> Any:
            if name not in self._prepared:
                self._prepared[name] = self._timed(name, thunk)
            return self._prepared[name]

        return run_stage(name, remembered)

    def _timed(self, name: str, thunk: Callable[[], Any]) -> Any:
        say(f"[{self.entry.name}] {name}")
        start = time.perf_counter()
        try:
            return thunk()
        finally:
            self._seconds[name] = self._seconds.get(name, 0.0) + time.perf_counter() - start
            return_freed_memory()


def _announce(size: Size, analysis: Analysis, cores: int) -> None:
    fixed = START_AND_REPORT.seconds(size.n_samples, size.n_probes)
    usual = fixed + sum(stage_seconds(size, analysis, cores).values())
    longest = fixed + sum(stage_seconds(size, analysis, cores, BUSY, by_means=False).values())
    otherwise = ""
    if longest > 2 * usual:
        otherwise = f" A weak signal, or one beyond the means, can take {duration(longest)}."
    say(
        f"{size.n_samples:,} samples x {size.n_probes:,} probes. Expected duration: about "
        f"{duration(usual)} on {cores} core(s), less what an earlier run has finished."
        f"{otherwise} The first run after an install also compiles for "
        "about a minute."
    )


def _tell_early(differences: ProbeDifferences, names: list[str]) -> None:
    if line := early_line(differences, names):
        say(line)

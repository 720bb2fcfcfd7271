"""The results of one data set: every run under history/, and a copy of the latest on top.

A run enters the history whole, by a rename or, on an object store, with its manifest last.
The copy on top has a summary.json only while all its other files belong to that summary.
"""

import hashlib
import json
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from pipeline.base.atomic import atomic_write, draft_name
from pipeline.base.errors import InputError
from pipeline.base.folders import Folder
from pipeline.base.home import home
from pipeline.base.locks import locked
from pipeline.base.progress import say
from pipeline.cache.keys import content_key
from pipeline.results.formats.names import GENES, SUMMARY

FORMAT_VERSION = 1
LOG = "run.log"
_HISTORY, LATEST, MANIFEST = "history", "latest.json", "manifest.json"
_FORESEEN = (GENES, SUMMARY, "report.html", LOG, LATEST)


class Manifest(BaseModel):
    """Describes one run. latest.json is a copy of the latest one's."""

    format_version: int = FORMAT_VERSION
    run: str  # the run's folder, from the top of the results
    digests: dict[str, str]  # of the inputs, the settings and the code
    genes: dict[str, str]  # probe -> symbol
    files: dict[str, str]  # name, with / after a subfolder -> SHA-256

    def as_file(self) -> bytes:
        return self.model_dump_json(indent=2).encode() + b"\n"


class Results:
    """A results directory, on a disk or an object store, to which runs are added."""

    def __init__(self, location: str) -> None:
        self.top = Folder.at(location)
        self._draft = draft_name()
        self._begun: Manifest | None = None  # the run that `add` has not finished with

    def check(self) -> None:
        """Refuse, before the work, a place that cannot take the results."""
        self.top.require_writable("results")
        if self.top.read(_HISTORY) is not None:
            raise InputError(f"{self.top / _HISTORY} is in the way. Choose another --out.")
        taken = [name for name in _FORESEEN if self.top.exists(name)]
        if taken and not self.latest() and not self._manifests():
            raise InputError(
                f"{self.top} holds {', '.join(taken)}, but no earlier run's {LATEST}. slicewise "
                "replaces only files that it wrote: move them, or choose another --out."
            )

    def holds_other_than(self, name: str) -> bool:
        """Whether there are results here, of a kind that has no file of that name."""
        latest = self.latest()
        return name not in latest.files if latest else self.top.exists(SUMMARY)

    def latest(self) -> Manifest | None:
        """The manifest of the run that is on top; None if there is none that can be read."""
        return self._manifest(LATEST)

    def is_whole(self, run: Manifest) -> bool:
        """Whether every file of the run is in the history, with the checksum that was recorded."""
        return all(
            sha256(self.top.read(f"{run.run}/{name}")) == checksum
            for name, checksum in self._as_recorded(run).files.items()
        )

    def add(self, staged: Path, digests: dict[str, str], genes: dict[str, str]) -> Manifest:
        """Make the files in ``staged`` the latest run. A second try does not record it twice."""
        recorded = self._recorded_before_a_fault(digests)
        run = self._begun = recorded or _describe(staged, digests, genes)
        if recorded or not self._create(staged, run):
            with self.exclusive():
                if not recorded:
                    self._record(staged, run)
                self._show(run)
                self._settle()
        self._begun = None
        return run

    def restore(self) -> None:
        """Mend the copy on top, should a file of it be gone or changed."""
        with self.exclusive():
            run = self.latest()
            if run and run != (recorded := self._as_recorded(run)) and not self._is_on_top(run):
                self._show(recorded)
            self._settle()

    def read(self, run: Manifest, name: str) -> bytes:
        """A file of the run, from the history. Raises OSError if it is not as it was written."""
        content = self.top.read(f"{run.run}/{name}")
        if content is None or sha256(content) != run.files[name]:
            raise OSError(f"{self.top}/{run.run}/{name} is gone or damaged.")
        return content

    def summary(self, run: Manifest) -> dict[str, Any]:
        return json.loads(self.read(run, SUMMARY))

    def _as_recorded(self, run: Manifest) -> Manifest:
        """The history's own manifest. That on top differs once the report is drawn again."""
        return self._manifest(f"{run.run}/{MANIFEST}") or run

    def _is_on_top(self, run: Manifest) -> bool:
        return all(sha256(self.top.read(name)) == checksum for name, checksum in run.files.items())

    def _recorded_before_a_fault(self, digests: dict[str, str]) -> Manifest | None:
        """The run of an interrupted `add`, if it is in the history. A part of one is removed."""
        if self._begun is None or self._begun.digests != digests:
            return None
        if self.top.exists(f"{self._begun.run}/{MANIFEST}"):
            return self._begun
        self.top.remove(self._begun.run)
        return None

    def _create(self, staged: Path, run: Manifest) -> bool:
        """A first run builds the whole directory beside its place, and renames it."""
        target = self.top.path
        if target is None or target.exists():
            return False
        with atomic_write(target) as folder:
            draft = Results(str(folder))
            draft._record(staged, run)
            draft._show(run)
            draft.top.remove(draft._draft)
        return self.top.exists(run.run)  # not if another run came first

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        elsewhere = home() / "locks" / content_key(self.top.location)
        file = self.top.path / ".slicewise-lock" if self.top.path else elsewhere
        with locked(file, f"Waiting for another run that is writing to {self.top}"):
            try:
                yield
            finally:
                self.top.remove(self._draft)

    def _record(self, staged: Path, run: Manifest) -> None:
        draft = f"{self._draft}/run" if self.top.path else run.run
        for name in _summary_last(run.files):
            self.top.write(f"{draft}/{name}", (staged / name).read_bytes(), durable=True)
        self.top.write(f"{draft}/{MANIFEST}", run.as_file(), durable=True)
        if draft != run.run:
            self.top.move(draft, run.run)

    def _settle(self) -> None:
        """No lock spans the machines that share an object store, so each writer looks again."""
        while (run := self.latest()) and self._show(run):
            pass

    def _show(self, run: Manifest) -> bool:
        """Point to ``run`` and copy it to the top; False if it is there already.

        All that needs room on the disk is written before anything is replaced.
        """
        previous = self.latest()
        ours = {pair for m in [*self._manifests(), previous or run] for pair in m.files.items()}
        names = {name for name, _ in ours} | set(run.files)
        found = {name: sha256(self.top.read(name)) for name in names}
        fresh = {name for name, checksum in run.files.items() if found[name] != checksum}
        stale = {name for name in names - set(run.files) if (name, found[name]) in ours}
        if previous == run and not fresh and not stale:
            return False
        incoming = _summary_last(fresh | {SUMMARY})
        draft = f"{self._draft}/top"
        for name in incoming:
            self.top.write(f"{draft}/{name}", self.read(run, name), durable=True)
        self.top.write(f"{draft}/{LATEST}", run.as_file(), durable=True)

        # An edited file of the previous run would pass for one of this run, if it kept its name.
        for name in {*incoming, *(previous.files if previous else ())}:
            if found[name] and (name, found[name]) not in ours:
                self._set_aside(name)
        for name in (SUMMARY, *stale):
            self.top.remove(name)
        for subfolder in _subfolders(stale) - _subfolders(run.files):
            if not (self.top / subfolder).files():
                self.top.remove(subfolder)
        for subfolder in _subfolders(incoming):
            if (self.top / subfolder).kind() == "file":
                self._set_aside(subfolder)
        for name in (LATEST, *incoming):
            self.top.move(f"{draft}/{name}", name)
        return True

    def _set_aside(self, name: str) -> None:
        path = Path(name)
        kept = path.with_stem(f"{path.stem}.kept-{uuid.uuid4().hex[:6]}").as_posix()
        self.top.move(name, kept)
        say(f"{self.top / name} was not as a run wrote it, and is kept as {kept}")

    def _manifests(self) -> list[Manifest]:
        names = (self.top / _HISTORY).names()
        return [m for name in names if (m := self._manifest(f"{_HISTORY}/{name}/{MANIFEST}"))]

    def _manifest(self, name: str) -> Manifest | None:
        """None if it is absent, damaged or not ours."""
        try:
            content = json.loads(self.top.read(name) or b"")
            if "run" in content and content["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"The results in {self.top} have format {content['format_version']}, and this "
                    f"slicewise knows up to {FORMAT_VERSION}. Upgrade it, or choose another --out."
                )
            return Manifest.model_validate(content)
        except (ValueError, KeyError, TypeError, ValidationError):
            return None


def _describe(staged: Path, digests: dict[str, str], genes: dict[str, str]) -> Manifest:
    names = [f.relative_to(staged).as_posix() for f in staged.rglob("*") if f.is_file()]
    return Manifest(
        run=f"{_HISTORY}/{datetime.now(UTC):%Y-%m-%dT%H%M%SZ}-{uuid.uuid4().hex[:6]}",
        digests=digests,
        genes=genes,
        files={name: sha256((staged / name).read_bytes()) for name in sorted(names)},
    )


def _subfolders(names: Iterable[str]) -> set[str]:
    return {name.rpartition("/")[0] for name in names} - {""}


def _summary_last(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (name == SUMMARY, name))


def sha256(content: bytes | None) -> str:
    """The checksum as a manifest has it; "" for a file that is not there."""
    return "" if content is None else hashlib.sha256(content).hexdigest()

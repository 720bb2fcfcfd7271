"""The releases whose files are kept here, and what each one's archive holds."""

import json
import tarfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path


@dataclass(frozen=True, eq=False)
class Release:
    version: str
    planted: dict[str, set[str]]  # each run, with probes that its signature must hold
    opened: tuple[str, ...]  # a run of each layout of files, to be drawn again and replicated
    predicted: tuple[str, ...]  # the runs that have predictions/new
    replicated: tuple[str, ...]  # and those that have replications/new
    new_folder: str  # where a run's new samples are

    @property
    def runs(self):
        return tuple(self.planted)

    @cached_property
    def surface(self):
        return json.loads(Path(__file__).with_name(f"{self.version}.json").read_text())

    def new_samples(self, run):
        """Return the arguments that name the new samples for ``run``, from within the lab."""
        folder = self.new_folder.format(run=run)
        return f"{folder}/new.tsv", "--samples", f"{folder}/new_samples.tsv"

    def unpack(self, folder):
        """Return the lab: the folder in which the release worked, as it left it."""
        with tarfile.open(Path(__file__).with_name(f"{self.version}.tar.xz")) as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
            archive.extractall(folder)
        return folder / "lab"


_WITH_SIGNAL = (
    *("plain", "unequal", "three", "continuous", "survival", "adjusted"),
    *("paired", "partly_paired", "mostly_single", "replicates", "counts"),
)
RELEASES = (
    Release(
        "0.1.0",  # commit d2aa5c1
        planted={"classes": {"p0", "p1"}, "continuous": {"p2"}, "noise": set()},
        opened=("classes", "continuous", "noise"),
        predicted=("classes", "continuous"),
        replicated=(),
        new_folder=".",
    ),
    Release(
        "0.2.0",  # commit 2ed882c
        planted={run: {"p0"} for run in _WITH_SIGNAL} | {"noise": set()},
        opened=("plain", "three", "continuous", "survival", "adjusted", "paired", "noise"),
        predicted=("plain", "three", "continuous", "survival", "adjusted", "paired", "counts"),
        replicated=("plain", "survival", "partly_paired"),
        new_folder="new/{run}",
    ),
)

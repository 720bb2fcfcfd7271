"""A finished run, for `report` and `predict`: the latest, one of the history, or a copy."""

import hashlib
import json
from typing import Any

from pipeline.base.errors import InputError
from pipeline.results.directory import SUMMARY, Results
from pipeline.results.summary import FORMAT_VERSION

_RECORDS = ("latest.json", "manifest.json")  # of the top, and of a run in the history
_WHICH = "Give the folder that `slicewise run` names under Results"
RESTORE = "Repeat the `slicewise run` command to restore it."


class RunFolder(Results):
    def file(self, name: str) -> bytes:
        if (content := self.top.read(name)) is None:
            raise InputError(f"{self.top / name} is missing. {RESTORE}")
        return content

    def run_summary(self) -> dict[str, Any]:
        if (content := self.top.read(SUMMARY)) is None:
            inside = [name for name in self.top.names() if self.top.exists(f"{name}/{SUMMARY}")]
            raise InputError(
                f"{self.top} is no run directory: it has no {SUMMARY}. "
                + (f"Did you mean {self.top / inside[0]}?" if inside else f"{_WHICH}.")
            )
        try:
            summary = json.loads(content)
            if (version := summary["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"The run in {self.top} has format {version}, and this slicewise reads up to "
                    f"format {FORMAT_VERSION}. Upgrade slicewise."
                )
            if {"verdict", "n_genes"} <= set(summary):
                return summary
        except (ValueError, KeyError, TypeError):
            pass
        raise InputError(
            f"{self.top / SUMMARY} is damaged, or is not a run's. {_WHICH}, "
            "or repeat that command to restore the file."
        )

    def as_written(self, name: str) -> bool:
        checksum = hashlib.sha256(self.file(name)).hexdigest()
        manifests = filter(None, map(self._manifest, _RECORDS))
        return any(manifest.files.get(name) == checksum for manifest in manifests)

    def replace(self, files: dict[str, bytes]) -> None:
        """The manifest learns the new checksums, so that later runs know the files as ours."""
        for name, content in files.items():
            if (found := self.top.read(name)) != content:
                if found is not None and not self.as_written(name):
                    self._set_aside(name)
                self.top.write(name, content)
        checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        for record in _RECORDS:
            if (manifest := self._manifest(record)) and checksums.items() - manifest.files.items():
                manifest.files |= checksums
                self.top.write(record, manifest.model_dump_json(indent=2).encode() + b"\n")

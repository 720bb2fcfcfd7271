"""The files of a finished run, checked: of the latest, of one in the history, or of a copy."""

from pipeline.base.errors import InputError
from pipeline.base.notices import Code, Notice
from pipeline.results.directory import LATEST, MANIFEST, Manifest, Results, sha256
from pipeline.results.formats.names import SUMMARY

RESTORE = "Repeat the `slicewise run` command, and use the folder that it names under Results."


class RunFolder(Results):
    """The manifest is read once, so all files are of one run even if another is added meanwhile."""

    def __init__(self, location: str) -> None:
        super().__init__(location)
        self.manifest = self.latest() or self._manifest(MANIFEST) or self._manifest_of_summary()
        self._replaced: dict[str, Notice] = {}

    @property
    def notices(self) -> list[Notice]:
        """One for each file so far whose copy in the history had to be read."""
        return list(self._replaced.values())

    def holds(self, name: str) -> bool:
        """Whether the run wrote that file; without a manifest, whether it is there."""
        return name in self.manifest.files if self.manifest else self.top.exists(name)

    def file(self, name: str) -> bytes:
        """Return the file as the run wrote it, as far as a recorded checksum can tell.

        One that is missing or changed is left alone, and its copy in the history is read.
        """
        content, manifest = self.top.read(name), self.manifest
        fault = "is missing" if content is None else "is not as the run wrote it"
        if manifest is None or name not in manifest.files:
            if content is not None:
                return content
        elif content is not None and sha256(content) == manifest.files[name]:
            return content
        elif (copy := self.top.read(f"{manifest.run}/{name}")) is not None and (
            sha256(copy) == manifest.files[name]
        ):
            self._replaced[name] = Notice(
                Code.DAMAGED_FILE,
                f"{self.top / name} {fault}, so its intact copy in {manifest.run} was read. "
                "Repeating the `slicewise run` command restores it.",
            )
            return copy
        raise InputError(f"{self.top / name} {fault}, and there is no intact copy. {RESTORE}")

    def replace(self, files: dict[str, bytes]) -> None:
        """The manifest learns the new checksums, so that later runs know the files as ours."""
        for name, content in files.items():
            if (found := self.top.read(name)) != content:
                if found is not None and not self._is_as_written(name, found):
                    self._set_aside(name)
                self.top.write(name, content)
        checksums = {name: sha256(content) for name, content in files.items()}
        for record in (LATEST, MANIFEST):
            if (manifest := self._manifest(record)) and checksums.items() - manifest.files.items():
                manifest.files |= checksums
                self.top.write(record, manifest.as_file())

    def _is_as_written(self, name: str, content: bytes) -> bool:
        return self.manifest is not None and self.manifest.files.get(name) == sha256(content)

    def _manifest_of_summary(self) -> Manifest | None:
        """Where latest.json is lost: the manifest, in the history, of the summary on top."""
        checksum = sha256(self.top.read(SUMMARY))
        return next((m for m in self._manifests() if m.files.get(SUMMARY) == checksum), None)

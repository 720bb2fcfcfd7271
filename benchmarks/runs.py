"""Whole default runs from the command line, beside another checkout. Prints Markdown tables.

python -m benchmarks.runs [SERIES]... [--beside FOLDER] [--cohorts FOLDER]

Each run has an empty store and a warm compile cache.
"""

import argparse
import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import psutil

from benchmarks.cohorts import FOLDER, as_cohort, factor_model
from benchmarks.timing import header, peak_bytes, row
from pipeline.data.zarr_store import write_series

_GEO = {
    "GSE42872": ("GSE42872_series_matrix.txt.gz", "description"),
    "GDS507": ("GDS507.soft.gz", "disease state"),
}
_SERIES = (*_GEO, "gordon", "breast_scanb", "200x54675", "2000x10000")
_SMALL = "120x600"  # compiles every kernel, and shows the memory that no matrix explains
_SECONDS = {"s": 1, "minutes": 60, "hours": 3600}


@dataclass(frozen=True)
class Measured:
    seconds: float
    announced: str
    matrix_bytes: int
    largest_process: int  # bytes at its peak
    all_processes: int  # the sum of their peaks


def source(name: str, cohorts: Path, scratch: Path) -> list[str]:
    """The arguments of `run`. A name such as 200x54675 is the factor model of that shape."""
    if name in _GEO:
        file, field = _GEO[name]
        return [str(cohorts.parent / "geo" / file), "--platform", "none", "--response", field]
    if shape := re.fullmatch(r"(\d+)x(\d+)", name):
        X, y = factor_model(*map(int, shape.groups()))
        series = replace(as_cohort(X, y).series, fields={"class": tuple(map(str, y))})
        write_series(series, store := str(scratch / f"{name}.zarr"))
        return [store, "--response", "class"]
    values, samples = (f"{cohorts / name}.{end}" for end in ("expression.tsv.gz", "samples.tsv"))
    return [values, "--samples", samples, "--response", "class"]


def environment_of(checkout: Path) -> dict[str, str]:
    """In which ``python -P`` imports that checkout, and not the installed one."""
    paths = os.pathsep.join(filter(None, [str(checkout), os.environ.get("PYTHONPATH")]))
    return os.environ | {"PYTHONPATH": paths}


def run(checkout: Path, arguments: list[str], scratch: Path) -> Measured:
    folder = Path(mkdtemp(dir=scratch))
    command = [sys.executable, "-P", "-c", "from flows.cli import main; main()", "run", *arguments]
    peaks, start = {}, time.perf_counter()
    with (folder / "printed").open("w") as printed:
        process = psutil.Popen(
            [*command, "--out", folder / "out", "--store", folder / "store"],
            env=environment_of(checkout),
            stdout=printed,
            stderr=subprocess.STDOUT,
        )
        while process.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):  # one has just ended
                for member in (process, *process.children(recursive=True)):
                    peaks[member.pid] = peak_bytes(member.pid)
            time.sleep(0.2)
    seconds, text = time.perf_counter() - start, (folder / "printed").read_text()
    said = re.search(r"([\d,]+) samples x ([\d,]+) probes. Expected duration: about (.+?) on", text)
    if process.returncode or not said:
        raise SystemExit(text)
    n_samples, n_probes = (int(count.replace(",", "")) for count in said.groups()[:2])
    peak, total = max(peaks.values()), sum(peaks.values())
    return Measured(seconds, said[3], 8 * n_samples * n_probes, peak, total)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("series", nargs="*", default=_SERIES)
    parser.add_argument("--beside", type=Path)
    parser.add_argument("--cohorts", type=Path, default=FOLDER)
    options = parser.parse_args()
    ours = Path(__file__).parents[1]
    with TemporaryDirectory() as name:
        scratch = Path(name)
        small = [*source(_SMALL, options.cohorts, scratch), "--workers", "2", "--resamples", "2"]
        for checkout in filter(None, (options.beside, ours)):
            run(checkout.resolve(), [*small, "--permutations", "2"], scratch)
        fixed = run(ours, small, scratch).largest_process
        print(f"With almost no matrix, the largest process holds {fixed / 1e9:.2f} GB.")
        header(
            *("Series", "Seconds", "The other checkout", "Times as fast", "Announced, over actual"),
            *("Largest process, GB", "Beyond that, in matrices", "All processes, GB"),
        )
        for series in options.series:
            arguments = source(series, options.cohorts, scratch)
            found, beside = run(ours, arguments, scratch), ("", "")
            if options.beside:
                seconds = run(options.beside.resolve(), arguments, scratch).seconds
                beside = (seconds, seconds / found.seconds)
            count, unit = found.announced.split()
            row(
                *(series, found.seconds, *beside, int(count) * _SECONDS[unit] / found.seconds),
                found.largest_process / 1e9,
                (found.largest_process - fixed) / found.matrix_bytes,
                found.all_processes / 1e9,
            )


if __name__ == "__main__":
    main()

"""Small series with several comparisons, and the files of their runs without a signature."""

import json
from functools import cache, cached_property
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from pipeline.analysis.stages import analyse
from pipeline.config.analysis import Analysis
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design.choose import select_cohort
from pipeline.results.terminal import summary_lines
from pipeline.runs.outputs import write_findings, write_outputs
from tests.finished_runs import SCRIPT
from tests.report_pages import Page

NOISE = 0.2


def series_with(shifts, n_probes=60, symbols=None, seed=0, **fields):
    """Log values, brighter from probe to probe. ``shifts`` maps a probe to each sample's shift."""
    n_samples = len(next(iter(fields.values())))
    noise = np.random.default_rng(seed).normal(0, NOISE, (n_samples, n_probes))
    values = np.linspace(6, 12, n_probes) + noise
    for probe, shift in shifts.items():
        values[:, probe] += shift
    symbols = symbols or {}
    return Series(
        values,
        samples=tuple(f"s{i}" for i in range(n_samples)),
        probes=tuple(f"p{j}" for j in range(n_probes)),
        symbols=tuple(symbols.get(j, f"G{j}") for j in range(n_probes)),
        fields={name: tuple(map(str, cells)) for name, cells in fields.items()},
    )


class Written:
    """A run's files, and what a reader sees of them."""

    def __init__(self, series, design, gene_sets=None, with_page=False, **settings):
        analysis = Analysis(**{"signature": False, "pairs": False} | settings)
        self.outcome = analyse(select_cohort(series, Design(**design)), analysis)
        with TemporaryDirectory() as name:
            write = write_outputs if with_page else write_findings
            write(self.outcome, Path(name), {}, gene_sets)
            found = (file for file in Path(name).rglob("*") if file.is_file())
            self.files = {file.relative_to(name).as_posix(): file.read_bytes() for file in found}
        self.summary = json.loads(self.files["summary.json"])
        self.contrasts = {one["name"]: one for one in self.summary["contrasts"]}
        self.terminal = "\n".join(summary_lines(self.summary))

    @cached_property
    def page(self):
        return Page(self.files)

    def table(self, name, index=None):
        content, classes = BytesIO(self.files[name]), {"highest_in": str, "lowest_in": str}
        return pd.read_csv(content, sep="\t", index_col=index, dtype=classes)

    def rows(self, name):
        return [line.split("\t") for line in self.files[name].decode().splitlines()]

    def ranking(self, name):
        return pd.Series({gene: float(score) for gene, score in self.rows(name)}, dtype=float)

    @cached_property
    def gene_sets(self):
        """Those of differences.gmt, without the prefix of their names."""
        rows = self.rows("differences.gmt")
        return {name.removeprefix("SLICEWISE_"): genes for name, _, *genes in rows}

    def effects(self, contrast):
        """The contrast's rows of contrasts.tsv, by probe."""
        return self._all_effects[self._all_effects["contrast"] == contrast]

    @cached_property
    def _all_effects(self):
        return self.table("contrasts.tsv", "probe")

    def save(self, folder):
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return folder


@cache
def dosed_run():
    """Three doses by two times. The top dose raises probes 0 to 3 late, and lowers 4 throughout."""
    dose, hours = np.tile(np.repeat([0, 5, 50], 3), 2), np.repeat([6, 24], 9)
    shifts = {j: (2.0 + j) * (dose == 50) * (hours == 24) for j in range(4)}
    series = series_with(shifts | {4: -2.0 * (dose == 50)}, 60, {3: SCRIPT}, dose=dose, hours=hours)
    return Written(series, {"response": "dose", "by": "hours"}, with_page=True, fdr=0.01)

"""The files of a run's differences, read back for drawing."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.base.tsv import read_table, unguard
from pipeline.report.drawing.findings import Findings, values_by_probe
from pipeline.results.differences.tables import DIFFERENCES, PAIRS, VALUES
from sdr.core.arrays import Array

RANKING = "ranking.tsv"
DIFFERENCE_TABLES = (DIFFERENCES, PAIRS, VALUES, RANKING)
N_ROWS = 100  # of each table on the page
Record = dict[str, Any]

_PLOTTED = ["probe", "mean_level", "mean_difference", "highest_in", "mean_p", "log2_spread_ratio"]
_HAZARDS = ["hazard_z", "hazard_ratio_per_sd"]  # only of a censored time
_CLASSES = ("highest_in", "lowest_in", "widest_in", "narrowest_in")
_TEXT = ("probe", "symbol", "acts_through", "follows_level", *_CLASSES)
_PAIR_TEXT = ("probe_a", "probe_b", "symbol_a", "symbol_b")


@dataclass(frozen=True)
class Differences:
    summary: dict[str, Any]  # the part `differences` of summary.json
    # Every analysed probe, with the flags in_level, in_spread and follows_level.
    probes: pd.DataFrame
    by_level: list[Record]  # leading rows of differences.tsv, the clearest first
    by_spread: list[Record]  # likewise, without the spreads that only follow the level
    pairs: list[Record]  # leading rows of pairs.tsv, with a list of `correlations`
    values: dict[str, Array]  # of each probe that is drawn, on the log scale

    @classmethod
    def read(cls, directory: Path, findings: Findings) -> "Differences | None":
        """None for a run of a release that sought a signature alone."""
        if "differences" not in findings.summary:
            return None
        differing = _read_frame(directory / DIFFERENCES, _TEXT)
        in_level = differing[differing["acts_through"].str.contains("mean")]
        in_spread = differing[differing["acts_through"].str.contains("variance")]
        follows = in_spread["follows_level"] == "yes"

        plotted = _PLOTTED + _HAZARDS
        probes = _read_frame(directory / RANKING, _TEXT, usecols=lambda name: name in plotted)
        probes["in_level"] = probes["probe"].isin(in_level["probe"])
        probes["in_spread"] = probes["probe"].isin(in_spread["probe"])
        probes["follows_level"] = probes["probe"].isin(in_spread["probe"][follows])

        pairs = _records(_read_frame(directory / PAIRS, _PAIR_TEXT, nrows=N_ROWS))
        for pair in pairs:
            pair["correlations"] = [pair[name] for name in pair if name.startswith("correlation_")]
        return cls(
            summary=findings.summary["differences"],
            probes=probes,
            by_level=_records(in_level.sort_values("mean_p", kind="stable")),
            by_spread=_records(in_spread[~follows].sort_values("variance_p", kind="stable")),
            pairs=pairs,
            values=values_by_probe(read_table(directory / VALUES), findings.samples["sample"]),
        )


def _read_frame(path: Path, text: tuple[str, ...], **options: Any) -> pd.DataFrame:
    """By pandas, which reads a whole platform several times as fast as `read_table`."""
    layout: dict[str, Any] = {"sep": "\t", "quoting": csv.QUOTE_NONE, "keep_default_na": False}
    columns = pd.read_csv(path, nrows=0, **layout).columns
    empty_is_missing = {name: [""] for name in columns if name not in text}
    types = dict.fromkeys(text, object)
    frame = pd.read_csv(path, dtype=types, na_values=empty_is_missing, **layout, **options)
    for name in frame.columns.intersection(list(text)):
        frame[name] = pd.Series([unguard(cell) for cell in frame[name].tolist()], dtype=object)
    return frame


def _records(frame: pd.DataFrame) -> list[Record]:
    """The first rows, with None for an empty cell of a column of numbers."""
    return [
        {str(name): None if cell != cell else cell for name, cell in row.items()}
        for row in frame.head(N_ROWS).to_dict("records")
    ]

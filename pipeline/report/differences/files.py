"""A run's differences, as its page shows them."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pipeline.report.drawing.findings import Findings
from pipeline.results.formats.summary import DifferenceSummary
from sdr.core.arrays import Array
from sdr.discoveries.gene_test import Way

N_ROWS = 100  # of each table on the page
Record = dict[str, Any]


@dataclass(frozen=True)
class Differences:
    summary: DifferenceSummary
    # Every analysed probe, with the flags in_level, in_spread and follows_level.
    probes: pd.DataFrame
    by_level: list[Record]  # leading rows of differences.tsv, the clearest first
    by_spread: list[Record]  # likewise, without the spreads that only follow the level
    pairs: list[Record]  # leading rows of pairs.tsv, with a list of `correlations`
    values: dict[str, Array]  # of each probe that is drawn, on the log scale

    @classmethod
    def of(cls, findings: Findings) -> "Differences | None":
        """None for a run of a release that sought a signature alone."""
        run = findings.run
        if run.summary.differences is None:
            return None
        probes = _facing_the_control(run.ranking, findings).assign(
            in_level=run.test(Way.LEVEL).passes,
            in_spread=run.test(Way.SPREAD).passes,
            follows_level=run.follows_level,
        )

        def leading(chosen: pd.Series, by: str) -> list[Record]:
            rows = run.differences[run.differences["probe"].isin(probes["probe"][chosen])]
            return records(_facing_the_control(rows.sort_values(by, kind="stable"), findings))

        pairs = records(run.pair_table(N_ROWS))
        for pair in pairs:
            pair["correlations"] = [pair[name] for name in pair if name.startswith("correlation_")]
        return cls(
            summary=run.summary.differences,
            probes=probes,
            by_level=leading(probes["in_level"], "mean_p"),
            by_spread=leading(probes["in_spread"] & ~probes["follows_level"], "variance_p"),
            pairs=pairs,
            values=run.values,
        )


def _facing_the_control(table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """The table with its effects as the contrast has them: the class against its control."""
    if not findings.control_is_last:
        return table
    return table.assign(**{name: -table[name] for name in ("mean_difference", "log2_spread_ratio")})


def records(frame: pd.DataFrame) -> list[Record]:
    """The first rows, with None for an empty cell of a column of numbers."""
    return [
        {str(name): None if cell != cell else cell for name, cell in row.items()}
        for row in frame.head(N_ROWS).to_dict("records")
    ]

"""A run's tables, parsed: as frames, and as the tests that they were written from."""

import csv
import io
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.base.tsv import unguard
from sdr.core.arrays import Array

# Every other column that is read into a frame holds numbers.
_TEXT_COLUMNS = frozenset(
    {
        *("probe", "symbol", "partner_probe", "partner_symbol", "contrast", "sample"),
        *("probe_a", "probe_b", "symbol_a", "symbol_b", "acts_through"),
        *("highest_in", "lowest_in", "widest_in", "narrowest_in", "most_variable_in"),
        *("selected", "follows_level", "too_incomplete"),
    }
)


@dataclass(frozen=True, kw_only=True)
class StoredTest:
    """What a run keeps of a `GeneTest`. Each array follows the run's probes.

    A probe that was not tested has 1 as its p-value and its rate.
    """

    effect: Array  # NaN if unknown. Of a censored time, the log hazard ratio for one SD
    p_value: Array
    fdr: Array
    passes: Array  # bool: at the run's rate
    standard_error: Array | None = None  # of a contrast
    # Of the test of all classes at once: those with the highest and the lowest fitted value. The
    # lowest is "" unless the probe differs in some way.
    highest_in: Array | None = None
    lowest_in: Array | None = None

    def discoveries(self) -> Array:
        """Return the places of the probes that pass, the clearest first."""
        passing = np.flatnonzero(self.passes)
        return passing[np.argsort(self.p_value[passing], kind="stable")]


@dataclass(frozen=True)
class StoredPairs:
    """The pairs that a run lists, the strongest first."""

    probes: list[tuple[str, str]]
    slices: list[str]  # the classes or ranges that were compared
    correlations: Array  # (n_pairs, n_slices)


def parse_frame(content: bytes, n_rows: int | None = None) -> pd.DataFrame:
    """Return a table with its original texts, and NaN for an empty cell among numbers.

    pandas reads a whole platform several times as fast as `parse_table` does. Each distinct text
    is unguarded and held once, since contrasts.tsv repeats its probes for every contrast.
    """
    header = content[: content.find(b"\n")].decode().rstrip("\r").split("\t")
    texts = [name for name in header if name in _TEXT_COLUMNS]
    frame = pd.read_csv(
        io.BytesIO(content),
        sep="\t",
        quoting=csv.QUOTE_NONE,
        nrows=n_rows,
        keep_default_na=False,
        na_values={name: [""] for name in header if name not in texts},
        dtype=dict.fromkeys(texts, object),
    )
    for name in texts:
        codes, cells = pd.factorize(frame[name].to_numpy(), use_na_sentinel=False)
        distinct = np.array([unguard(cell) for cell in cells], dtype=object)
        frame[name] = pd.Series(distinct[codes], dtype=object)
    return frame.rename(columns=unguard)

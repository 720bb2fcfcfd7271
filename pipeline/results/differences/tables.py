"""differences.tsv, pairs.tsv, and the values that the report draws them from."""

from pathlib import Path

import numpy as np

from pipeline.analysis.outcome import Outcome
from pipeline.base.tsv import Table, write_table
from pipeline.results.formats.names import DIFFERENCE_VALUES, DIFFERENCES, PAIRS
from sdr.core.arrays import Array
from sdr.discoveries.gene_test import GeneTest, Way

N_DRAWN_LEVELS, N_DRAWN_SPREADS, N_DRAWN_PAIRS, N_DRAWN_MEMBERS = 40, 6, 6, 12


def write_differences(outcome: Outcome, directory: Path) -> None:
    write_table(directory / DIFFERENCES, differences_table(outcome))
    write_table(directory / PAIRS, pairs_table(outcome))
    write_table(directory / DIFFERENCE_VALUES, long_values(outcome, _drawn_probes(outcome)))


def probe_names(outcome: Outcome, rows: Array, prefix: str = "") -> Table:
    """A row of -1 has no name."""
    probes, symbols = [*outcome.probes, ""], [*outcome.symbols, ""]
    return {
        f"{prefix}probe": [probes[j] for j in rows],
        f"{prefix}symbol": [symbols[j] for j in rows],
    }


def long_values(outcome: Outcome, rows: Array) -> Table:
    """One line for each of these probes and each sample, on the log scale."""
    order = outcome.cohort.file_order
    samples = outcome.cohort.series.samples_at(order)
    return {
        **probe_names(outcome, np.repeat(rows, len(samples))),
        "sample": samples * len(rows),
        "value": outcome.shown_values[np.ix_(order, rows)].T.ravel(),
    }


def extreme_names(outcome: Outcome, test: GeneTest, rows: Array) -> tuple[Array, Array]:
    """The tested class or range in which each probe's fitted value is highest, and lowest."""
    names = np.array([*outcome.slice_names(test), ""])
    highest, lowest = test.extreme_slices()
    return names[highest[rows]], names[lowest[rows]]


def level_columns(outcome: Outcome, rows: Array) -> Table:
    test = outcome.differences.tests.levels.genes
    highest, lowest = extreme_names(outcome, test, rows)
    return {
        "mean_difference": test.effect[rows],
        "highest_in": highest,
        "lowest_in": lowest,
        **_rates("mean", test, rows),
        **hazard_columns(outcome, rows),
    }


def hazard_columns(outcome: Outcome, rows: Array) -> Table:
    """Each probe's Cox model. There are none unless a censored time was tested."""
    if (models := outcome.differences.tests.levels.hazards) is None:
        return {}
    return {
        "hazard_z": models.z[rows],
        "hazard_ratio_per_sd": np.exp(models.coefficient[rows] * models.deviation[rows]),
        "log_hazard_ratio": models.coefficient[rows],
        "log_hazard_ratio_se": models.standard_error[rows],
        "robust_p": models.robust_p_value[rows],
    }


def spread_columns(outcome: Outcome, rows: Array) -> Table:
    found, test = outcome.differences, outcome.differences.tests.spreads.genes
    widest, narrowest = extreme_names(outcome, test, rows)
    differs = found.differs(Way.SPREAD)
    return {
        "log2_spread_ratio": test.effect[rows],
        "widest_in": widest,
        "narrowest_in": narrowest,
        **_rates("variance", test, rows),
        "follows_level": [found.follows_level[j] if differs[j] else None for j in rows],
    }


def pair_columns(outcome: Outcome, rows: Array) -> Table:
    found, pairs = outcome.differences, outcome.differences.tests.pairs
    return {
        "changed_partners": [pairs.partners[j] if pairs.genes.is_tested[j] else None for j in rows],
        "module": [found.module[j] or None for j in rows],
    }


def _rates(name: str, test: GeneTest, rows: Array) -> Table:
    """Without the test, the cells are empty."""
    blank = [None] * len(rows)
    return {
        f"{name}_p": test.p_value[rows] if test.was_made else blank,
        f"{name}_fdr": test.fdr[rows] if test.was_made else blank,
    }


def leading_pairs(listed: Array, count: int) -> list[int]:
    """The rows of the strongest pairs that share no probe, since one hub can fill the top."""
    rows: list[int] = []
    used: set[int] = set()
    for row, pair in enumerate(listed.tolist()):
        if len(rows) < count and used.isdisjoint(pair):
            rows.append(row)
            used.update(pair)
    return rows


def differences_table(outcome: Outcome) -> Table:
    found = outcome.differences
    rows = found.differing
    return {
        **probe_names(outcome, rows),
        "acts_through": [";".join(found.ways(j)) for j in rows],
        "mean_level": outcome.quality.profile.mean[rows],
        **level_columns(outcome, rows),
        **spread_columns(outcome, rows),
        **pair_columns(outcome, rows),
    }


def pairs_table(outcome: Outcome) -> Table:
    found, pairs = outcome.differences, outcome.differences.tests.pairs
    first, second = pairs.listed.T
    a, b = probe_names(outcome, first), probe_names(outcome, second)
    table: Table = {
        "probe_a": a["probe"],
        "probe_b": b["probe"],
        "symbol_a": a["symbol"],
        "symbol_b": b["symbol"],
    }
    if not pairs.genes.was_made:
        table |= {f"correlation_{name}": [] for name in outcome.cohort.classes}
        return table | {"statistic": [], "fdr": [], "module": []}
    names = outcome.slice_names(pairs.genes)
    if len(set(names)) < len(names):  # ranges so narrow that they round alike
        names = [f"{k}: {name}" for k, name in enumerate(names, start=1)]
    table |= {f"correlation_{name}": pairs.correlations[:, h] for h, name in enumerate(names)}
    shared_module = np.where(found.module[first] == found.module[second], found.module[first], 0)
    return table | {
        "statistic": pairs.statistic,
        "fdr": pairs.fdr,
        "module": [number or None for number in shared_module],
    }


def _drawn_probes(outcome: Outcome) -> Array:
    found, pairs = outcome.differences, outcome.differences.tests.pairs
    drawn = [
        found.by_level[:N_DRAWN_LEVELS],
        found.by_spread[:N_DRAWN_SPREADS],
        pairs.listed[leading_pairs(pairs.listed, N_DRAWN_PAIRS)].ravel(),
        *(module.features[:N_DRAWN_MEMBERS] for module in pairs.modules),
    ]
    return np.array(list(dict.fromkeys(np.concatenate(drawn))), dtype=np.int64)

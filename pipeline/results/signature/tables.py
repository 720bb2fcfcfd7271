"""The tables of the signature and of the samples. docs/results.md describes each column."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.analysis.outcome import Outcome
from pipeline.base.tsv import Table, write_table
from pipeline.checks.technical import QUANTILES
from pipeline.results.differences.contrasts import contrast, highest_slice, log2_ratio
from pipeline.results.differences.tables import (
    hazard_columns,
    long_values,
    pair_columns,
    probe_names,
    spread_columns,
)
from sdr.core.arrays import Array
from sdr.core.response import slice_values
from sdr.differences.common.comparison import Comparison
from sdr.evidence.effects import Effect

_EVENTS_FOR_THIRDS = 30  # with fewer, the held-out risk scores are cut in two


def write_tables(outcome: Outcome, directory: Path) -> None:
    write_table(directory / "genes.tsv", _genes(outcome))
    write_table(directory / "wider_list.tsv", _wider_list(outcome))
    write_table(directory / "ranking.tsv", _ranking(outcome))
    write_table(directory / "samples.tsv", _samples(outcome))
    write_table(directory / "gene_values.tsv", long_values(outcome, outcome.genes.listed))


def numbered(name: str, columns: Array) -> Table:
    return {f"{name}_{k}": column for k, column in enumerate(columns, start=1)}


def _stability(outcome: Outcome, rows: Array) -> Table:
    shares, blank = outcome.genes.stability, [None] * len(rows)
    return {
        "stability": shares.alone[rows] if shares else blank,
        "stability_with_stand_ins": shares.with_stand_ins[rows] if shares else blank,
    }


def _test(name: str, effect: Effect, rows: Array) -> Table:
    return {
        f"{name}_statistic": effect.statistic[rows],
        f"{name}_p": effect.p_value[rows],
        f"{name}_fdr": effect.fdr[rows],
    }


def _effects(outcome: Outcome, rows: Array) -> Table:
    genes, cohort = outcome.genes, outcome.cohort
    names = np.array(outcome.effect_slice_names)
    means, deviations = genes.mean.by_slice[:, rows], genes.variance.by_slice[:, rows]
    return {
        "mean_difference": contrast(cohort, means),
        "highest_in": names[highest_slice(means)],
        **_test("mean", genes.mean, rows),
        **hazard_columns(outcome, rows),
        "log2_variance_ratio": 2 * log2_ratio(cohort, deviations),
        "most_variable_in": names[highest_slice(deviations)],
        **_test("variance", genes.variance, rows),
        **_test("coexpression", genes.coexpression, rows),
    }


def _genes(outcome: Outcome) -> Table:
    genes, probes, symbols = outcome.genes, outcome.probes, outcome.symbols
    rows = genes.listed
    paired = np.array(["co-expression" in genes.acts[j] for j in rows], dtype=bool)
    similar = [genes.stand_ins[j] for j in rows]
    return {
        **probe_names(outcome, rows),
        **numbered("loading", outcome.model.fit.components[: outcome.dimension, rows]),
        **_stability(outcome, rows),
        "acts_through": [";".join(genes.acts[j]) for j in rows],
        **probe_names(outcome, np.where(paired, genes.partner[rows], -1), "partner_"),
        "stand_ins": [";".join(probes[j] for j in found) for found in similar],
        "stand_in_symbols": [
            ";".join(symbols[j] for j in found if symbols[j]) for found in similar
        ],
        "score": genes.score[rows],
        **_effects(outcome, rows),
        "missing": outcome.gaps.share[rows],
    }


def _wider_list(outcome: Outcome) -> Table:
    genes = outcome.genes
    rows = np.array(list(genes.wider), dtype=np.int64)
    return {
        **probe_names(outcome, rows),
        "reason": genes.wider.values(),
        **_stability(outcome, rows),
        "score": genes.score[rows],
    }


def _ranking(outcome: Outcome) -> Table:
    genes = outcome.genes
    rows = np.argsort(-genes.score, kind="stable")
    spread = spread_columns(outcome, rows)
    return {
        **probe_names(outcome, rows),
        "score": genes.score[rows],
        "selected": np.isin(rows, genes.listed),
        **_stability(outcome, rows),
        **_effects(outcome, rows),
        **probe_names(outcome, genes.partner[rows], "partner_"),
        "mean_level": outcome.quality.profile.mean[rows],
        **{name: spread[name] for name in ("log2_spread_ratio", "follows_level")},
        **pair_columns(outcome, rows),
        "missing": outcome.gaps.share[rows],
        "too_incomplete": outcome.gaps.left_out[rows],
    }


def _samples(outcome: Outcome) -> Table:
    cohort, evaluation, quality = outcome.cohort, outcome.evaluation, outcome.quality

    def named(values: Array) -> Iterable[Any]:
        return [cohort.classes[code] for code in values] if cohort.classes else values

    table: Table = {"sample": cohort.series.samples, "response": named(cohort.response.values)}
    if follow_up := cohort.response.follow_up:
        table |= {"response": follow_up.time, "event": follow_up.event.astype(np.int64)}
        table["residual"] = cohort.response.values
    if cohort.response.groups is not None:
        table["group"] = cohort.response.groups + 1
    if cohort.response.continuous:  # those that the tests of spread and co-expression compare
        table["range"] = Comparison.of(cohort.response).sample_slices + 1
    table |= numbered("reduced", outcome.model.fit.transform(outcome.X).T)
    table |= numbered("sparse_sir", outcome.sparse_sir.transform(outcome.X).T)
    table |= {"missing": quality.missing, "distance": quality.distances}
    table |= {"outlier": quality.outliers, **numbered("pc", quality.components[:2])}
    for share, values in zip(QUANTILES, outcome.distributions.quantiles, strict=True):
        table[f"percentile_{100 * share:.0f}"] = values
    if evaluation is None:
        return table

    nested = evaluation.nested
    table |= {"fold": evaluation.folds + 1, "predicted": named(nested.predicted)}
    if follow_up:
        n_groups = 3 if follow_up.event.sum() >= _EVENTS_FOR_THIRDS else 2
        table["risk_group"] = slice_values(nested.predicted, n_groups) + 1
    for prefix, matrix in (("probability", nested.probabilities), ("score", nested.scores)):
        if matrix is not None:
            table |= {f"{prefix}_{name}": matrix[:, c] for c, name in enumerate(cohort.classes)}
    for name, held_out in evaluation.baselines.items():
        table[f"predicted_{name}"] = named(held_out.predicted)
    if outcome.authors_protocol:
        table["predicted_optimistic"] = named(outcome.authors_protocol.predicted)
    return table

"""The tables of the signature and of the samples. docs/results.md describes each column."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from pipeline.analysis.outcome import Outcome
from pipeline.base.tsv import Table, write_table
from pipeline.checks.technical import QUANTILES
from pipeline.results.differences.tables import (
    extreme_names,
    hazard_columns,
    long_values,
    pair_columns,
    probe_names,
    spread_columns,
)
from pipeline.results.signature.response_columns import (
    as_written,
    further_predictions,
    observed_columns,
)
from sdr.core.arrays import Array
from sdr.discoveries.gene_test import GeneTest


def write_tables(outcome: Outcome, directory: Path) -> None:
    write_table(directory / "genes.tsv", _genes(outcome))
    write_table(directory / "wider_list.tsv", _wider_list(outcome))
    write_table(directory / "ranking.tsv", _ranking(outcome))
    write_table(directory / "samples.tsv", outcome.cohort.in_file_order(_samples(outcome)))
    write_table(directory / "gene_values.tsv", long_values(outcome, outcome.genes.listed))


def numbered(name: str, columns: Iterable[Array]) -> Table:
    return {f"{name}_{k}": column for k, column in enumerate(columns, start=1)}


def _stability(outcome: Outcome, rows: Array) -> Table:
    shares, blank = outcome.genes.stability, [None] * len(rows)
    return {
        "stability": shares.alone[rows] if shares else blank,
        "stability_with_stand_ins": shares.with_stand_ins[rows] if shares else blank,
    }


def _test(name: str, test: GeneTest, rows: Array) -> Table:
    return {
        f"{name}_statistic": test.statistic[rows],
        f"{name}_p": test.p_value[rows],
        f"{name}_fdr": test.fdr[rows],
    }


def _effects(outcome: Outcome, rows: Array) -> Table:
    level, spread, coexpression = outcome.differences.tests.by_way.values()
    return {
        "mean_difference": level.effect[rows],
        "highest_in": extreme_names(outcome, level, rows)[0],
        **_test("mean", level, rows),
        **hazard_columns(outcome, rows),
        "log2_variance_ratio": 2 * spread.effect[rows],
        "most_variable_in": extreme_names(outcome, spread, rows)[0],
        **_test("variance", spread, rows),
        **_test("coexpression", coexpression, rows),
    }


def _genes(outcome: Outcome) -> Table:
    genes, probes, symbols = outcome.genes, outcome.probes, outcome.symbols
    rows = genes.listed
    signature = outcome.signature
    loadings: Iterable[Array] = []
    if signature:
        loadings = signature.model.fit.components[: outcome.dimension, rows]
    similar = [genes.stand_ins[j] for j in rows]
    return {
        **probe_names(outcome, rows),
        **numbered("loading", loadings),
        **_stability(outcome, rows),
        "acts_through": [";".join(outcome.differences.acts_through(j)) for j in rows],
        **probe_names(outcome, outcome.differences.tests.pairs.partner[rows], "partner_"),
        "stand_ins": [";".join(probes[j] for j in found) for found in similar],
        "stand_in_symbols": [
            ";".join(symbols[j] for j in found if symbols[j]) for found in similar
        ],
        "score": outcome.differences.score[rows],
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
        "score": outcome.differences.score[rows],
    }


def _ranking(outcome: Outcome) -> Table:
    genes = outcome.genes
    rows = np.argsort(-outcome.differences.score, kind="stable")
    spread = spread_columns(outcome, rows)
    return {
        **probe_names(outcome, rows),
        "score": outcome.differences.score[rows],
        "selected": np.isin(rows, genes.listed),
        **_stability(outcome, rows),
        **_effects(outcome, rows),
        **probe_names(outcome, outcome.differences.tests.pairs.partner[rows], "partner_"),
        "mean_level": outcome.quality.profile.mean[rows],
        **{name: spread[name] for name in ("log2_spread_ratio", "follows_level")},
        **pair_columns(outcome, rows),
        "missing": outcome.gaps.share[rows],
        "too_incomplete": outcome.gaps.left_out[rows],
    }


def _samples(outcome: Outcome) -> Table:
    cohort, evaluation, quality = outcome.cohort, outcome.evaluation, outcome.quality
    response = cohort.response
    table: Table = {"sample": cohort.series.samples, **observed_columns(response, cohort)}
    if signature := outcome.signature:
        table |= numbered("reduced", signature.reduced.T)
        table |= numbered("sparse_sir", signature.reduced_by_sparse_sir.T)
    table |= {"missing": quality.missing, "distance": quality.distances}
    table |= {"outlier": quality.outliers, **numbered("pc", quality.components[:2])}
    for share, values in zip(QUANTILES, outcome.distributions.quantiles, strict=True):
        table[f"percentile_{100 * share:.0f}"] = values
    if evaluation is None:
        return table

    named = partial(as_written, response, cohort)
    table |= {"fold": evaluation.folds + 1, "predicted": named(evaluation.nested.predicted)}
    table |= further_predictions(response, cohort, evaluation.nested)
    for name, held_out in evaluation.baselines.items():
        table[f"predicted_{name}"] = named(held_out.predicted)
    if signature and signature.authors_protocol:
        table["predicted_optimistic"] = named(signature.authors_protocol.predicted)
    return table

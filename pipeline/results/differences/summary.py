"""The `differences`, `contrasts` and `beyond_mean` parts of summary.json."""

from itertools import product
from typing import Any

import numpy as np

from pipeline.analysis.gene_lists import GeneList
from pipeline.analysis.outcome import Outcome
from pipeline.base.labels import listing
from pipeline.base.tsv import Table, unguard
from pipeline.design.cohort import Cohort
from pipeline.results.differences import tables
from pipeline.results.differences.wording import Wording
from sdr.core.arrays import Array
from sdr.core.constants import ALPHA
from sdr.design.contrasts import Contrast
from sdr.differences.requirements import FEWEST_BEYOND_MEAN
from sdr.discoveries.gene_test import GeneTest, Obstacle, Way

_LEADING = 10
_REMEDIES = {
    Obstacle.SWITCHED_OFF: "Leave out --no-pairs to test it.",
    Obstacle.NO_RESIDUAL_DF: "Pass fewer --adjust fields.",
}


def summarise_differences(outcome: Outcome) -> dict[str, Any]:
    found, tests = outcome.differences, outcome.differences.tests
    level, spread, pairs = tests.levels.genes, tests.spreads.genes, tests.pairs
    n_up, n_down = _count_by_sign(level, tests.fdr)
    by_level, by_spread = found.by_level[:_LEADING], found.by_spread[:_LEADING]
    response, has_pairs = outcome.cohort.response, pairs.genes.was_made
    return {
        "fdr": tests.fdr,
        **count_findings(outcome),
        "up": n_up,
        "down": n_down,
        "pooled": level.n_pooled,
        "min_fold": outcome.analysis.min_fold,
        "control": _control(outcome.cohort),
        "by": Wording(outcome.cohort).by,
        "one_comparison": outcome.cohort.design.is_one_comparison,
        "block_correlation": tests.levels.block_correlation,
        "follows_level": int(found.follows_level.sum()) if spread.was_made else None,
        "with_partners": int(np.count_nonzero(pairs.partners)) if has_pairs else None,
        "n_probes": len(found.differing),
        "n_pairs_tested": pairs.n_tested if has_pairs else None,
        "n_pairs_listed": len(pairs.listed) if has_pairs else None,
        "tests": {
            "mean": _test(outcome, level, response.fewest_for_level or 2),
            "variance": _test(outcome, spread, FEWEST_BEYOND_MEAN),
            "pairs": _test(outcome, pairs.genes, FEWEST_BEYOND_MEAN),
        },
        "leading": {
            "mean": _records(outcome, by_level, tables.level_columns(outcome, by_level)),
            "variance": _records(outcome, by_spread, tables.spread_columns(outcome, by_spread)),
            "pairs": _leading_pairs(outcome),
        },
        "modules": _modules(outcome),
        "causes": _causes(outcome),
        "remarks": _remarks(outcome),
    }


def summarise_contrasts(outcome: Outcome) -> list[dict[str, Any]]:
    return [_contrast(outcome, listed) for listed in outcome.gene_lists]


def _contrast(outcome: Outcome, listed: GeneList) -> dict[str, Any]:
    contrast, test, wording = listed.contrast, listed.test, Wording(outcome.cohort)
    n_up, n_down = _count_by_sign(test, outcome.analysis.fdr)
    directions = wording.directions(contrast)
    genes = listed.passing[:_LEADING]
    return {
        "name": contrast.name,
        "kind": str(contrast.kind),
        "class": contrast.tested,
        "against": contrast.against,
        "level": contrast.level,
        "against_level": contrast.against_level,
        "n_up": n_up,
        "n_down": n_down,
        "n_pooled": test.n_pooled,
        "n_genes": len(listed.passing) if test.was_made else None,
        "reason": _reason(test),
        "meaning": wording.meaning(contrast),
        "up_means": directions.up,
        "down_means": directions.down,
        "weights": _weights_by_cell(contrast, outcome.cohort),
        "span": float(contrast.span),
        "leading": [
            {
                "symbol": unguard(listed.names[gene]),
                "probe": outcome.probes[probe],
                "effect": float(test.effect[probe]),
                "fdr": float(listed.fdr[gene]),
            }
            for gene, probe in zip(genes, listed.probes[genes], strict=True)
        ],
    }


def _weights_by_cell(contrast: Contrast, cohort: Cohort) -> list[dict[str, Any]] | None:
    """The effect is the sum of these weights times the cells' means. None for a line."""
    if not (comparisons := cohort.comparisons) or not comparisons.factor:
        return None
    cells = product(comparisons.by.levels if comparisons.by else [None], comparisons.factor.levels)
    return [
        {"class": name, "level": level, "weight": weight}
        for (level, name), weight in zip(cells, contrast.weights.round(12).tolist(), strict=True)
        if weight
    ]


def _count_by_sign(test: GeneTest, fdr: float) -> tuple[int, int] | tuple[None, None]:
    """The passing probes with a positive effect, and with a negative one."""
    if not test.has_direction:
        return None, None
    effects = test.effect[test.fdr <= fdr]
    return int(np.sum(effects > 0)), int(np.sum(effects < 0))


def _control(cohort: Cohort) -> dict[str, str] | None:
    if cohort.control is None or cohort.control_chosen_by is None:
        return None
    return {
        "class": cohort.control,
        "label": Wording(cohort).label(cohort.control),
        "chosen_by": cohort.control_chosen_by,
    }


def count_findings(outcome: Outcome) -> dict[str, int | None]:
    """None where there was no test."""
    found, tests = outcome.differences, outcome.differences.tests
    return {
        "mean": len(found.by_level) if tests.levels.genes.was_made else None,
        "variance": int(found.differs(Way.SPREAD).sum()) if tests.spreads.genes.was_made else None,
        "pairs": tests.pairs.n_changed if tests.pairs.genes.was_made else None,
    }


def summarise_beyond_mean(outcome: Outcome) -> dict[str, Any]:
    p_value = outcome.differences.tests.beyond_mean_p_value
    verdict = "untested" if p_value is None else "signal" if p_value <= ALPHA else "no_signal"
    return {
        "verdict": verdict,
        "p_value": p_value,
        "improves_prediction": outcome.beyond_mean_improves_prediction,
    }


def _reason(test: GeneTest) -> str | None:
    """Why the test was not made, with the remedy if there is one."""
    if test.untested is None:
        return None
    return f"{test.untested.reason} {_REMEDIES.get(test.untested.obstacle, '')}".strip()


def _test(outcome: Outcome, test: GeneTest, fewest: int) -> dict[str, Any]:
    wording = Wording(outcome.cohort)
    compared = wording.compared_by_level if test.way == Way.LEVEL else wording.compared_beyond_mean
    return {
        "tested": test.was_made,
        "reason": _reason(test),
        "compares": compared(outcome.slice_names(test)) if test.was_made else None,
        "needed": outcome.cohort.response.samples_needed(fewest),
        "classes": outcome.slice_names(test),
        "paired": test.was_made and outcome.cohort.design.take(test.rows).units.has_blocks,
        "shuffles": test.n_shuffles,
        "p_value": test.overall_p_value,
    }


def _records(outcome: Outcome, rows: Array, columns: Table) -> list[dict[str, Any]]:
    table = tables.probe_names(outcome, rows) | columns
    return [
        {name: _plain(cell) for name, cell in zip(table, cells, strict=True)}
        for cells in zip(*table.values(), strict=True)
    ]


def _plain(cell: Any) -> Any:
    """As JSON can hold it."""
    value = cell.item() if isinstance(cell, np.generic) else cell
    return None if value != value else value


def _leading_pairs(outcome: Outcome) -> list[dict[str, Any]]:
    pairs, probes, symbols = outcome.differences.tests.pairs, outcome.probes, outcome.symbols
    return [
        {
            "probes": [probes[j] for j in pairs.listed[row]],
            "symbols": [symbols[j] for j in pairs.listed[row]],
            "correlations": pairs.correlations[row].tolist(),
            "fdr": float(pairs.fdr[row]),
        }
        for row in tables.leading_pairs(pairs.listed, tables.N_DRAWN_PAIRS)
    ]


def _modules(outcome: Outcome) -> list[dict[str, Any]]:
    pairs = outcome.differences.tests.pairs
    names, described = outcome.slice_names(pairs.genes), []
    for number, module in enumerate(pairs.modules, start=1):
        leading = module.features[: tables.N_DRAWN_MEMBERS]
        partners = {"changed_partners": pairs.partners[leading]}
        change = "gains" if module.strongest_in == len(names) - 1 else "loses"
        has_ends = pairs.genes.has_direction and module.strongest_in in (0, len(names) - 1)
        described.append(
            {
                "module": number,
                "n_probes": len(module.features),
                "n_pairs": module.n_pairs,
                "strongest_in": names[module.strongest_in],
                "change": change if has_ends else None,
                "correlations": module.correlations.tolist(),
                "leading": _records(outcome, leading, dict(partners)),
            }
        )
    return described


def _causes(outcome: Outcome) -> dict[str, Any] | None:
    pairs = outcome.differences.tests.pairs
    if (causes := pairs.causes) is None:
        return None
    return {
        "one_factor": causes.one_factor,
        "factor_share": causes.factor_share,
        "factor_variance": causes.factor_variance,
        "few_samples": causes.few_samples,
        "samples_share": causes.samples_share,
        "samples": [outcome.cohort.series.samples[i] for i in pairs.genes.rows[causes.samples]],
    }


def _remarks(outcome: Outcome) -> list[str]:
    """What a reader must know to read the counts rightly."""
    tests, classes, remarks = outcome.differences.tests, outcome.cohort.classes, []
    part = "class" if classes else "range of the response"
    if outcome.cohort.endpoint:
        part = "group of outcomes"
    if causes := _causes(outcome):
        if causes["one_factor"]:
            remarks.append(
                f"One global factor explains {causes['factor_share']:.0%} of the strongest pairs. "
                f"It holds {causes['factor_variance']:.0%} of all variance within a {part}, as "
                "a batch, sample quality or the mix of cell types does. Read the pairs as one "
                "finding."
            )
        if causes["few_samples"]:
            remarks.append(
                f"A few samples explain {causes['samples_share']:.0%} of the strongest pairs: "
                f"{listing(causes['samples'])}. Check the result without them: --drop sample=NAME."
            )
    if (correlation := tests.levels.block_correlation) is not None:
        remarks.append(
            f"The groups of {outcome.cohort.group_field!r} are random blocks, with a correlation "
            f"of {correlation:z.2f} among a group's samples, so levels are compared both within "
            "and between groups."
        )
    compared = outcome.slice_names(tests.spreads.genes) or classes
    if left_out := [name for name in classes if name not in compared]:
        remarks.append(
            f"Classes of fewer than {FEWEST_BEYOND_MEAN} independent samples were left out of the "
            f"tests of spread and co-expression: {listing(left_out)}."
        )
    if tests.pairs.genes.was_made and (untested := int(np.sum(~tests.pairs.genes.is_tested))):
        remarks.append(
            f"{untested:,} probes have too many missing or tied values in a {part} to be tested "
            "for co-expression."
        )
    is_unchecked = tests.levels.genes.was_made and not tests.levels.genes.n_shuffles
    if is_unchecked and tests.levels.hazards:
        remarks.append("The batches leave too few shuffles to check the false discovery rate.")
    elif is_unchecked:
        remarks.append(
            "There are too few samples to check the false discovery rate by shuffling. As in "
            "limma, it assumes that the samples are independent and their errors about normal."
        )
    return remarks

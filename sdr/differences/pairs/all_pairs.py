"""Which pairs of features differ in correlation, at a false discovery rate found by shuffling.

The scores are taken within the real classes and then shuffled, so neither a shift nor a change of
spread can move the statistics or their null.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from sdr.core.arrays import Array
from sdr.core.blocks import BlockMap
from sdr.core.settings import DifferenceSettings
from sdr.design.shuffles import distinct_shuffles
from sdr.design.study import StudyDesign
from sdr.design.units import Units
from sdr.differences.genes.linear_model import SMALLEST_P
from sdr.differences.pairs import tiles
from sdr.differences.pairs.causes import Causes, find_causes
from sdr.differences.pairs.modules import Module, find_modules
from sdr.differences.pairs.scores import (
    class_scores,
    correlations,
    slice_weights,
    testable_features,
)
from sdr.discoveries.false_discovery import Calibration, shuffles_for, tail_counts
from sdr.discoveries.gene_test import GeneTest, Obstacle, Untested, Way, slice_difference

MOST_LISTED = 20_000
# A shuffle costs a pass over all pairs. 39 are the fewest that give p = 0.025, which a verdict on
# two tests needs. A small series can afford more.
_SHUFFLES, _SHUFFLES_IF_FEW_FEATURES, _FEW_FEATURES = 39, 99, 4096
_FIRST_SHUFFLES = 9
_HOPELESS_P = 0.3  # above this, and three times the rate, more shuffles would find nothing


@dataclass(frozen=True)
class Pairs:
    genes: GeneTest  # of each feature's strongest changed pair; of no pair for most features
    partner: Array  # (n_features,) the other feature of that pair, or -1
    partners: Array  # (n_features,) the number of changed pairs that hold the feature
    listed: Array  # (at most MOST_LISTED, 2) the strongest changed pairs, the strongest first
    statistic: Array  # of each listed pair; nominally chi-squared
    fdr: Array
    correlations: Array  # (len(listed), n_slices) of the normal scores
    n_tested: int = 0
    modules: tuple[Module, ...] = ()
    causes: Causes | None = None  # None when no pair changed

    @classmethod
    def not_made(cls, untested: Untested, n_features: int) -> Self:
        return cls(
            genes=GeneTest.not_made(Way.PAIR, untested, n_features),
            partner=np.full(n_features, -1),
            partners=np.zeros(n_features, dtype=np.int64),
            listed=np.zeros((0, 2), dtype=np.int64),
            statistic=np.zeros(0),
            fdr=np.zeros(0),
            correlations=np.zeros((0, 0)),
        )

    @property
    def n_changed(self) -> int:
        return int(self.partners.sum()) // 2


class _Changed(NamedTuple):
    """The changed pairs among the testable features."""

    partners: Array  # (n_features,) how many hold each feature
    best: Array  # (n_features,) the strongest of those, as `tiles.split_partner_keys` reads it
    listed: Array  # (n_listed, 2)
    statistics: Array  # (n_listed,)


def compare_pairs(
    X: Array,
    design: StudyDesign,
    genes: Array,
    settings: DifferenceSettings,
    map_blocks: BlockMap,
    has_direction: bool = True,
) -> Pairs:
    """Two features with one code in ``genes`` are no pair."""
    units, n_features = design.units, X.shape[1]
    features = testable_features(X, units)
    probes_a_gene = np.unique(genes[features], return_counts=True)[1]
    n_tested = int(len(features) ** 2 - probes_a_gene @ probes_a_gene) // 2
    if not n_tested:
        reason = "No two genes have few enough missing and tied values."
        return Pairs.not_made(Untested(Obstacle.NO_FEATURES, reason), n_features)
    scores, genes = class_scores(X, design)[features], genes[features]
    calibration = _calibrate(scores, units, genes, settings, map_blocks)
    rates = calibration.upper_share()
    if calibration.p_value > settings.fdr:  # as at a rate that so many shuffles cannot vouch for
        rates = np.maximum(rates, calibration.p_value)

    passing = np.flatnonzero((rates <= settings.fdr) & (calibration.real > 0))
    nothing = np.zeros(len(features), dtype=np.int64)
    changed = _Changed(nothing, nothing, np.zeros((0, 2), dtype=np.int64), np.zeros(0))
    modules: tuple[Module, ...] = ()
    causes = None
    if passing.size:
        least = int(passing[0])
        changed = _list_changed(scores, units, genes, calibration.real, least, map_blocks)
        threshold = tiles.threshold_statistic(least, units.n_slices)
        modules = find_modules(scores, units, genes, changed.partners, threshold)
        causes = find_causes(scores, units.sample_slices, changed.listed)

    paired = np.flatnonzero(changed.partners)
    strongest, partner = tiles.split_partner_keys(changed.best[paired])
    thresholds = tiles.threshold_numbers(strongest, units.n_slices)

    def of_all_features(values: Array, otherwise: float) -> Array:
        spread_out = np.full((*values.shape[:-1], n_features), otherwise)
        spread_out[..., features[paired]] = values
        return spread_out

    # The chance that a feature has such a pair is at most the mean number of them in the shuffles.
    # Beyond the shuffles' reach, Bonferroni's bound for the nominal distribution takes over.
    by_shuffles = 2 * calibration.shuffled.mean(axis=0)[thresholds] / len(features)
    nominal = special.chdtrc(units.n_slices - 1, strongest.astype(np.float64)) * (len(features) - 1)
    with_partner = correlations(scores, units.sample_slices, np.column_stack([paired, partner]))
    fitted = of_all_features(with_partner.T, np.nan)
    return Pairs(
        genes=GeneTest(
            way=Way.PAIR,
            is_tested=np.isin(np.arange(n_features), features),
            effect=slice_difference(fitted, has_direction),
            statistic=of_all_features(strongest, 0.0),
            p_value=of_all_features(np.clip(np.maximum(by_shuffles, nominal), SMALLEST_P, 1), 1.0),
            fdr=of_all_features(rates[thresholds], 1.0),
            fitted=fitted,
            rows=np.arange(len(design)),
            slices=units.sample_slices,
            has_direction=has_direction,
            n_shuffles=len(calibration.shuffled),
            overall_p_value=calibration.p_value,
        ),
        partner=of_all_features(features[partner], -1),
        partners=of_all_features(changed.partners[paired], 0),
        listed=features[changed.listed],
        statistic=changed.statistics.astype(np.float64),
        fdr=rates[tiles.threshold_numbers(changed.statistics, units.n_slices)],
        correlations=correlations(scores, units.sample_slices, changed.listed),
        n_tested=n_tested,
        modules=tuple(module.renumbered(features) for module in modules),
        causes=causes,
    )


def planned_shuffles(n_features: int, fdr: float) -> int:
    usual = _SHUFFLES_IF_FEW_FEATURES if n_features <= _FEW_FEATURES else _SHUFFLES
    return shuffles_for(fdr, 2, usual)


def _calibrate(
    scores: Array,
    units: Units,
    genes: Array,
    settings: DifferenceSettings,
    map_blocks: BlockMap,
) -> Calibration:
    """Count in rounds, and stop once the real classes are plainly like the shuffles.

    Stopping only ever gives up, so it cannot raise the chance of a false discovery.
    """
    shuffles = distinct_shuffles(units, planned_shuffles(len(genes), settings.fdr), settings.seed)
    orders = np.vstack([np.arange(len(units)), shuffles])
    labels = units.slices[orders][:, units.of_sample].astype(np.int16)
    counts: list[Array] = []
    for batch in np.split(labels, [1 + _FIRST_SHUFFLES, 1 + _SHUFFLES]):
        if not len(batch):
            break
        jobs = tiles.plan_tiles(genes, batch, slice_weights(units), has_real=not counts)
        results = map_blocks(tiles.count_tile, scores, jobs, stage="pair shuffles")
        counts.extend(tail_counts(np.sum([one["histograms"] for one in results], axis=0)))
        calibration = Calibration(counts[0], np.array(counts[1:]))
        if calibration.p_value > max(_HOPELESS_P, 3 * settings.fdr):
            break
    return calibration


def _list_changed(
    scores: Array,
    units: Units,
    genes: Array,
    counts: Array,
    least: int,
    map_blocks: BlockMap,
) -> _Changed:
    """The pairs that reach the threshold numbered ``least``."""
    listed_threshold = int(np.flatnonzero(counts >= MOST_LISTED).max(initial=least))
    labels = units.sample_slices[None].astype(np.int16)
    jobs = [
        tiles.ListingJob(tile, least, listed_threshold, MOST_LISTED)
        for tile in tiles.plan_tiles(genes, labels, slice_weights(units))
    ]
    results = map_blocks(tiles.list_tile, scores, jobs, stage="changed pairs")
    partners, best = np.zeros((2, len(genes)), dtype=np.int64)
    for result in results:
        partners[result["features"]] += result["partners"]
        np.maximum.at(best, result["features"], result["best"])
    pairs, statistics = (
        np.concatenate([result[name] for result in results]) for name in ("pairs", "statistics")
    )
    strongest = np.lexsort((pairs[:, 1], pairs[:, 0], -statistics))[:MOST_LISTED]
    return _Changed(partners, best, pairs[strongest], statistics[strongest])

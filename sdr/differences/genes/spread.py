"""Which features differ in spread: a moderated test of the distances from the class medians.

This is Brown and Forsythe's test, on slightly damped distances. The class medians are taken out
before the shuffles, and again within each, so a shift of the means changes neither the statistics
nor their null. Equal spreads give equally noisy distances, so the variances are pooled.
"""

from dataclasses import dataclass

import numpy as np

from sdr.core.arrays import Array, Arrays, feature_runs
from sdr.core.blocks import BlockMap
from sdr.core.grouping import indicators, means_by, observed_means
from sdr.core.settings import DifferenceSettings
from sdr.design.study import StudyDesign
from sdr.differences.genes import calibration
from sdr.differences.genes.block_correlation import with_blocks
from sdr.differences.genes.distances import DAMPING, distances_of
from sdr.differences.genes.linear_model import LinearModel, Tests
from sdr.differences.genes.model import Model
from sdr.differences.genes.part_variances import POOLED
from sdr.differences.genes.spread_trend import expected_spreads, follows_level, slice_medians
from sdr.discoveries.gene_test import GeneTest, Way, slice_difference

_MEAN_DAMPED = 0.79726  # of |z|^DAMPING, for a standard normal z


@dataclass(frozen=True)
class Spreads:
    # The fitted values are spreads, scaled so that for normal values they are standard deviations.
    # The effect is the log2 of their ratio. The overall p-value is that no spread differs, except
    # as it follows the level.
    genes: GeneTest
    follows_level: Array  # (n_features,) bool: a difference in level would explain it


def compare_spreads(
    X: Array,
    design: StudyDesign,
    level_p_values: Array,
    settings: DifferenceSettings,
    map_blocks: BlockMap,
    has_direction: bool = True,
) -> Spreads:
    """``X`` is (n_samples, n_features) on the log scale, with NaN for a missing value."""
    units, distances = design.units, distances_of(X, design)
    Y = distances.under(None)
    model = LinearModel(spread_model(Y, design), distances.missing, observed_means(X))
    test = _test(model, Y)
    shuffled = calibration.shuffled_counts(
        _count_shuffled, X, design, settings, map_blocks, "spread shuffles", model.model
    )[:, 0]
    spreads = distances.scale * (_fitted_distances(Y, model, design) / _MEAN_DAMPED) ** (
        1 / DAMPING
    )

    # The same test, with each class's distances over what its level leads one to expect.
    expected = expected_spreads(slice_medians(X, units.sample_slices), spreads)
    for run in feature_runs(X.shape):
        Y[run] /= expected[units.slices, run].T ** DAMPING
    beyond_trend = np.nan_to_num(_test(model, Y).p_value[:, 0], nan=1.0)
    follows = follows_level(X, units.sample_slices, spreads, expected, beyond_trend, level_p_values)
    p_value = np.nan_to_num(test.p_value[:, 0], nan=1.0)
    unexplained = np.where(follows, 1.0, np.maximum(p_value, beyond_trend))
    with np.errstate(divide="ignore"):
        effect = slice_difference(np.log2(spreads), has_direction)
    genes = GeneTest(
        way=Way.SPREAD,
        is_tested=~np.isnan(test.p_value[:, 0]),
        effect=effect,
        statistic=np.nan_to_num(test.F[:, 0]),
        p_value=p_value,
        fdr=calibration.false_discovery_rates(test.p_value[:, 0], shuffled),
        fitted=spreads,
        rows=np.arange(len(design)),
        slices=units.sample_slices,
        has_direction=has_direction,
        n_shuffles=len(shuffled),
        overall_p_value=calibration.calibrate(unexplained, shuffled).p_value,
    )
    return Spreads(genes, follows)


def spread_model(Y: Array, design: StudyDesign) -> Model:
    """The response's columns are tested. A second factor is allowed for, as a covariate is."""
    units, tested = design.units, design.units.response.rank_columns()
    weights, n_single = np.eye(tested.shape[1]), 1 if tested.shape[1] == 1 else 0
    matrix = design.with_terms(np.hstack([tested, indicators(units.by)]))
    model = Model(matrix, units.blocks, units.slices, weights[:n_single], weights[n_single:])
    return with_blocks(model, Y, design)


def _fitted_distances(Y: Array, model: LinearModel, design: StudyDesign) -> Array:
    """(n_slices, n_features) at the mean of the covariates; NaN for a slice without a value."""
    units, columns = design.units, design.units.response.rank_columns()
    slopes = model.fit(Y).coefficients @ model.model.scaled(np.eye(columns.shape[1])).T
    baseline = observed_means((Y - slopes @ columns.T).T)
    fitted = np.maximum(baseline + means_by(columns, units.slices) @ slopes.T, 0)
    return np.where(np.isnan(means_by(Y.T, units.slices)), np.nan, fitted)


def _test(model: LinearModel, Y: Array) -> Tests:
    fit = model.fit(Y)
    return model.test(fit, model.variances(fit, POOLED))


def _count_shuffled(X: Array, job: calibration.ShuffleJob) -> Arrays:
    """A shuffle gives unit i the response of unit k. So i's distance moves to k's row."""
    assert job.model is not None
    distances = distances_of(X, job.design)
    model = LinearModel(job.model, distances.missing, observed_means(X))
    fits = (model.fit(distances.under(shuffle), np.argsort(shuffle)) for shuffle in job.shuffles)
    histograms = [model.histograms(fit, model.variances(fit, POOLED)) for fit in fits]
    return {"histograms": np.array(histograms)}

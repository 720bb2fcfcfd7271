"""Which features differ in level: overall, and in each contrast of the design's one model."""

from dataclasses import dataclass, replace

import numpy as np

from sdr.core.arrays import Array, by_features
from sdr.core.blocks import BlockMap
from sdr.core.grouping import means_by, observed_means
from sdr.core.settings import DifferenceSettings
from sdr.design.study import StudyDesign
from sdr.differences.genes import calibration
from sdr.differences.genes.block_correlation import with_blocks
from sdr.differences.genes.fold_change import beyond_fold_p_values
from sdr.differences.genes.level_shuffles import count_shuffled
from sdr.differences.genes.linear_model import (
    Fit,
    LinearModel,
    Tests,
)
from sdr.differences.genes.model import Model
from sdr.differences.genes.part_variances import POOLED
from sdr.discoveries.gene_test import GeneTest, Way, slice_difference
from sdr.survival.score_tests import FeatureModels

_OVERALL = -1  # the last of the model's tests; the design's contrasts come before it


@dataclass(frozen=True)
class Levels:
    genes: GeneTest  # of all classes at once, or of the rise with a number
    contrasts: tuple[GeneTest, ...]
    any_shift_p_value: Array  # the overall p-value without a threshold on the fold change
    # (n_classes, n_features) with over two classes, the t of each against all others
    against_rest: Array | None = None
    block_correlation: float | None = None  # where the groups are random blocks
    hazards: FeatureModels | None = None  # for a censored time


def level_model(Y: Array, design: StudyDesign) -> Model:
    """The design's model for ``Y`` (n_features, n_units): its contrasts, then the overall test."""
    overall, planned = design.overall_weights, [one.weights for one in design.contrasts]
    n_single = 1 if len(overall) == 1 else 0
    model = Model(
        matrix=design.with_terms(design.level_columns),
        blocks=design.units.blocks,
        cells=design.units.cells,
        contrasts=np.vstack([*planned, overall[:n_single]]),
        joint=overall[n_single:],
    )
    return with_blocks(model, Y, design)


def overall_p_values(X: Array, design: StudyDesign) -> Array:
    """(n_features,) that the level does not follow the response; 1 where it cannot be tested."""
    _, model, fit = _fit(X, design)
    return np.nan_to_num(model.test(fit, model.variances(fit)).p_value[:, _OVERALL], nan=1.0)


def compare_levels(
    X: Array, design: StudyDesign, settings: DifferenceSettings, map_blocks: BlockMap
) -> Levels:
    """``X`` is (n_samples, n_features) on the log2 scale, with NaN for a missing value."""
    Y, model, fit = _fit(X, design)
    variances, pooled = model.variances(fit), model.variances(fit, POOLED)
    tests = model.test(fit, variances)
    if settings.min_fold == 1:
        p_values, pooled_p_values = tests.p_value, model.test(fit, pooled, settings.fdr).p_value
    else:
        p_values = beyond_fold_p_values(model, fit, variances, design, settings.min_fold)
        pooled_p_values = beyond_fold_p_values(model, fit, pooled, design, settings.min_fold)
    cautious_p_values = model.test(fit, model.variances(fit, cautious=True), settings.fdr).p_value
    shuffled = calibration.shuffled_counts(
        count_shuffled, X, design, settings, map_blocks, "level shuffles", model.model
    )
    fitted = _fitted_levels(Y, fit, model.model, design)
    widest_gap = slice_difference(fitted, has_direction=False)
    slices = design.units.response.shown_slices()[design.units.of_sample]

    def gene_test(number: int) -> GeneTest:
        of_any_shift = Tests._make(part[:, number].copy() for part in tests)
        p_value, pooled_p_value = p_values[:, number].copy(), pooled_p_values[:, number].copy()
        plain = calibration.false_discovery_rates(
            p_value, shuffled[:, number], of_any_shift.p_value
        )
        adaptive = calibration.adaptive_rates(plain, p_value)
        rates = calibration.no_longer_than_pooled(adaptive, plain, p_value, pooled_p_value)
        lowest_rate = calibration.cautious_first_rate(p_value, cautious_p_values[:, number])
        test = GeneTest(
            way=Way.LEVEL,
            is_tested=~np.isnan(p_value),
            effect=widest_gap,
            statistic=np.nan_to_num(of_any_shift.F),
            p_value=np.nan_to_num(p_value, nan=1.0),
            fdr=np.maximum(rates, lowest_rate),
            fitted=fitted,
            rows=np.arange(len(design)),
            slices=slices,
            contrast=None if number == _OVERALL else design.contrasts[number],
            n_pooled=calibration.n_discoveries(pooled_p_value, settings.fdr),
            n_shuffles=len(shuffled),
        )
        is_joint = number == _OVERALL and not design.has_direction
        return test if is_joint else _with_estimate(test, of_any_shift)

    against_rest = None
    if not design.has_direction:
        of_classes = model.with_contrasts(_against_rest(design)).test(fit, variances, largest_p=0)
        against_rest = np.nan_to_num(of_classes.effect / np.sqrt(of_classes.variance)).T
    is_random = design.units.has_blocks and not design.has_fixed_blocks
    return Levels(
        genes=gene_test(_OVERALL),
        contrasts=tuple(map(gene_test, range(len(design.contrasts)))),
        any_shift_p_value=np.nan_to_num(tests.p_value[:, _OVERALL], nan=1.0),
        against_rest=against_rest,
        block_correlation=model.model.correlation if is_random else None,
    )


def _fit(X: Array, design: StudyDesign) -> tuple[Array, LinearModel, Fit]:
    """Return the units' values (n_features, n_units), their model, and its fit."""
    Y = by_features(design.units.means, X, transposed=True)
    model = LinearModel.of(level_model(Y, design), Y)
    return Y, model, model.fit(Y)


def _with_estimate(test: GeneTest, of_contrast: Tests) -> GeneTest:
    error = np.sqrt(of_contrast.variance)
    return replace(
        test,
        has_direction=True,
        effect=of_contrast.effect,
        standard_error=error,
        t=np.nan_to_num(of_contrast.effect / error),
        df=of_contrast.df,
    )


def _against_rest(design: StudyDesign) -> Array:
    """(n_classes, n_weights) each class's mean less that of all other units."""
    sizes, means = np.bincount(design.units.slices)[:, None], design.fitted_weights
    return means - (np.sum(sizes * means, axis=0) - sizes * means) / (sizes.sum() - sizes)


def _fitted_levels(Y: Array, fit: Fit, model: Model, design: StudyDesign) -> Array:
    """(n_slices, n_features) at the mean of the covariates; NaN for a slice without a value."""
    fitted = model.scaled(design.fitted_weights) @ fit.coefficients.T
    if design.has_fixed_blocks:  # whose intercepts are not among the coefficients
        fitted += observed_means((Y - fit.coefficients @ model.columns).T)
    has_no_value = np.isnan(means_by(Y.T, design.units.response.shown_slices()))
    return np.where(has_no_value, np.nan, fitted)

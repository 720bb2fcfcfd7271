"""Which features differ in level: overall, and in each contrast of the design's one model."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from sdr.core.arrays import Array, Arrays, by_features
from sdr.core.blocks import BlockMap
from sdr.core.grouping import means_by, observed_means
from sdr.core.settings import DifferenceSettings
from sdr.design.residuals import residuals
from sdr.design.study import StudyDesign
from sdr.differences.gene_test import GeneTest, Way, slice_difference
from sdr.differences.genes import calibration
from sdr.differences.genes.block_correlation import with_blocks
from sdr.differences.genes.linear_model import (
    Fit,
    LinearModel,
    Tests,
    threshold_p_values,
)
from sdr.differences.genes.model import Model
from sdr.differences.genes.part_variances import LEAST_NU, POOLED, Variances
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
    Y = _of_units(X, design)
    model = _prepared(Y, level_model(Y, design))
    fit = model.fit(Y)
    return np.nan_to_num(model.test(fit, model.variances(fit)).p_value[:, _OVERALL], nan=1.0)


def compare_levels(
    X: Array, design: StudyDesign, settings: DifferenceSettings, map_blocks: BlockMap
) -> Levels:
    """``X`` is (n_samples, n_features) on the log2 scale, with NaN for a missing value."""
    Y = _of_units(X, design)
    model = _prepared(Y, level_model(Y, design))
    fit = model.fit(Y)
    variances, pooled_variances = model.variances(fit), model.variances(fit, POOLED)
    tests = model.test(fit, variances)
    shuffled = calibration.shuffled_counts(
        _count_shuffled, X, design, settings, map_blocks, "level shuffles", model.model
    )
    fitted, has_direction = _fitted_levels(Y, fit, model.model, design), not len(model.model.joint)

    def with_other_contrasts(weights: Array, variances: Variances) -> Tests:
        other = replace(model.model, contrasts=weights, joint=weights[:0])
        return _prepared(Y, other).test(fit, variances)

    def beyond_threshold(tests: Tests, variances: Variances) -> Array:
        """(n_features, n_tests) the p-values of a fold change above the least one."""
        if settings.min_fold == 1:
            return tests.p_value
        spans = np.array([*(one.span for one in design.contrasts), 1.0])
        p_values = threshold_p_values(tests, np.log2(settings.min_fold) / spans)
        if not has_direction:  # some two classes must lie that far apart: Bonferroni's test
            pairs = np.array([a - b for a, b in combinations(design.fitted_weights, 2)])
            of_pairs = with_other_contrasts(pairs, variances)
            least = np.fmin.reduce(threshold_p_values(of_pairs, np.log2(settings.min_fold)), 1)
            p_values[:, _OVERALL] = np.clip(len(pairs) * least, tests.p_value[:, _OVERALL], 1)
        return p_values

    p_values = beyond_threshold(tests, variances)
    pooled = model.test(fit, pooled_variances, largest_p=min(2 * settings.fdr, 1))
    pooled_p_values = beyond_threshold(pooled, pooled_variances)

    def gene_test(number: int) -> GeneTest:
        effect, plain_p_value = tests.effect[:, number], tests.p_value[:, number]
        rates = calibration.false_discovery_rates(
            p_values[:, number], shuffled[:, number], plain_p_value
        )
        test = GeneTest(
            way=Way.LEVEL,
            is_tested=~np.isnan(plain_p_value),
            effect=slice_difference(fitted, has_direction=False),
            statistic=np.nan_to_num(tests.F[:, number]),
            p_value=np.nan_to_num(p_values[:, number], nan=1.0),
            fdr=calibration.adaptive_rates(rates, p_values[:, number]),
            fitted=fitted,
            rows=np.arange(len(design)),
            slices=design.units.response.shown_slices()[design.units.of_sample],
            n_pooled=calibration.n_discoveries(pooled_p_values[:, number], settings.fdr),
            n_shuffles=len(shuffled),
        )
        if number == _OVERALL and not has_direction:
            return test
        error = np.sqrt(tests.variance[:, number])
        return replace(
            test,
            effect=effect,
            has_direction=True,
            contrast=None if number == _OVERALL else design.contrasts[number],
            t=np.nan_to_num(effect / error),
            standard_error=error,
            df=tests.df[:, number],
        )

    against_rest = None
    if not has_direction:
        of_classes = with_other_contrasts(_against_rest(design), variances)
        against_rest = np.nan_to_num(of_classes.effect / np.sqrt(of_classes.variance)).T
    is_random = design.units.has_blocks and not design.has_fixed_blocks
    return Levels(
        genes=gene_test(_OVERALL),
        contrasts=tuple(map(gene_test, range(len(design.contrasts)))),
        any_shift_p_value=np.nan_to_num(tests.p_value[:, _OVERALL], nan=1.0),
        against_rest=against_rest,
        block_correlation=model.model.correlation if is_random else None,
    )


def _of_units(X: Array, design: StudyDesign) -> Array:
    """(n_features, n_units) the replicates' means."""
    return by_features(design.units.means, X, transposed=True)


def _prepared(Y: Array, model: Model) -> LinearModel:
    return LinearModel(model, np.isnan(Y), observed_means(Y.T))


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


def _count_shuffled(X: Array, job: calibration.ShuffleJob) -> Arrays:
    """Shuffle the residuals, and give each the spread of the cell that it lands in.

    A plain shuffle would mix the spreads, and so hide what a small, skewed class of large spread
    does to the test. Within blocks, the differences have the same spread under any shuffle.
    """
    design, units = job.design, job.design.units
    assert job.model is not None
    Y = _of_units(X, design)
    model = _prepared(Y, job.model)
    fit, spreads = model.fit(Y), None
    if units.has_blocks:  # the residuals keep what the units of a block share
        Y -= fit.coefficients @ job.model.columns
    else:
        spreads = _cell_spreads(model, fit, design)
        Y = by_features(lambda part: units.means(residuals(part, design)), X, transposed=True)
        Y /= spreads[:, units.cells]
    fits = (model.fit(Y, shuffle, spreads) for shuffle in job.shuffles)
    return {"histograms": np.array([model.histograms(fit, model.variances(fit)) for fit in fits])}


def _cell_spreads(model: LinearModel, fit: Fit, design: StudyDesign) -> Array:
    """(n_features, n_cells) the residuals' standard deviations, which are never 0.

    They lie nearer to each feature's own than those that the test assumes, so that the shuffles
    show what it costs to assume too little difference.
    """
    sizes, relative = np.bincount(design.units.cells), model.variances(fit).relative
    assumed = relative * np.sum(fit.squares / relative, axis=1, keepdims=True) / design.residual_df
    variances = (fit.squares + LEAST_NU * assumed) / (sizes - 1 + LEAST_NU)
    return np.sqrt(np.where(assumed > 0, variances, 1.0))

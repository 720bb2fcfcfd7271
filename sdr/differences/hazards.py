"""Which features' levels go with the hazard of an event: Cox score tests, checked by shuffles.

The score test's chi-squared tail fails for a skewed feature: one outlying sample with an early
event gives a statistic near the number of samples. The robust score test cannot be moved so by one
sample, but overstates when the few events happen to lie close together. So the false discovery
rate rests on the larger of the two p-values.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from sdr.core.arrays import Array, Arrays
from sdr.core.blocks import BlockMap
from sdr.core.grouping import means_by, observed_means
from sdr.core.settings import DifferenceSettings
from sdr.design.censored_time import CensoredTime
from sdr.design.residuals import without_terms
from sdr.design.study import StudyDesign
from sdr.design.units import Units
from sdr.differences.genes import calibration
from sdr.differences.genes.level import Levels
from sdr.differences.genes.thresholds import P_THRESHOLDS, p_value_histograms
from sdr.discoveries.gene_test import GeneTest, Way, slice_difference
from sdr.survival.follow_up import FollowUp
from sdr.survival.score_tests import (
    FeatureModels,
    NullModel,
    blocks,
    fit_features,
    standardized,
    two_sided_p_value,
)


def compare_hazards(
    X: Array, design: StudyDesign, settings: DifferenceSettings, map_blocks: BlockMap
) -> Levels:
    """The statistic is the score test's. A contrast's effect is the log hazard ratio for one unit.

    ``X`` is (n_samples, n_features) on the log scale, with NaN for a missing value.
    """
    units = design.units
    Y = units.means(X)
    models = fit_features(Y, _follow_up(units), units.terms)
    shuffled = calibration.shuffled_counts(
        _count_shuffled, X, design, settings, map_blocks, "level shuffles"
    )
    larger_p_value = np.maximum(models.p_value, models.robust_p_value)
    fitted = _fitted_levels(Y, models, units)
    genes = GeneTest(
        way=Way.LEVEL,
        is_tested=models.z != 0,
        effect=slice_difference(fitted, has_direction=True),
        statistic=models.z**2,
        p_value=models.p_value,
        fdr=calibration.false_discovery_rates(larger_p_value, shuffled[:, 0]),
        fitted=fitted,
        rows=np.arange(len(design)),
        slices=units.sample_slices,
        has_direction=True,
        t=models.z,
        n_shuffles=len(shuffled),
    )
    of_hazard = replace(
        genes,
        effect=models.coefficient,
        standard_error=models.standard_error,
        df=np.full(X.shape[1], np.inf),
    )
    contrasts = tuple(replace(of_hazard, contrast=contrast) for contrast in design.contrasts)
    return Levels(genes, contrasts, models.p_value, hazards=models)


def _follow_up(units: Units) -> FollowUp:
    """`find_levels` comes here only with a censored time."""
    return cast(CensoredTime, units.response).follow_up


def _fitted_levels(Y: Array, models: FeatureModels, units: Units) -> Array:
    """(n_slices, n_features) on the line in the martingale residuals M that the score test fits.

    The score is sum(M x), and its variance about var(x) sum(M^2). So the slope of x in M is
    z sd(x) / sqrt(sum(M^2)), which has the sign of the test whatever the covariates.
    """
    martingale = units.response.values
    slope = models.z * models.deviation / np.linalg.norm(martingale)
    return observed_means(Y) + means_by(martingale[:, None], units.slices) * slope


def _count_shuffled(X: Array, job: calibration.ShuffleJob) -> Arrays:
    """Shuffle what the covariates leave of each feature, with a missing value at 0.

    The follow-up stays with its covariates, so one null model serves all shuffles.
    """
    units = job.design.units
    null, Y = NullModel(_follow_up(units), units.terms), units.means(X)
    left = np.where(np.isnan(Y), 0.0, without_terms(standardized(Y)[0], units.terms))
    p_values = np.empty((len(job.shuffles), X.shape[1]))
    for block in blocks(np.arange(X.shape[1]), len(left)):
        values = np.ascontiguousarray(left[:, block])
        for row, shuffle in enumerate(job.shuffles):
            shuffled = values[shuffle]
            p = two_sided_p_value(null.z(shuffled))
            counted = p <= P_THRESHOLDS[0]
            robust_p = two_sided_p_value(null.robust_z(shuffled[:, counted]))
            p[counted] = np.maximum(p[counted], robust_p)
            p_values[row, block] = p
    return {"histograms": p_value_histograms(p_values.T)[:, None]}

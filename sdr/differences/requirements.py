"""What each test needs of the design, and the reason where that is lacking."""

import numpy as np

from sdr.core.arrays import Array
from sdr.design.shuffles import distinct_shuffles
from sdr.design.study import StudyDesign
from sdr.differences.genes.calibration import FEWEST_SHUFFLES
from sdr.discoveries.gene_test import Obstacle, Untested

# Independent units in each class. With fewer than ten, not even a correlation that turns from 0.9
# to -0.9 stands out among a thousand genes' pairs.
FEWEST_BEYOND_MEAN = 10


def level_obstacle(design: StudyDesign) -> Untested | None:
    """A class of any size takes part, as long as some residuals are left to give the variance."""
    response, noun = design.units.response, _unit_noun(design)
    if (fewest := response.fewest_for_level) and not response.large_enough(fewest).any():
        return Untested(Obstacle.FEW_SAMPLES, response.shortage(fewest, noun))
    if design.residual_df > 0:
        return None
    n_means, n_terms = np.count_nonzero(design.level_columns.any(axis=0)), design.terms.shape[1]
    if not n_terms:
        reason = f"It needs replicates, and the {len(response)} {noun} have none."
        return Untested(Obstacle.FEW_SAMPLES, reason)
    of_groups = ", the groups' intercepts" if design.has_fixed_blocks else ""
    return Untested(
        Obstacle.NO_RESIDUAL_DF,
        f"The {n_terms} terms of the adjustment{of_groups} and the response's {n_means} use up "
        f"all {len(response)} {noun}, so that none is left to estimate the noise.",
    )


def rows_beyond_mean(design: StudyDesign, seed: int) -> Array | Untested:
    """The samples whose spreads and correlations can be compared."""
    units = design.units
    takes_part = units.response.large_enough(FEWEST_BEYOND_MEAN)
    if not takes_part.any():
        reason = units.response.shortage(FEWEST_BEYOND_MEAN, _unit_noun(design))
        return Untested(Obstacle.FEW_SAMPLES, reason)
    rows = np.flatnonzero(takes_part[units.of_sample])
    compared = design.take(rows)
    if untested := level_obstacle(compared):
        return untested
    if (count := len(distinct_shuffles(compared.units, FEWEST_SHUFFLES, seed))) < FEWEST_SHUFFLES:
        within = "batches" if compared.has_batches else "groups"
        return Untested(
            Obstacle.FEW_SHUFFLES,
            f"It needs {FEWEST_SHUFFLES} ways to shuffle the response, and the {within} leave "
            f"{count}.",
        )
    return rows


def _unit_noun(design: StudyDesign) -> str:
    return "samples" if len(design.units) == len(design) else "independent samples"

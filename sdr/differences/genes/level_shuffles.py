"""The test of level on shuffled residuals: a block of work."""

import numpy as np

from sdr.core.arrays import Array, Arrays, by_features
from sdr.design.residuals import residuals
from sdr.design.study import StudyDesign
from sdr.differences.genes.calibration import ShuffleJob
from sdr.differences.genes.linear_model import Fit, LinearModel


def count_shuffled(X: Array, job: ShuffleJob) -> Arrays:
    """Shuffle the residuals, and give each the spread of the cell that it lands in.

    A plain shuffle would mix the spreads, and so hide what a small, skewed class of large spread
    does to the test. Within blocks, the differences have the same spread under any shuffle.
    """
    design, units = job.design, job.design.units
    assert job.model is not None
    Y = by_features(units.means, X, transposed=True)
    model = LinearModel.of(job.model, Y)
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

    They are those that the test assumes, moved once more toward each feature's own. So the shuffles
    show what it costs if the test has shrunk them too far.
    """
    found, sizes = model.variances(fit), np.bincount(design.units.cells)
    common = np.sum(fit.squares / found.relative, axis=1, keepdims=True) / design.residual_df
    assumed, nu = common * found.relative, found.nu[:, None]
    variances = (fit.squares + nu * assumed) / (sizes - 1 + nu)
    return np.sqrt(np.where(assumed > 0, variances, 1.0))

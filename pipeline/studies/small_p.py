"""One run of the study for large n and small p (7.1). The dimension is given."""

from collections.abc import Sequence

import numpy as np

from pipeline.studies.design import Cell
from sdr.core.grouping import slice_values
from sdr.efficient.estimator import EfficientSDR
from sdr.efficient.moments import Layout, estimate_candidates
from sdr.simulation import Simulation, frobenius_loss

_N_SLICES = 5
_VARIANTS: dict[str, dict] = {
    "ae-save": {"search": "exhaustive"},
    "ae-greedy": {"search": "greedy"},
    "ae-weighted": {"search": "exhaustive", "weighted": True},
}


def score(
    cell: Cell, sample: Simulation, methods: Sequence[str], seed: int
) -> dict[str, dict[str, float]]:
    d, optimal = len(sample.basis), _optimal_features(cell, sample)
    slices = slice_values(sample.y, _N_SLICES)
    layout = Layout.of(("save",), slices, cell.n_features)
    save = estimate_candidates(sample.X, slices, layout, standardize=False)
    feature_of = np.array([column.features[0] for column in layout.columns()])
    figures = {}
    for method in methods:
        if method in _VARIANTS:
            estimator = EfficientSDR("save", d, _N_SLICES, random_state=seed, **_VARIANTS[method])
            components = estimator.fit(sample.X, sample.y).components_
            used = np.array([column.features[0] for column in estimator.columns_])
        else:
            chosen = np.isin(feature_of, optimal) | (method == "save")
            components, used = save.directions(chosen.astype(np.float64), d)[0], feature_of[chosen]
        figures[method] = {
            "loss": cell.n_samples * 2 * d * frobenius_loss(components, sample.basis) ** 2,  # (10)
            "columns": len(used),
            "true_selection": np.isin(optimal, used).mean(),
        }
    return figures


def _optimal_features(cell: Cell, sample: Simulation) -> np.ndarray:
    """The groups of the set G, as Section 7.1 states them."""
    if (cell.model, cell.covariance) == ("III", "cs0.8"):
        return np.array([1])
    return np.flatnonzero(sample.support)

"""One run of a study for large p (7.2), with the dimension estimated and with it given."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pipeline.studies.design import Cell
from sdr import recipe
from sdr.columns.pool import Pool
from sdr.comparison.estimators import SCSIR, SEASSIR, TCSAVE, LassoSIR
from sdr.core.arrays import Array
from sdr.core.settings import Settings
from sdr.efficient.reselection import reselect
from sdr.results import Fit
from sdr.simulation import Simulation, frobenius_loss, spectral_loss
from sdr.validation import read_response

SHARING_COLUMNS = ("as-save", "as-ens", "reselected")  # one set of column lassos serves them all
_COMPARISONS = {"sc-sir": SCSIR, "seas-sir": SEASSIR, "lasso-sir": LassoSIR}
Loss = Callable[[Array, Array], float]


def score(
    cell: Cell, sample: Simulation, methods: Sequence[str], seed: int
) -> dict[str, dict[str, float]]:
    loss = frobenius_loss if cell.model.startswith("linear") else spectral_loss
    X, y, d = sample.X, sample.y, len(sample.basis)
    figures = {}
    for method, estimated, given in _column_selections(sample, methods, seed):
        figures[method] = _figures(sample, loss, estimated.components, given.components)
        figures[method]["columns"] = len(estimated.selection.columns)
    for method in methods:
        if method == "tc-save":  # a search over its dimension would triple the cost
            directions = TCSAVE(d, random_state=seed).fit(X, y).components_
            figures[method] = _figures(sample, loss, None, directions)
        elif method in _COMPARISONS:
            first = second = _COMPARISONS[method](random_state=seed).fit(X, y).components_
            if len(first) != d:
                second = _COMPARISONS[method](d, random_state=seed).fit(X, y).components_
            figures[method] = _figures(sample, loss, first, second)
    return figures


def _column_selections(
    sample: Simulation, methods: Sequence[str], seed: int
) -> Iterator[tuple[str, Fit, Fit]]:
    """Each method of ours, with its fits for the dimension estimated and given."""
    response = read_response(sample.y)
    X, d = sample.X, len(sample.basis)

    def both(settings: Settings, fits: recipe.ColumnFits) -> tuple[Fit, Fit]:
        estimated, told = (
            recipe.reduce(response, settings, fits),
            replace(settings, n_components=d),
        )
        if settings.recipe == "auto":
            return estimated, recipe.reduce(response, told, fits)
        # The paper's selection does not look at the dimension, so only the refit is repeated.
        right = estimated.dimension == d
        return estimated, estimated if right else recipe.refit(
            X, response, told, estimated.selection
        )

    if "auto" in methods:
        settings = Settings(seed=seed)
        yield "auto", *both(settings, recipe.fit_columns(X, response, settings))
    if not set(methods) & set(SHARING_COLUMNS):
        return
    settings = Settings(("sir", "save"), "paper", seed=seed)
    fits = recipe.fit_columns(X, response, settings)
    ensemble = None
    if "as-save" in methods:
        start = Pool(fits.data.XT.T, response, settings).ranges["save"].start
        own = np.flatnonzero(fits.indices >= start)
        save = replace(fits, indices=fits.indices[own] - start, coefficients=fits.coefficients[own])
        alone = both(replace(settings, pool=("save",)), save)
        yield "as-save", *alone
        if len(own) == len(fits.indices):  # every SIR column is zero
            ensemble = alone
    if "as-ens" in methods or "reselected" in methods:
        estimated, given = ensemble or both(settings, fits)
        if "as-ens" in methods:
            yield "as-ens", estimated, given
        if "reselected" in methods:
            fewer = reselect(X, response, settings, estimated)
            same = given is estimated
            yield "reselected", fewer, fewer if same else reselect(X, response, settings, given)


def _figures(
    sample: Simulation, loss: Loss, estimated: Array | None, given: Array
) -> dict[str, float]:
    support = given.any(axis=0)
    return {
        "loss": np.nan if estimated is None else loss(estimated, sample.basis),
        "dimension_right": np.nan if estimated is None else len(estimated) == len(sample.basis),
        "loss_d_given": loss(given, sample.basis),
        "false": (support & ~sample.support).sum(),
        "missed": (sample.support & ~support).sum(),
        "columns": np.nan,
    }

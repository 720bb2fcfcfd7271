"""The order of the stages. The estimators, the flow and every held-out fold call this module."""

from dataclasses import replace
from functools import cache
from types import ModuleType

from sdr.auto import recipe as auto_recipe
from sdr.censored import with_hazard_direction
from sdr.columns.column_lasso import ColumnFits, fit_columns, fit_standardized
from sdr.core.arrays import Array
from sdr.core.blocks import BlockMap, serial_map
from sdr.core.settings import Settings
from sdr.core.standardize import standardize
from sdr.design.response import Response
from sdr.paper import recipe as paper_recipe
from sdr.predictor import Predictor, fit_predictor
from sdr.results import Fit, Selection
from sdr.solvers.caps import recorded_caps

__all__ = [
    "ColumnFits",
    "fit",
    "fit_columns",
    "fit_directions",
    "needs_columns",
    "reduce",
    "refit",
    "select",
    "train_predictor",
]


class _ColumnsNeededError(Exception):
    pass


def fit(X: Array, response: Response, settings: Settings, map_blocks: BlockMap = serial_map) -> Fit:
    """Run every stage on finite ``X`` (n_samples, n_features).

    ``map_blocks`` decides where the column lassos run; the result does not depend on it.
    """
    return reduce(response, settings, fit_columns(X, response, settings, map_blocks))


def reduce(response: Response, settings: Settings, column_fits: ColumnFits) -> Fit:
    """Everything after the column lassos: forward selection, the refit and the dimension."""
    with recorded_caps() as caps:
        fit = _recipe(settings).reduce(response, settings, column_fits)
        fit = with_hazard_direction(response, fit, column_fits.data, settings)
    return replace(fit, notes=(*fit.notes, *caps))


def refit(X: Array, response: Response, settings: Settings, selection: Selection) -> Fit:
    """Only the refit and the dimension, for a selection that was made before."""
    data = standardize(X)
    with recorded_caps() as caps:
        fit = _recipe(settings).refit(data, response, settings, selection)
        fit = with_hazard_direction(response, fit, data, settings)
    return replace(fit, notes=(*fit.notes, *caps))


def fit_directions(
    X: Array, response: Response, settings: Settings, selection: Selection | None = None
) -> Fit:
    """The directions, scores and statistics of `fit`, perhaps without its selection and PAE curve.

    The columns are fitted only if they can change those. ``selection`` is that of `select`, where
    it is known already.
    """
    if _recipe(settings) is paper_recipe:
        if selection is None:
            return fit(X, response, settings)
        return refit(X, response, settings, selection)
    data = standardize(X)

    @cache
    def get_selection() -> Selection:
        if selection is not None:
            return selection
        return auto_recipe.select(response, settings, fit_standardized(data, response, settings))

    with recorded_caps() as caps:
        found = auto_recipe.fit_directions(data, response, settings, get_selection)
        found = with_hazard_direction(response, found, data, settings)
    return replace(found, notes=tuple(caps))


def needs_columns(X: Array, response: Response, settings: Settings) -> bool:
    """Whether `fit_directions` would fit the columns. It costs what comes before them."""

    def stop() -> Selection:
        raise _ColumnsNeededError

    if _recipe(settings) is paper_recipe:
        return True
    try:
        with recorded_caps():
            auto_recipe.fit_directions(standardize(X), response, settings, stop)
    except _ColumnsNeededError:
        return True
    return False


def select(X: Array, response: Response, settings: Settings, map_blocks: BlockMap) -> Selection:
    """The selection of `fit`."""
    column_fits = fit_columns(X, response, settings, map_blocks)
    if _recipe(settings) is paper_recipe:  # which selects again if the refit asks for more
        return reduce(response, settings, column_fits).selection
    return auto_recipe.select(response, settings, column_fits)


def train_predictor(fit: Fit, response: Response) -> Predictor:
    """What predicts ``response`` from the scores that ``fit.transform`` gives."""
    return fit_predictor(fit.training_scores, response, equal_spreads=not fit.beyond_mean.any())


def _recipe(settings: Settings) -> ModuleType:
    """Third moments alone are beyond the likelihood of "auto", so they get the paper's recipe."""
    by_paper = settings.recipe == "paper" or set(settings.pool) == {"tm"}
    return paper_recipe if by_paper else auto_recipe

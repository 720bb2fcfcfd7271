"""Whether new samples look like the training ones, and how to move them there if not."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from pipeline.analysis.quality import Profile
from pipeline.base.errors import InputError
from pipeline.base.notices import Code, Notice
from pipeline.data.scale import is_linear, noise_level
from pipeline.preprocessing.log_scale import LogScale
from pipeline.results.signature.model_file import SavedModel
from sdr.core.arrays import Array

FEWEST_TO_COMPARE = 10  # samples, for a standard deviation
_LOCATION = 0.4  # training standard deviations
_SPREAD = 1.5
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745


@dataclass(frozen=True)
class Shift:
    location: float  # how far the median probe's mean lies from training, in its deviations
    spread: float | None  # the median probe's standard deviation over the training one
    shifted: bool


def measure_shift(model: SavedModel, log_values: Array, outliers: Array) -> Shift:
    """Medians over all probes, as the selected ones also move with the mix of classes."""
    n_new, n_training = len(log_values), len(model.preprocessor.covariate_adjusted)
    new = Profile.of(model.profile.standardise(log_values))
    location = float(np.nanmedian(np.abs(new.mean)))
    by_chance = _MEDIAN_OF_ABSOLUTE_NORMAL * np.sqrt(1 / n_new + 1 / n_training)
    shifted = location > max(_LOCATION, 2.5 * by_chance) or outliers.mean() > 0.5
    spread = None
    if n_new >= FEWEST_TO_COMPARE:
        spread = float(np.median(np.nan_to_num(new.deviation[np.isfinite(new.mean)])))
        shifted |= not 1 / _SPREAD < spread < _SPREAD
    return Shift(location, spread, bool(shifted))


def shift_warning(model: SavedModel, expression: Array, shift: Shift) -> Notice:
    spread = "" if shift.spread is None else f", and its spread is {shift.spread:.2g} times theirs"
    cause = "Another laboratory, batch, normalisation or mix of classes can do this."
    if is_linear(expression) != model.linear:
        theirs, ours = ("logged", "linear") if model.linear else ("linear", "logged")
        cause = f"These values look {theirs}, and the training values were {ours}."
    return Notice(
        Code.SHIFTED,
        "The new samples are shifted from the training ones, so predictions may be wrong: the "
        f"typical probe's mean is {shift.location:.2g} standard deviations off{spread}. {cause} "
        "If both series have a similar mix of classes, pass --recentre.",
    )


def own_log_scale(model: SavedModel, expression: Array) -> Array:
    """Logged and normalised as these values need, which may not be as the training ones did."""
    scale, linear = model.scale, is_linear(expression)
    if scale.depths and linear:
        return scale.apply(expression)
    never_logged = model.linear and not scale.noise  # --log never was given
    noise = noise_level(expression) if linear and not never_logged else 0.0
    return LogScale(noise, scale.quantiles).apply(expression)


def recentred(model: SavedModel, log_values: Array) -> Array:
    """With each probe's training mean and standard deviation."""
    if len(log_values) < FEWEST_TO_COMPARE:
        raise InputError(
            f"--recentre needs at least {FEWEST_TO_COMPARE} samples, and there are "
            f"{len(log_values)}. Leave it out, or score more samples together."
        )
    scores = np.nan_to_num(Profile.of(log_values).standardise(log_values))
    moved = model.profile.mean + scores * np.nan_to_num(model.profile.deviation)
    return np.where(np.isnan(log_values), np.nan, moved)


def seen_in_training(model: SavedModel, log_values: Array) -> Array:
    """By their values, since names such as S1 recur between studies."""
    new, old = log_values[:, model.inputs], model.preprocessor.covariate_adjusted
    known = np.isfinite(new).any(axis=0)
    new, old = (np.nan_to_num(values[:, known]) for values in (new, old))
    apart = cdist(new, old, "cityblock").min(axis=1)
    # A few probes can agree by chance; the margin is for the training values' single precision.
    return (apart < 1e-5 * np.abs(new).sum(axis=1)) & (known.sum() >= FEWEST_TO_COMPARE)

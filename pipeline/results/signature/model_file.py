"""model.npz: plain arrays and a JSON header, never a pickle. docs/results.md lists them."""

import io
import json
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from sklearn.metrics.pairwise import nan_euclidean_distances

from pipeline.analysis.outcome import Outcome
from pipeline.analysis.quality import Profile
from pipeline.base.errors import InputError
from pipeline.data.scale import is_linear
from pipeline.preprocessing.adjustment import Adjustment
from pipeline.preprocessing.log_scale import LogScale, prefixed
from pipeline.preprocessing.preprocessor import Preprocessor
from sdr.core.arrays import Array, Arrays, by_features
from sdr.predictor import Predictor, predictor_from_arrays

FORMAT_VERSION = 2  # format 1 has no predictor_temperature, normalisation or adjustment
_SPARE_DONORS = 4  # times the neighbours that imputation needs, as a new series may lack some


@dataclass(frozen=True)
class SavedModel:
    probes: list[str]  # all that were analysed; `profile` describes them
    profile: Profile
    outlier_distance: float
    linear: bool  # whether the training values looked like intensities that had not been logged
    scale: LogScale  # of all those probes
    adjustment: Adjustment | None  # likewise
    inputs: Array  # indices of the probes that a prediction reads: the selected ones come first
    preprocessor: Preprocessor  # of the inputs, from the log scale on
    components: Array  # (d, selected)
    center: Array  # (selected,)
    classes: list[str]  # empty for a continuous response
    predictor: Predictor

    @property
    def selected(self) -> Array:
        return self.inputs[: len(self.center)]

    def log_scale(self, expression: Array) -> Array:
        return self.scale.apply(expression)

    def reduce(self, log_values: Array) -> Array:
        """(samples, d) from adjusted (samples, probes), in which NaN may be an absent probe."""
        X = self.preprocessor.transform(log_values[:, self.inputs])
        return (X[:, : len(self.center)] - self.center) @ self.components.T


def write_model(outcome: Outcome, file: Path) -> None:
    if outcome.signature is None:
        raise ValueError("An analysis without a signature has no model to write.")
    model = outcome.signature.model
    whole, fit, quality = model.preprocessor, model.fit, outcome.quality
    selected = np.flatnonzero(fit.support)
    inputs = np.concatenate([selected, np.setdiff1d(_donors(whole, selected), selected)])
    header = {
        "format_version": FORMAT_VERSION,
        "probes": outcome.probes,
        "classes": outcome.cohort.classes,
        "linear": is_linear(outcome.cohort.series.expression),
        "noise": whole.scale.noise,
        "outlier_distance": quality.outlier_distance,
    }
    arrays: dict[str, Any] = {
        "header": np.array(json.dumps(header).encode()),
        "profile_mean": quality.profile.mean.astype(np.float32),
        "profile_deviation": quality.profile.deviation.astype(np.float32),
        "inputs": inputs,
        "components": fit.components[:, selected],
        "center": fit.center[selected],
        "input_options": whole.to_arrays()["options"],
        "input_training": whole.covariate_adjusted[:, inputs].astype(np.float32),
    }
    for name in ("location", "spread", "mean", "deviation"):
        arrays[f"input_{name}"] = getattr(whole, name)[inputs]
    for prefix, part in (
        ("predictor", model.predictor),
        ("scale", whole.scale),
        ("adjustment", whole.adjustment),
    ):
        if part is not None:
            arrays |= {f"{prefix}_{name}": array for name, array in part.to_arrays().items()}
    np.savez_compressed(file, **arrays)


def _donors(preprocessor: Preprocessor, selected: Array) -> Array:
    """The probes that imputing the selected ones may read."""
    options, genes = preprocessor.options, preprocessor.covariate_adjusted.T
    if options.neighbours == "samples":
        return np.arange(len(genes))
    distances = by_features(
        lambda part: nan_euclidean_distances(genes[selected], part.T, squared=True), genes.T
    )
    return np.argsort(distances, axis=1)[:, : 1 + _SPARE_DONORS * options.n_neighbours]


def read_model(content: bytes, where: str) -> SavedModel:
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            return _from_arrays(arrays, where)
    except (ValueError, KeyError, TypeError, EOFError, OSError, BadZipFile, zlib.error) as error:
        raise InputError(
            f"{where} is damaged, or is no slicewise model. Repeat the `slicewise run` command "
            "to restore it."
        ) from error


def _from_arrays(arrays: Arrays, where: str) -> SavedModel:
    header = json.loads(arrays["header"].item())
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{where} has format {header['format_version']}, and this slicewise reads up to "
            f"format {FORMAT_VERSION}. Upgrade slicewise."
        )

    adjustment = prefixed(arrays, "adjustment_")
    inputs = arrays["inputs"]
    already_logged = {
        "noise": np.array(0.0),
        "kept": np.arange(len(inputs)),
        "empty": np.zeros(len(inputs), dtype=bool),
        "too_low": np.zeros(len(inputs), dtype=bool),
        "covariate_adjusted": arrays["input_training"].astype(np.float64),
    }
    return SavedModel(
        probes=header["probes"],
        profile=Profile(**prefixed(arrays, "profile_")),
        outlier_distance=header["outlier_distance"],
        linear=header["linear"],
        scale=LogScale.from_arrays(prefixed(arrays, "scale_") | {"noise": header["noise"]}),
        adjustment=Adjustment.from_arrays(adjustment) if adjustment else None,
        inputs=inputs,
        preprocessor=Preprocessor.from_arrays(prefixed(arrays, "input_") | already_logged),
        components=arrays["components"],
        center=arrays["center"],
        classes=header["classes"],
        predictor=predictor_from_arrays(prefixed(arrays, "predictor_")),
    )

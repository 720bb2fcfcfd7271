"""Put a new series' probes in the model's order, and say what is absent."""

from dataclasses import dataclass

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.labels import listing
from pipeline.base.notices import Code, Notice
from pipeline.data.series import Series
from pipeline.ingest.files.names import match_names
from pipeline.results.signature.model_file import SavedModel
from sdr.core.arrays import Array


@dataclass(frozen=True)
class Matched:
    expression: Array  # (samples, the model's probes); NaN where absent or missing
    n_found: int
    absent: list[str]  # of the selected probes
    notices: list[Notice]


def match_probes(model: SavedModel, series: Series) -> Matched:
    found = match_names(model.probes, series.probes)
    pairs = [(ours, theirs) for ours, theirs in enumerate(found) if theirs is not None]
    expression = np.full((len(series.samples), len(model.probes)), np.nan)
    expression[:, [j for j, _ in pairs]] = series.expression[:, [j for _, j in pairs]]
    expression[np.isinf(expression)] = np.nan

    gone = np.isnan(expression[:, model.selected]).all(axis=0)
    absent = [model.probes[j] for j in model.selected[gone]]
    weight = float((model.components[:, gone] ** 2).sum(axis=1).max())  # rows have unit length
    if gone.all() or (weight > 0.5 and 2 * len(pairs) < len(model.probes)):
        raise InputError(
            f"The series has no values for {len(absent)} of the model's {len(gone)} probes "
            f"({listing(absent, 4)}). It has {len(pairs):,} of the {len(model.probes):,} training "
            f"probes, and its own are named like {listing(series.probes[:3])}. Probes are matched "
            "by name, so it must come from the same platform."
        )

    notices = []
    if absent:
        notices.append(
            Notice(
                Code.ABSENT_PROBES,
                f"{len(absent)} of the model's {len(gone)} probes are absent and were imputed: "
                f"{listing(absent)}. They carry up to {weight:.0%} of a direction's weight"
                + (", so predictions may be much worse than the run's." if weight > 0.25 else "."),
            )
        )
    respelt = [
        f"{series.probes[k]} as {model.probes[j]}"
        for j, k in pairs
        if series.probes[k] != model.probes[j]
    ]
    if respelt:
        notices.append(
            Notice(
                Code.PROBE_MATCHING,
                f"{len(respelt):,} probe names match only apart from case or punctuation, and were "
                f"read alike: {listing(respelt, 3)}.",
            )
        )
    return Matched(expression, len(pairs), absent, notices)

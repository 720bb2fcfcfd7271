"""The columns of samples.tsv that depend on the kind of response."""

from collections.abc import Iterable
from functools import singledispatch
from typing import Any

import numpy as np

from pipeline.base.tsv import Table
from pipeline.design.cohort import Cohort
from sdr.core.arrays import Array
from sdr.core.grouping import slice_values
from sdr.design.censored_time import CensoredTime
from sdr.design.classes import Classes
from sdr.design.response import Response
from sdr.scoring.scorer import Predictions

_EVENTS_FOR_THIRDS = 30  # with fewer, the held-out risk scores are cut in two


@singledispatch
def as_written(response: Response, cohort: Cohort, values: Array) -> Iterable[Any]:
    """Return real or predicted ``values`` of the response as a table shows them."""
    return values


@as_written.register
def _(response: Classes, cohort: Cohort, values: Array) -> Iterable[Any]:
    return [cohort.classes[code] for code in values]


@singledispatch
def observed_columns(response: Response, cohort: Cohort) -> Table:
    """Return each sample's response and group, and the range in which its spread was compared."""
    return {"response": response.values, **_group(response), **_range(cohort)}


@observed_columns.register
def _(response: Classes, cohort: Cohort) -> Table:
    return {"response": as_written(response, cohort, response.values), **_group(response)}


@observed_columns.register
def _(response: CensoredTime, cohort: Cohort) -> Table:
    return {
        "response": response.follow_up.time,
        "event": response.follow_up.event.astype(np.int64),
        "residual": response.values,
        **_group(response),
        **_range(cohort),
    }


@singledispatch
def further_predictions(response: Response, cohort: Cohort, held_out: Predictions) -> Table:
    """Return what the held-out predictions say beside the predicted value."""
    return {}


@further_predictions.register
def _(response: Classes, cohort: Cohort, held_out: Predictions) -> Table:
    by_class = {"probability": held_out.probabilities, "score": held_out.scores}
    return {
        f"{prefix}_{name}": matrix[:, code]
        for prefix, matrix in by_class.items()
        if matrix is not None
        for code, name in enumerate(cohort.classes)
    }


@further_predictions.register
def _(response: CensoredTime, cohort: Cohort, held_out: Predictions) -> Table:
    n_groups = 3 if response.follow_up.event.sum() >= _EVENTS_FOR_THIRDS else 2
    return {"risk_group": slice_values(held_out.predicted, n_groups) + 1}


def _group(response: Response) -> Table:
    return {} if response.groups is None else {"group": response.groups + 1}


def _range(cohort: Cohort) -> Table:
    return {"range": cohort.design.units.sample_slices + 1}

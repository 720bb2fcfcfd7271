"""How the follow-up of new samples ended. Unlike in training, there may be few events or none."""

import numpy as np

from pipeline.base import labels
from pipeline.base.notices import Code, Notice
from pipeline.data.series import Series
from pipeline.design.endpoints import of_one_endpoint
from pipeline.design.follow_up import Endpoint, read_endpoint, split_event
from pipeline.design.lookup import extract, find_field, match_field
from sdr.core.arrays import Array


def read_events(
    series: Series,
    given: str | None,
    trained: Endpoint,
    time_field: str,
    times: Array,
    notices: list[Notice],
) -> Array:
    """(n_samples,) 1 for an event and 0 for a censored time; NaN for a sample that is not scored.

    Without ``given``, the value of --event, the field and its values are those of training.
    """
    name, chosen = split_event(given, list(series.fields)) if given else (trained.field, None)
    field = find_field(series, name) if given else match_field(series, name)
    timed = np.isfinite(times)
    if field is None or not (given or of_one_endpoint(time_field, field)):
        if timed.any():
            notices.append(
                Notice(
                    Code.NOT_SCORED,
                    f"The samples are predicted but not scored, as no field is known to say which "
                    f"{time_field!r} are censored. Name it with --event.",
                    series.samples_at(timed),
                )
            )
        return np.full(len(times), np.nan)

    texts = labels.blank_missing(extract(series, field, None, np.arange(len(times))))
    endpoint = read_endpoint(field, texts, chosen) if given else trained
    known = set(map(labels.meaning, (*endpoint.event_values, *endpoint.censored_values)))
    is_known = np.array([labels.meaning(text) in known for text in texts])
    if (unread := np.flatnonzero(timed & ~is_known)).size:
        notices.append(
            Notice(
                Code.NOT_SCORED,
                f"{unread.size} samples are predicted but not scored, as their {field!r} is "
                f"{labels.counted(texts[i] or 'missing' for i in unread)}. The event is "
                f"{labels.listing(endpoint.event_values)}; name another with --event FIELD=VALUE.",
                series.samples_at(unread),
            )
        )
    if (negative := times < 0).any():
        notices.append(
            Notice(
                Code.NOT_SCORED,
                f"{negative.sum()} samples are predicted but not scored, as their {time_field!r} "
                "is negative.",
                series.samples_at(negative),
            )
        )
    return np.where(is_known & ~negative, endpoint.happened(texts), np.nan)

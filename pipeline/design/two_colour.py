"""Two-colour arrays: what each compares with what, and whether a value of zero means "equal"."""

import re
from dataclasses import replace

import numpy as np

from pipeline.base.labels import listing, meaning
from pipeline.base.notices import Code, Notice
from pipeline.data.scale import is_linear
from pipeline.data.series import Series
from pipeline.design.factors import recognised_control
from sdr.core.arrays import Array

SWAP_FIELD = "dye_swap"  # "yes" where the file has the reference in the first channel
ONE_CLASS_FIELD, _ONE_CLASS = "all arrays", "log ratio"
_SOURCE, _SECOND = "source_name", "_ch2"
_POOL = re.compile(r"reference|universal|pool|stratagene|genomic|gdna|mix", re.IGNORECASE)
_MOST_PROBES = 4000
# Intensities differ far more between probes than between arrays, however they were shifted.
_LEAST_SHARE_OF_LEVELS = 0.9
_CENTRED = 0.05  # of the standard error by which a probe's mean would miss zero by chance


def with_channels_aligned(series: Series) -> Series:
    """With the tested sample's fields as the first channel's, where the two change places.

    The values stay as they are. `SWAP_FIELD` marks the arrays whose fields were exchanged.
    """
    if (reference := _common_reference(series)) is None:
        return series
    swapped = np.array([meaning(text) == reference for text in series.fields[_SOURCE]])
    if swapped.all() or not swapped.any():
        return series
    fields = series.fields | {SWAP_FIELD: tuple(np.where(swapped, "yes", "no").tolist())}
    for name in _twin_fields(series):
        first, second = (np.array(series.fields[one]) for one in (name, name + _SECOND))
        fields[name] = tuple(np.where(swapped, second, first).tolist())
        fields[name + _SECOND] = tuple(np.where(swapped, first, second).tolist())
    text = (
        f"{fields[_SOURCE + _SECOND][0]!r} is on every array, and on {swapped.sum()} of them in "
        f"the first channel. It is taken as the reference, so {_SOURCE!r} and the other fields "
        f"describe the sample that it is compared with: {listing(dict.fromkeys(fields[_SOURCE]))}."
    )
    notice = Notice(Code.TWO_COLOUR, text, series.samples_at(swapped))
    return replace(series, fields=fields).with_notices(notice)


def tested_field(series: Series) -> str | None:
    """The field of the samples that the arrays compare with one reference, unless it is a pool."""
    if (reference := _common_reference(series)) is None or has_pooled_reference(series):
        return None
    return _SOURCE + _SECOND if meaning(series.fields[_SOURCE][0]) == reference else _SOURCE


def compares_with_control(series: Series) -> bool:
    """Whether each array holds a control beside its sample, so that its ratio is an effect."""
    if (tested := tested_field(series)) is None:
        return False
    ours, theirs = ("", _SECOND) if tested == _SOURCE else (_SECOND, "")
    twins = _twin_fields(series)
    pairs = [(series.fields[name + ours][0], series.fields[name + theirs][0]) for name in twins]
    if any(_POOL.search(reference) for _, reference in pairs):
        return False
    return any(recognised_control(pair) == pair[1] for pair in pairs)


def has_pooled_reference(series: Series) -> bool:
    channels = (series.fields.get(name, ()) for name in (_SOURCE, _SOURCE + _SECOND))
    return any(texts and all(map(_POOL.search, texts)) for texts in channels)


def with_one_class(series: Series) -> Series:
    """With a field that puts all arrays in one class."""
    one_class = {ONE_CLASS_FIELD: (_ONE_CLASS,) * len(series.samples)}
    return replace(series, fields=one_class | series.fields)


def why_not_log_ratios(series: Series) -> str | None:
    """Why a comparison with zero would mean nothing, or None if it would."""
    channels = set(series.fields.get("channel_count", ()))
    if "1" in channels:
        return "the arrays have one channel"
    values = series.expression[:, :: 1 + len(series.probes) // _MOST_PROBES]
    values = values[:, np.isfinite(values).sum(axis=0) >= min(2, len(values))]
    values = np.where(np.isfinite(values), values, np.nan)
    if not values.size or is_linear(values) or not _lie_around_zero(values):
        return "the values are not log ratios, which lie on both sides of zero"
    by_chance = np.median(np.nanstd(values, axis=0)) / np.sqrt(len(values))
    centres = (np.nanmean(values, axis=0), np.nanmedian(values, axis=0))
    if min(np.median(np.abs(centre)) for centre in centres) < _CENTRED * by_chance:
        return "each probe's values were centred on zero"
    is_two_colour = channels == {"2"} or any(name.endswith(_SECOND) for name in series.fields)
    # By medians, since a few probes with large ratios may hold most of the variance.
    level, noise = np.median(np.abs(centres[0])), np.nanmedian(np.abs(values - centres[0]))
    if not is_two_colour and level**2 > _LEAST_SHARE_OF_LEVELS * (level**2 + noise**2):
        return (
            "the values look like intensities that were shifted to zero (if they are log ratios, "
            "give the sample sheet a column channel_count that holds 2)"
        )
    return None


def _lie_around_zero(log_values: Array) -> bool:
    """Whether the values lie on both sides of zero, as log intensities do not."""
    lower, upper = np.quantile(log_values[np.isfinite(log_values)], (0.1, 0.9))
    return bool(lower < 0 < upper)


def _common_reference(series: Series) -> str | None:
    """The source that is in one channel of every array. Of two such, the likelier reference."""
    if not {_SOURCE, _SOURCE + _SECOND} <= series.fields.keys():
        return None
    first, second = (list(map(meaning, series.fields[_SOURCE + end])) for end in ("", _SECOND))
    common = set.intersection(*({a} ^ {b} for a, b in zip(first, second, strict=True))) - {""}
    if len(common) < 2:
        return common.pop() if common else None
    both = sorted(common)
    pools = [source for source in both if _POOL.search(source)]
    return pools[0] if pools else recognised_control(both) or max(both, key=second.count)


def _twin_fields(series: Series) -> list[str]:
    """The first channel's fields that describe its sample, and that the second has too."""
    return [
        name
        for name in series.fields
        if name + _SECOND in series.fields and not name.startswith("label")
    ]

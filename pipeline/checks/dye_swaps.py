"""Two-colour arrays whose dyes were swapped, and whose log ratios still have the opposite sign.

Many submitters have restored the signs already, so the labels alone decide nothing.
"""

import re
from dataclasses import replace

import numpy as np

from pipeline.base.labels import caseless, counted
from pipeline.base.notices import Code, Notice
from pipeline.data.scale import is_linear
from pipeline.data.series import Series
from sdr.core.arrays import Array
from sdr.design.response import Response
from sdr.design.shuffles import shuffled_samples
from sdr.design.study import StudyDesign

_DYE_FIELD = re.compile(r"(?<![a-z])(label|dye)(?![a-z])", re.IGNORECASE)
_DYE = re.compile(r"(cy|hy|cyanine|alexa( fluor)?)[- ]?\d+|red|green")
_SUSPECT = -0.3  # the correlation of the two dyes' mean profiles
# A gene's own dye bias also gives opposite profiles, but holds a small share of the values.
_PLAINLY_OPPOSITE, _PLAIN_SHARE = -0.8, 0.5
_SHUFFLES = 999
_FEWEST_PROBES = 20


def with_signs_restored(series: Series, response: Response | None = None) -> Series:
    """Reverses the rarer dye's ratios where that is plainly right, and warns where it may be."""
    if (found := _dye_field(series)) is None:
        return series
    field, swapped = found
    linear = is_linear(series.expression)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.log2(series.expression) if linear else series.expression
    ratios = np.nan_to_num(ratios, posinf=0, neginf=0)
    if ratios.shape[1] < _FEWEST_PROBES or abs(np.median(ratios)) > ratios.std():
        return series  # intensities, not ratios

    usual, other = ratios[~swapped].mean(axis=0), ratios[swapped].mean(axis=0)
    correlation = usual @ other / (np.linalg.norm(usual) * np.linalg.norm(other) or 1.0)
    share = np.mean(((usual - other) / 2) ** 2) / (np.mean(ratios**2) or 1.0)
    plain = correlation < _PLAINLY_OPPOSITE and share > _PLAIN_SHARE
    if response is not None:
        # Where the dye is the response, the signs are all that tells the classes apart.
        varies = any(np.ptp(response.values[rows]) for rows in (swapped, ~swapped))
        plain = varies and (plain or _effects_are_opposite(ratios, swapped, response))
    if not plain and correlation > _SUSPECT:
        return series

    dyes = f"The field {field!r} alternates between the dyes {counted(series.fields[field])}"
    if not plain:
        warning = Notice(
            Code.DYE_SWAP,
            f"{dyes}, and their mean log ratios are opposite (correlation {correlation:.2f}). If "
            "the signs of the dye swaps are reversed, a shift will pass for spread and "
            "co-expression. A run restores them if the response shows that they are; otherwise "
            "restore them in the file, or use one dye: --keep "
            f"'{field}={series.fields[field][0]}'.",
            series.samples_at(swapped),
        )
        return series.with_notices(warning)
    mended = series.expression.copy()
    with np.errstate(divide="ignore"):
        mended[swapped] = 1 / mended[swapped] if linear else -mended[swapped]
    dye = series.fields[field][swapped.argmax()]
    warning = Notice(
        Code.DYE_SWAP,
        f"{dyes}, and the signs of these dye swaps were reversed. The ratios of the "
        f"{swapped.sum()} {dye} arrays were turned round. Check that up and down mean what you "
        "expect.",
        series.samples_at(swapped),
    )
    return replace(series, expression=mended).with_notices(warning)


def _dye_field(series: Series) -> tuple[str, Array] | None:
    """The first field that names two dyes, and the samples of the rarer. Cy3 loses a tie."""
    for field, texts in series.fields.items():
        dyes, codes = np.unique([caseless(text) for text in texts], return_inverse=True)
        if _DYE_FIELD.search(field) and len(dyes) == 2 and all(map(_DYE.fullmatch, dyes)):
            return field, codes == np.bincount(codes).argmin()
    return None


def _effects_are_opposite(ratios: Array, swapped: Array, response: Response) -> bool:
    """Whether the genes' effects under one dye oppose those under the other more than in any of
    999 shuffles within the dyes. So the choice adds at most 0.1% to the level of any test."""
    first, second = (ratios[rows] - ratios[rows].mean(axis=0) for rows in (~swapped, swapped))
    products = first @ second.T
    units, rng = StudyDesign.of(response, [swapped]).units, np.random.default_rng(0)

    def agreement(values: Array) -> float:
        """The sum over the genes of one dye's effect times the other's."""
        terms = values[:, None] if response.continuous else values[:, None] == np.unique(values)
        return float(np.sum(terms[~swapped] * (products @ terms[swapped])))

    real = agreement(response.values)
    margin = 1e-9 * abs(real)
    shuffled = response.values[shuffled_samples(units, _SHUFFLES, rng)]
    return real < 0 and all(agreement(values) > real + margin for values in shuffled)

"""Two-colour arrays whose dyes were swapped, and whose log ratios still have the opposite sign.

Many submitters have restored the signs already, so the labels alone decide nothing.
"""

import re
from dataclasses import replace

import numpy as np

from pipeline.base.errors import InputError
from pipeline.base.labels import caseless, counted
from pipeline.base.notices import Code, Notice
from pipeline.data.scale import is_linear
from pipeline.data.series import Series
from pipeline.design.cohort import Cohort
from pipeline.design.two_colour import SWAP_FIELD, with_channels_aligned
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

_WHY_REVERSED = (
    ", because their signs oppose the others' (the mean profiles correlate at {:.2f}). A strong "
    "dye bias looks the same where the submitter has turned them already, and the findings are "
    "then that bias. Check a gene whose direction you know, and compare with --dye-swaps keep."
)
_OPPOSITE_BUT_KEPT = (
    " Their mean log ratios are opposite (correlation {:.2f}). If the signs of the dye swaps are "
    "reversed, a shift will pass for spread and co-expression. A run restores them if the response "
    "shows that they are; otherwise pass --dye-swaps reverse."
)
_KEPT = (
    " Their signs were kept, because they do not oppose the others' (the mean profiles correlate "
    "at {:.2f}). If the submitter has not turned them round, pass --dye-swaps reverse."
)


def with_signs_restored(
    series: Series, wanted: str = "auto", cohort: Cohort | None = None
) -> Series:
    """With the swapped arrays' ratios reversed if that is ``wanted``, or plainly right.

    ``series`` has the samples of ``cohort``. Whatever is inferred from the values gets a warning.
    """
    found = _dye_field(with_channels_aligned(series))
    if found is None and wanted == "reverse":
        raise InputError(
            "--dye-swaps reverse needs a field that marks the swapped arrays, among those that "
            "are used. Give the sample sheet a column `dye` that holds Cy5 and Cy3."
        )
    if found is None or wanted == "keep":
        return series
    field, texts, swapped = found
    linear = is_linear(series.expression)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.log2(series.expression) if linear else series.expression
    ratios = np.nan_to_num(ratios, posinf=0, neginf=0)
    are_ratios = abs(np.median(ratios)) <= ratios.std()
    if wanted == "reverse" and not are_ratios:
        raise InputError("--dye-swaps reverse needs ratios, and these values are intensities.")
    if wanted == "auto" and (ratios.shape[1] < _FEWEST_PROBES or not are_ratios):
        return series

    usual, other = ratios[~swapped].mean(axis=0), ratios[swapped].mean(axis=0)
    correlation = usual @ other / (np.linalg.norm(usual) * np.linalg.norm(other) or 1.0)
    share = np.mean(((usual - other) / 2) ** 2) / (np.mean(ratios**2) or 1.0)
    reverses = correlation < _PLAINLY_OPPOSITE and share > _PLAIN_SHARE
    against_zero = bool(cohort and cohort.comparisons and cohort.comparisons.against_zero)
    if against_zero:  # the mean profile is the effect itself
        reverses = correlation < _SUSPECT
    elif cohort is not None:
        # Where the dye is the response, the signs are all that tells the classes apart.
        response = cohort.response
        varies = any(np.ptp(response.values[rows]) for rows in (swapped, ~swapped))
        reverses = varies and (reverses or _effects_are_opposite(ratios, swapped, response))

    marked = f"The field {field!r} marks dye swaps: {counted(texts)}."
    if reverses or wanted == "reverse":
        arrays = f"{swapped.sum()} {texts[swapped.argmax()]} arrays"
        text = f"{marked} The ratios of the {arrays} were turned round"
        text += "." if wanted == "reverse" else _WHY_REVERSED.format(correlation)
        mended = series.expression.copy()
        with np.errstate(divide="ignore"):
            mended[swapped] = 1 / mended[swapped] if linear else -mended[swapped]
        series = replace(series, expression=mended)
    elif correlation <= _SUSPECT:
        text = marked + _OPPOSITE_BUT_KEPT.format(correlation)
    elif against_zero:
        text = marked + _KEPT.format(correlation)
    else:
        return series
    return series.with_notices(Notice(Code.DYE_SWAP, text, series.samples_at(swapped)))


def _dye_field(series: Series) -> tuple[str, tuple[str, ...], Array] | None:
    """The field that tells the swapped arrays, its texts, and which those arrays are.

    They have the reference in the first channel, or else the rarer dye. Cy3 loses a tie.
    """
    if set(texts := series.fields.get(SWAP_FIELD, ())) == {"yes", "no"}:
        swapped = np.array(texts) == "yes"
        return SWAP_FIELD, tuple(np.where(swapped, "swapped", "not swapped").tolist()), swapped
    for field, texts in series.fields.items():
        dyes, codes = np.unique([caseless(text) for text in texts], return_inverse=True)
        if _DYE_FIELD.search(field) and len(dyes) == 2 and all(map(_DYE.fullmatch, dyes)):
            return field, texts, codes == np.bincount(codes).argmin()
    return None


def _effects_are_opposite(ratios: Array, swapped: Array, response: Response) -> bool:
    """Whether the genes' effects under one dye oppose those under the other more than in any of
    999 shuffles within the dyes. So the choice adds at most 0.1% to the level of any test."""
    first, second = (ratios[rows] - ratios[rows].mean(axis=0) for rows in (~swapped, swapped))
    products = first @ second.T
    units, rng = StudyDesign.of(response, [swapped]).units, np.random.default_rng(0)

    def agreement(terms: Array) -> float:
        """The sum over the genes of one dye's effect times the other's."""
        return float(np.sum(terms[~swapped] * (products @ terms[swapped])))

    columns = response.level_columns()
    real = agreement(columns)
    margin = 1e-9 * abs(real)
    orders = shuffled_samples(units, _SHUFFLES, rng)
    return real < 0 and all(agreement(columns[order]) > real + margin for order in orders)

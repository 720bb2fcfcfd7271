"""--by FIELD: a second factor, within whose levels the response is compared."""

from dataclasses import replace

import numpy as np

from pipeline.base import labels
from pipeline.base.errors import InputError
from pipeline.base.notices import Code, Notice
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design.covariates import Covariate
from pipeline.design.factors import Factor, factor_of
from pipeline.design.lookup import extract, find_field
from pipeline.design.terms import study_design
from sdr.core.arrays import Array
from sdr.design.response import Response


def has_level(
    series: Series, design: Design, response_field: str, rows: Array, notices: list[Notice]
) -> Array:
    """(len(rows),) bool: the samples that have a level. A warning names the others."""
    field = find_field(series, design.by or "")
    if field == response_field:
        raise InputError(
            f"--by needs another field than the response, {field!r}. If that holds both factors, "
            "make a field of each with --field NAME=FIELD~REGEX."
        )
    is_known = np.array(labels.blank_missing(extract(series, field, None, rows))) != ""
    if not is_known.any():
        raise InputError(f"None of the samples that are used has a value of {field!r} for --by.")
    if lacking := series.samples_at(rows[~is_known]):
        text = (
            f"{len(lacking)} sample(s) have no {field!r} for --by, and were left out: "
            f"{labels.listing(lacking)}."
        )
        notices.append(Notice(Code.MISSING_COVARIATE, text, lacking))
    return is_known


def read(
    series: Series, wanted: str, rows: Array, notices: list[Notice]
) -> tuple[Factor, Covariate]:
    """The factor with its reference level, and each sample's level as a batch."""
    field = find_field(series, wanted)
    written = extract(series, field, None, rows)
    texts = labels.unify(written)
    if (is_respelt := np.array(written) != texts).any():
        respelt = {f"{a} as {b}" for a, b in zip(written, texts, strict=True) if a != b}
        text = (
            f"Levels of {field!r} were read alike: {labels.listing(sorted(respelt))}. If they are "
            "different levels, give them different names in the sample sheet."
        )
        notices.append(Notice(Code.CLASS_LABELS, text, series.samples_at(rows[is_respelt])))
    levels = labels.in_order(texts)
    if len(levels) < 2 or 2 * len(levels) > len(texts):
        raise InputError(
            f"--by needs two or more levels that several samples share, but {field!r} holds "
            f"{labels.counted(texts, 4)}. Leave --by out, or for a measurement use --adjust."
        )
    factor = factor_of(field, levels)
    if factor.control is None:
        factor = replace(factor, control=levels[0], chosen_by="first")
    return factor, Covariate(field, "category", np.array([labels.meaning(text) for text in texts]))


def refuse_if_nested(response: Response, field: str, by: Covariate) -> None:
    """Refuses a factor whose levels leave some classes nothing to be compared with."""
    if study_design(response, [by]).is_confounded:
        raise InputError(
            f"{field!r} cannot be compared within the levels of {by.field!r}: some of its values "
            "share no level with the others. Choose classes that share levels, with --class, or "
            "leave --by out."
        )

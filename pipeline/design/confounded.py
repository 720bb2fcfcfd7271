"""Whether a field can be adjusted for without taking the response's own effect away."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.base.errors import InputError
from pipeline.design.cohort import Cohort
from pipeline.design.covariates import Covariate, complete_samples, read_covariate, usable
from pipeline.design.terms import study_design
from sdr.design.response import Response


def refuse_if_fixed(response: Response, field: str, covariates: Sequence[Covariate]) -> None:
    """Refuses the first covariate that alone fixes the response, or all if together they do."""
    for chosen in (*([one] for one in covariates), covariates) if covariates else ():
        if study_design(response, chosen).is_confounded:
            names = " and ".join(repr(covariate.field) for covariate in chosen)
            raise InputError(
                f"{field!r} cannot be adjusted for {names}: that fixes {field!r} or sets some of "
                "its classes apart, so the adjustment would remove their differences. No analysis "
                "can tell the two apart. Compare classes that share batches, with --class; or "
                "leave out that --adjust, and read any finding as the effect of either."
            )


def can_adjust_for(cohort: Cohort, field: str) -> bool:
    """Whether the run would still test all of its contrasts with this further --adjust."""
    try:
        covariate = usable(read_covariate(field, cohort.series.fields[field]))
        rows = np.flatnonzero(complete_samples([covariate], cohort.series.samples, []))
        covariates = [one.take(rows) for one in (covariate, *cohort.covariates)]
        refuse_if_fixed(cohort.response.take(rows), cohort.response_field, covariates)
    except InputError:
        return False
    if len(rows) < len(cohort.response):  # the contrasts' weights are for all samples
        return True
    design = replace(cohort, covariates=tuple(covariates)).design_without_contrasts
    are_estimable = (design.can_estimate(one.weights) for one in cohort.design.contrasts)
    return design.residual_df > 0 and all(are_estimable)

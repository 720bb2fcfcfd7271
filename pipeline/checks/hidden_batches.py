"""A batch that no field records: a principal component that goes with both the response and
something technical."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from pipeline.base.notices import Code, Notice
from pipeline.checks.technical import Measure
from pipeline.design.cohort import Cohort
from sdr.core.arrays import Array
from sdr.core.grouping import means_by
from sdr.design.residuals import residuals
from sdr.design.study import StudyDesign

_LEVEL = 0.001
_STRONG = 0.7  # a correlation
_MOST = 0.5  # of the component's difference between the classes


def hidden_batch_warnings(
    cohort: Cohort, measures: Sequence[Measure], components: Array, explained: Array
) -> list[Notice]:
    """``components`` is (k, n_samples), and ``explained`` (k,) their shares of the variance."""
    design, notices = cohort.design, []
    for number, (scores, share) in enumerate(zip(components, explained, strict=True), start=1):
        component = Measure.of("", scores, design)
        if component.p_value > _LEVEL:
            continue
        if names := [one.name for one in measures if _accounts_for(one, component, design)]:
            notices.append(
                Notice(
                    Code.HIDDEN_FACTOR,
                    f"Principal component {number}, with {share:.0%} of the variance, goes with "
                    f"{cohort.response_field!r} and also with {' and '.join(names)}. That suggests "
                    "an unrecorded batch, which the genes may reflect. Look for processing dates "
                    "or batches, add them to the sample sheet, and pass them to --adjust.",
                )
            )
    return notices


def _accounts_for(measure: Measure, component: Measure, design: StudyDesign) -> bool:
    """Whether the measure could be what sets the classes apart on the component.

    A correlation alone shows little: leading components follow the arrays' quality in most sound
    series, and submitters sort their samples by class. So either the measure itself differs much
    between the classes, or its slope within them predicts most of the component's difference.
    """
    both = np.column_stack([measure.values, component.values])
    if measure.p_value > _LEVEL or np.isnan(both).any():
        return False
    if measure.goes_with_response and abs(np.corrcoef(both.T)[0, 1]) >= _STRONG:
        return True
    within = design.units.means(residuals(both, design))
    if within[:, 0].std() < 1e-9 * measure.difference:
        return False
    line, between = stats.linregress(*within.T), means_by(both, design.units.sample_slices)
    between -= between.mean(axis=0)
    share = line.slope * (between[:, 0] @ between[:, 1]) / (between[:, 1] @ between[:, 1])
    return bool(line.pvalue <= _LEVEL and abs(line.rvalue) >= _STRONG and share >= _MOST)

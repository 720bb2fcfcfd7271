"""Log ratios against zero, and the dye swaps among them."""

import numpy as np
import pytest
from scipy import stats

from pipeline.analysis.stages import analyse
from pipeline.base.errors import InputError
from pipeline.base.notices import Code
from pipeline.config.analysis import Analysis
from tests.designed_series import checked, log_intensities, series_of

SWAPPED = np.arange(8) % 2 == 1
CONSTRUCTS = np.repeat(["mutant", "fusion"], 4)


def ratios():
    """The first 20 probes are fourfold up against the reference."""
    values = np.random.default_rng(0).normal(0, 0.3, (8, 200))
    values[:, :20] += 2
    return values


def hybridised(values, reference="empty vector"):
    first, second = (
        np.where(SWAPPED, reference, CONSTRUCTS),
        np.where(SWAPPED, CONSTRUCTS, reference),
    )
    return series_of(values, source_name=first, source_name_ch2=second)


def names(cohort):
    return [one.name for one in cohort.design.contrasts]


@pytest.mark.parametrize("response", [None, "source_name"])
@pytest.mark.parametrize("sign", [1, -1], ids=["turned by the submitter", "as scanned"])
def test_each_sample_is_compared_with_the_control_in_the_other_channel(response, sign):
    as_filed = np.where(SWAPPED[:, None], sign * ratios(), ratios())
    cohort = checked(hybridised(as_filed), response=response)
    assert names(cohort) == ["fusion_vs_zero", "mutant_vs_zero", "mutant_vs_fusion"]
    np.testing.assert_array_equal(cohort.series.expression, ratios())
    assert Code.DYE_SWAP in [notice.code for notice in cohort.series.notices]


@pytest.mark.parametrize(("wanted", "sign"), [("keep", -1), ("reverse", 1)])
def test_the_user_may_say_which_way_the_swaps_lie(wanted, sign):
    as_filed = np.where(SWAPPED[:, None], sign * ratios(), ratios())
    found = checked(hybridised(as_filed), response=None, dye_swaps=wanted).series.expression
    np.testing.assert_array_equal(found, np.where(SWAPPED[:, None], -ratios(), ratios()))


def test_ratios_to_a_pool_are_compared_only_with_each_other():
    series = hybridised(ratios(), reference="universal reference")
    assert names(checked(series, response="source_name")) == ["mutant_vs_fusion"]
    with pytest.raises(InputError, match="Choose a response"):
        checked(series, response=None)


@pytest.mark.parametrize("design", [{"response": None}, {}, {"classes": "a"}])
def test_one_class_is_tested_against_zero(design):
    cohort = checked(series_of(ratios(), arm="a" * 8), **design)
    (test,) = analyse(cohort, Analysis()).differences.tests.levels.contrasts
    assert test.contrast.kind == "zero"
    np.testing.assert_allclose(test.effect, ratios().mean(axis=0), atol=1e-9)
    assert stats.kstest(test.p_value[20:], "uniform").pvalue > 0.01
    assert (test.fdr[:20] < 0.05).all()


@pytest.mark.parametrize(
    ("values", "fields", "reason"),
    [
        (log_intensities(n=8), {}, "not log ratios"),
        (2 ** log_intensities(n=8), {}, "not log ratios"),
        (log_intensities(n=8) - 9, {}, "shifted to zero"),
        (ratios() - ratios().mean(axis=0), {}, "centred on zero"),
        (ratios(), {"channel_count": "1" * 8}, "one channel"),
    ],
)
def test_intensities_are_never_tested_against_zero(values, fields, reason):
    series = series_of(values, **fields)
    with pytest.raises(InputError, match=reason):
        checked(series, classes="a")
    with pytest.raises(InputError, match="add up to 1"):
        checked(series, contrast="alone=a")

import numpy as np
import pytest

from pipeline.base.errors import InputError
from pipeline.checks.inspection import with_array_warnings
from sdr.discoveries.gene_test import Way
from tests.designed_series import (
    alternating,
    analysed,
    checked,
    found_by_level,
    log_intensities,
    read_counts,
    series_of,
)


def said(series):
    return " ".join(series.warnings)


def test_sound_arrays_are_left_as_they_are():
    series = series_of(2 ** log_intensities(shift=2))
    cohort = checked(series)
    np.testing.assert_array_equal(cohort.series.expression, series.expression)
    assert not (cohort.mended or cohort.series.warnings or with_array_warnings(series).warnings)


@pytest.mark.parametrize("base", [2, np.e, 10])
def test_logged_samples_among_linear_ones_get_their_scale_back(base):
    linear = 2 ** log_intensities()
    mixed = np.where(np.arange(40)[:, None] < 15, np.log(linear) / np.log(base), linear)
    cohort = checked(series_of(mixed))
    np.testing.assert_allclose(cohort.series.expression, linear)
    for series in (cohort.series, with_array_warnings(series_of(mixed))):
        assert "25 sample(s) are linear" in said(series) and "15 are logged" in said(series)


def test_scales_that_no_logarithm_joins_are_refused():
    values = 2 ** log_intensities()
    values[:15] = np.log2(values[:15]) - 9  # log ratios
    with pytest.raises(InputError, match=r"No logarithm makes them agree.*--keep"):
        checked(series_of(values))
    assert "No logarithm" in said(with_array_warnings(series_of(values)))


def two_colour(shift, swapped):
    ratios = np.random.default_rng(0).normal(0, 0.4, (40, 80))
    ratios[:, :3] += shift * alternating(40)[:, None]
    return ratios, np.where(swapped, "Cy3", "Cy5")


def test_dye_swaps_are_turned_round_so_that_a_shift_stays_a_shift():
    swapped = np.arange(40) % 5 < 2
    ratios, label = two_colour(2.5, swapped)
    outcome = analysed(series_of(np.where(swapped[:, None], -ratios, ratios), label=label))
    np.testing.assert_array_equal(outcome.cohort.series.expression, ratios)
    assert "16 Cy3 arrays were turned round" in said(outcome.cohort.series)
    assert found_by_level(outcome) == {"p0", "p1", "p2"}
    assert not outcome.differences.differs(Way.SPREAD).any()


def test_dye_swaps_whose_signs_were_restored_are_left_alone():
    ratios, label = two_colour(2.5, np.arange(40) % 5 < 2)
    cohort = checked(series_of(ratios, label=label))
    assert not (cohort.mended or cohort.series.warnings)


def test_no_sign_is_changed_where_the_dye_is_the_response():
    ratios, label = two_colour(0, alternating(40) == 1)
    ratios += np.outer(2 * alternating(40) - 1, np.linspace(-2, 2, 80))
    cohort = checked(series_of(ratios, label=label))
    np.testing.assert_array_equal(cohort.series.expression, ratios)
    assert "Their mean log ratios are opposite" in said(cohort.series)


@pytest.mark.parametrize(("copy", "left_out"), [(6, {"s6"}), (7, {"s0", "s7"})])
def test_a_rescaled_and_rounded_copy_of_an_array_is_left_out(copy, left_out):
    """With the other label, its original goes too."""
    values = 2 ** log_intensities()
    values[copy] = np.round(1.1 * values[0], 1)
    series = series_of(values)
    assert set(series.samples) - set(checked(series).series.samples) == left_out
    assert f"the same array twice: s0 and s{copy}" in said(with_array_warnings(series))


def test_replicate_hybridisations_are_no_copies():
    values = log_intensities()
    values[6] = values[0] + np.random.default_rng(1).normal(0, 0.15, 120)
    assert len(checked(series_of(values)).response) == 40


def test_control_probes_are_in_no_list_and_warn_of_a_batch():
    controls = ("AFFX-BioB-5_at", "AFFX-CreX-3_at")
    outcome = analysed(series_of(log_intensities(shift=2), probes=controls))
    assert "p2" in found_by_level(outcome) and not set(controls) & set(outcome.probes)
    assert "spike-in control probes go with 'arm'" in " ".join(
        notice.text for notice in outcome.distributions.notices
    )


def test_a_housekeeping_control_may_differ_without_a_warning():
    series = series_of(log_intensities(shift=2), probes=("AFFX-HUMGAPDH/M33197_5_at",))
    assert not analysed(series).distributions.notices


def test_a_counters_summary_rows_are_no_genes():
    cohort = checked(series_of(read_counts(), probes=("__no_feature", "N_unmapped")))
    assert cohort.series.probes[0] == "p2" and "2 summary row(s)" in cohort.series.notices[0].text

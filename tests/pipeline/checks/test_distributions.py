import numpy as np
import pytest

from benchmarks.cohorts import BINARY, real_cohort
from pipeline.analysis.quality import assess
from pipeline.checks.distributions import check_distributions
from pipeline.checks.inspection import with_array_warnings
from pipeline.checks.mend import checked_cohort
from pipeline.config.design import Design
from pipeline.preprocessing.preprocessor import Preprocessor
from tests.designed_series import (
    alternating,
    analysed,
    found_by_level,
    log_intensities,
    series_of,
)

SECOND = alternating(40)[:, None]


def warnings(outcome):
    return " ".join(notice.text for notice in outcome.distributions.notices)


@pytest.mark.parametrize(("what", "added", "stretch"), [("medians", 1, 1), ("spreads", 0, 1.5)])
def test_arrays_that_differ_with_the_response_are_named_and_quantiles_mend_them(
    what, added, stretch
):
    values = log_intensities(p=400, shift=2)
    series = series_of(9 + (values - 9) * stretch**SECOND + added * SECOND)
    as_given, normalised = analysed(series), analysed(series, normalise="quantile")
    for said in (warnings(as_given), " ".join(with_array_warnings(series).warnings)):
        assert f"The sample {what}" in said and "--normalise quantile" in said
    assert len(found_by_level(as_given)) > 200
    assert found_by_level(normalised) >= {"p0", "p1", "p2"}
    assert len(found_by_level(normalised)) <= 6 and not warnings(normalised)


@pytest.mark.parametrize("mark", ["the missing share", "the order of the accessions", None])
def test_a_component_that_goes_with_the_response_and_something_technical_is_named(mark):
    """Without such a mark, the same component may well be biology."""
    rng, order = np.random.default_rng(0), np.arange(60)
    drift = np.linspace(-1, 1, 60)
    values = log_intensities(n=60, p=300) + np.outer(drift, np.tile([0.6, -0.6], 150))
    if mark == "the missing share":
        values[rng.random(values.shape) < 0.08 * (1 + drift[:, None])] = np.nan
    samples = [f"GSM{1000 + i}" for i in order] if mark == "the order of the accessions" else ()
    said = warnings(analysed(series_of(values, samples=samples, arm=np.where(order < 30, *"ab"))))
    assert ("unrecorded batch" in said and mark in said) if mark else not said


@pytest.mark.slow
@pytest.mark.parametrize("name", [*BINARY, "lymphoma"])
def test_a_sound_cohort_gets_no_warning(shared, name):
    given = real_cohort(name, shared / "cohorts")
    cohort, preprocessor = checked_cohort(given, Design(response="class")), Preprocessor()
    X = preprocessor.fit_transform(cohort.series.expression)
    quality = assess(preprocessor.covariate_adjusted, X)
    found = check_distributions(
        cohort, preprocessor.log_values, False, quality.components, quality.explained
    )
    assert not (found.notices or cohort.mended or cohort.are_counts)
    assert cohort.series.warnings == given.series.warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pipeline.base.errors import InputError
from pipeline.data.counts import are_counts
from pipeline.preprocessing.counts import Depths
from pipeline.preprocessing.quantiles import Quantiles
from sdr.discoveries.gene_test import Way
from tests.designed_series import (
    alternating,
    analysed,
    found_by_level,
    log_intensities,
    read_counts,
    series_of,
)

NAMES = [f"gene{j}" for j in range(300)]


@given(st.integers(0, 10**6), st.integers(2, 8), st.integers(2, 30))
def test_each_value_becomes_the_mean_of_the_values_of_its_rank(seed, n, p):
    values = np.random.default_rng(seed).gamma(2, size=(n, p))
    expected = np.sort(values).mean(axis=0)[values.argsort().argsort()]
    np.testing.assert_allclose(Quantiles.fit(values).apply(values), expected)


def test_one_new_array_is_normalised_whatever_its_scale_ties_and_gaps():
    quantiles = Quantiles.fit(np.array([[1.0, 2, 3, 4, 5], [3, 4, 5, 6, 7]]))
    np.testing.assert_allclose(
        quantiles.apply(np.array([[900, np.nan, 10, 10, 50.0]])),
        [[6, np.nan, 8 / 3, 8 / 3, 14 / 3]],
    )


def test_counts_are_told_from_rounded_intensities_and_from_betas():
    rng = np.random.default_rng(0)
    near_background = np.geomspace(3000, 1, 300) + rng.normal(0, 15, (40, 300))
    assert are_counts(read_counts(), NAMES)
    assert not are_counts(np.rint(2 ** log_intensities(p=300)), NAMES)
    assert not are_counts(np.rint(np.maximum(near_background, 0)), NAMES)
    assert not are_counts(rng.beta(0.5, 0.5, (40, 300)), NAMES)


@pytest.mark.parametrize("share", [0.05, 0.3, 0.9])
def test_the_log_scale_is_the_mean_over_all_thinnings(share):
    counts = np.array([[0.0, 1, 2, 7, 40, 99, 101, 650, 5000]])
    depths = Depths(np.log(counts[0] + 0.5), common=np.array(share), per_million=np.array(0.0))
    kept = np.arange(5001)
    expected = [stats.binom.pmf(kept, count, share) @ np.log2(kept + 0.5) for count in counts[0]]
    np.testing.assert_allclose(depths.log_scale(counts)[0], expected, atol=1e-3)


def test_depth_passes_for_nothing_and_planted_genes_are_found():
    """The planted genes hold a quarter of the deeper samples' reads, which totals cannot mend."""
    counts = read_counts(n=80, depths=4.0 ** alternating(80), fold=4)
    outcome = analysed(series_of(counts))
    found = outcome.differences
    assert {"p0", "p1", "p2"} <= found_by_level(outcome) and found.differs(Way.LEVEL).sum() <= 5
    assert not (found.differs(Way.SPREAD).any() or found.tests.pairs.partners.any())
    assert "raw counts, and their totals go with 'arm'" in outcome.distributions.notices[0].text
    assert "p299" not in outcome.probes
    assert analysed(series_of(counts), normalise="none").differences.differs(Way.LEVEL).sum() > 250


def test_values_that_cannot_be_counts_are_refused():
    with pytest.raises(InputError, match="Counts cannot be negative"):
        analysed(series_of(log_intensities() - 9), normalise="counts")

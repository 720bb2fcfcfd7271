import numpy as np
import pytest
from scipy import sparse, stats

from sdr.evidence.over_representation import over_representation


@pytest.mark.parametrize("n_listed", [1, 40, 900, 4995])
def test_the_p_values_are_scipys_for_poor_and_rich_sets(n_listed):
    rng, listed = np.random.default_rng(0), np.arange(5000) < n_listed
    shares = np.geomspace(0.001, 0.5, 60)[:, None]
    enrichment = np.where(listed, rng.choice([0.3, 1, 1.5, 8], (60, 1)), 1)
    members = rng.random((60, 5000)) < shares * enrichment
    found = over_representation(sparse.csr_array(members.astype(np.int64)), listed)
    tails = stats.hypergeom.sf(members[:, listed].sum(1) - 1, 5000, members.sum(1), n_listed)
    assert found.p_value == pytest.approx(np.maximum(tails, 1e-300), rel=1e-9, abs=1e-301)

import numpy as np
import pytest
from scipy import stats

from sdr.design.classes import Classes
from sdr.design.number import Number
from sdr.design.shuffles import shuffled_rows, smallest_p_value


def permutations(response, count=50):
    return response.values[shuffled_rows(response, count, np.random.default_rng(0))]


def test_uniform_groups_trade_labels_and_mixed_groups_shuffle_within():
    groups = np.array([0, 0, 0, 1, 1, 2, 3, 3, 4, 4, 4, 5, 5, 5])
    values = np.array([0, 0, 0, 1, 1, 1, 0, 0, 0, 1, 1, 0, 0, 1])
    drawn = permutations(Classes(values, groups=groups))
    firsts = drawn[:, [0, 3, 5, 6]]
    assert (drawn[:, :8] == firsts[:, groups[:8]]).all()
    assert (firsts.sum(axis=1) == 2).all()
    assert (drawn[:, 8:11].sum(axis=1) == 2).all()
    assert (drawn[:, 11:].sum(axis=1) == 1).all()
    assert np.ptp(drawn, axis=0).all()


def test_replicate_measurements_move_together():
    groups = np.repeat(np.arange(6), 2)
    drawn = permutations(Number(groups + np.tile([0, 0.1], 6), groups=groups))
    np.testing.assert_allclose(np.abs(drawn[:, ::2] - drawn[:, 1::2]), 0.1)
    assert np.ptp(drawn, axis=0).min() > 3


@pytest.mark.parametrize(
    ("values", "groups"),
    [
        ([0, 0, 0, 1, 1, 1], None),
        ([0, 0, 1, 1, 1], None),
        ([0, 0, 1, 1, 2, 2], None),
        ([0, 0, 0, 0, 1, 1, 1, 1], [0, 0, 1, 1, 2, 2, 3, 3]),
        ([0, 1, 0, 1, 0, 1, 0, 1], [0, 0, 1, 1, 2, 2, 3, 3]),
        ([0, 1, 0, 0, 1, 0, 1, 1], [0, 0, 1, 1, 1, 2, 3, 3]),
    ],
)
def test_the_smallest_p_value_counts_the_partitions(values, groups):
    response = Classes(np.array(values), groups=groups and np.array(groups))
    partitions = {(row[:, None] == row).tobytes() for row in permutations(response, 400)}
    assert smallest_p_value(response) == pytest.approx(1 / len(partitions))


def test_every_arrangement_is_equally_likely():
    """Three pairs trade places in 6 ways and turn round in 8, and two single samples swap."""
    response = Number(np.arange(8.0), groups=np.array([0, 1, 2, 0, 1, 2, 3, 4]))
    counts = np.unique(permutations(response, 9600), axis=0, return_counts=True)[1]
    assert len(counts) == 6 * 8 * 2 and stats.chisquare(counts).pvalue > 0.001

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sdr.design.classes import Classes
from sdr.design.number import Number
from sdr.design.shuffles import distinct_shuffles, shuffled_samples, smallest_p_value
from sdr.design.study import StudyDesign


def permutations(response, count=50):
    return response.values[
        shuffled_samples(StudyDesign.of(response).units, count, np.random.default_rng(0))
    ]


def test_replicates_move_together_and_pairs_turn_round():
    groups = np.array([0, 0, 0, 1, 1, 2, 3, 3, 4, 4, 4, 5, 5, 5])
    values = np.array([0, 0, 0, 1, 1, 1, 0, 0, 0, 1, 1, 0, 0, 1])
    drawn = permutations(Classes(values, groups=groups))
    firsts = drawn[:, [0, 3, 5, 6]]
    assert (drawn[:, :8] == firsts[:, groups[:8]]).all()
    assert (firsts.sum(axis=1) == 2).all()
    for lone, replicates in ((8, [9, 10]), (13, [11, 12])):
        assert (drawn[:, replicates] == 1 - drawn[:, [lone]]).all()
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
    assert smallest_p_value(StudyDesign.of(response).units) == pytest.approx(1 / len(partitions))


def test_every_arrangement_is_equally_likely():
    """Three pairs trade places in 6 ways and turn round in 8, and two single samples swap."""
    response = Number(np.arange(8.0), groups=np.array([0, 1, 2, 0, 1, 2, 3, 4]))
    counts = np.unique(permutations(response, 9600), axis=0, return_counts=True)[1]
    assert len(counts) == 6 * 8 * 2 and stats.chisquare(counts).pvalue > 0.001


@given(st.integers(0, 10**6), st.booleans())
def test_shuffles_are_distinct_and_keep_the_batches_and_the_pairs(seed, paired):
    rng = np.random.default_rng(seed)
    y, patient = np.arange(24) % 2, np.arange(24) // 2
    batch = rng.integers(3, size=12)[patient]
    units = StudyDesign.of(Classes(y, groups=patient if paired else None), [batch]).units
    shuffles = distinct_shuffles(units, 30, seed)
    assert len({tuple(y), *(tuple(y[order]) for order in shuffles)}) == 31
    for order in shuffles:
        np.testing.assert_array_equal(np.sort(order), np.arange(24))
        np.testing.assert_array_equal(batch[order], batch)
        assert not paired or (patient[order[::2]] == patient[order[1::2]]).all()

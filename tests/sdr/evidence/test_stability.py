import numpy as np
import pytest

from sdr.core.blocks import serial_map
from sdr.core.settings import Settings
from sdr.design.classes import Classes
from sdr.design.number import Number
from sdr.evidence.stability import selection_stability, stand_ins, subsample


def test_subsamples_are_stratified_and_keep_groups_whole():
    groups = np.repeat(np.arange(15), np.arange(1, 16))
    response, rng = Classes((groups % 3 == 0).astype(int), groups=groups), np.random.default_rng(0)
    drawn = [subsample(response, rng) for _ in range(20)]
    for rows in drawn:
        kept = np.unique(groups[rows])
        assert rows.tolist() == np.flatnonzero(np.isin(groups, kept)).tolist()
        assert np.bincount(kept % 3 == 0).tolist() == [8, 4]
    assert len({rows.tobytes() for rows in drawn}) > 15


def test_subsamples_span_a_continuous_response():
    rows = subsample(Number(np.arange(50.0)), np.random.default_rng(0))
    assert np.bincount(rows // 10).tolist() == [8] * 5


def test_stand_ins_are_the_strongest_correlations_of_either_sign():
    X = np.random.default_rng(0).normal(size=(200, 6))
    X[:, 1:4] = X[:, [0]] * [1, -1, 1] + X[:, 1:4] * [0.5, 0.1, 2]
    found = stand_ins(X, np.array([0, 5]))
    assert {j: probes.tolist() for j, probes in found.items()} == {0: [2, 1], 5: []}


def test_twins_share_their_stability():
    rng = np.random.default_rng(0)
    response, X = Classes(np.arange(80) % 2), rng.normal(size=(80, 20))
    X[:, 0] += 3 * response.values
    X[:, 1] = X[:, 0] + 0.1 * rng.normal(size=80)
    stability = selection_stability(X, response, Settings(), 6, serial_map)
    assert stability.with_stand_ins[:2] == pytest.approx(1)
    assert stability.alone[:2].sum() >= 1
    assert stability.alone[2:].mean() < 0.3

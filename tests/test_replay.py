"""The simulation behind the projection for a cluster, on graphs that can be worked out by hand."""

import pytest

from benchmarks import replay
from benchmarks.replay import Blocks, Replay, Thread


@pytest.fixture(autouse=True)
def no_overhead(monkeypatch):
    monkeypatch.setattr(replay, "OVERHEAD", 0.0)


def test_steps_follow_each_other_and_a_matrix_is_verified_once_a_core():
    blocks = Blocks([2.0] * 3, "X", reading=1.0)
    played = Replay(Thread([4.0, blocks, blocks]), cores=2)
    assert played.elapsed == 4 + (1 + 2 + 2) + (2 + 2)
    assert played.busy == 12 / (2 * 13)


@pytest.mark.parametrize(("can_wait", "elapsed"), [(True, 11), (False, 20)])
def test_blocks_that_can_wait_fill_the_gaps_of_another_thread(can_wait, elapsed):
    background = Thread([Blocks([1.0] * 10, can_wait=can_wait)])
    main = Thread([background, 0.5, Blocks([1.0]), 9.0, background])
    assert Replay(main, cores=1).elapsed == elapsed

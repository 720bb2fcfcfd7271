"""The streams of random numbers that one seed gives."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """Each use has a stream, so that one's draws never move another's."""

    GENE_SHUFFLES = 6


def rng(seed: int, stream: Stream, *numbers: int) -> np.random.Generator:
    """``numbers`` tell apart the repetitions of one use, such as resamples."""
    return np.random.default_rng([seed, stream, *numbers])

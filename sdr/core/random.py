"""The streams of random numbers that one seed gives."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """Each use has a stream, so that one's draws never move another's.

    A released result depends on these numbers, so they stay, even where two uses share one.
    """

    TUNING_FOLDS = 0  # that choose a penalty
    THINNING = 0  # of read counts, to one depth
    DIRECTIONS = 1  # a recipe's inner folds, and the noise that the paper's then adds for PAE
    LABEL_SHUFFLES = 1  # of the signature's test; one generator for each block
    PAE_NOISE = 2
    RESELECTION_FOLDS = 2
    SUBSAMPLES = 2  # one generator for each
    HELD_OUT_FOLDS = 3
    RESELECTION = 3
    BOOTSTRAP = 4
    CONFOUNDER_SHUFFLES = 5
    GENE_SHUFFLES = 6


def rng(seed: int, stream: Stream, *numbers: int) -> np.random.Generator:
    """``numbers`` tell apart the repetitions of one use, such as resamples."""
    return np.random.default_rng([seed, stream, *numbers])

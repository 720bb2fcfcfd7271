"""The signature's genes: their order, how stable each is, and what could stand in for it."""

from dataclasses import dataclass

import numpy as np

from sdr.core.arrays import Array
from sdr.evidence.stability import Stability, stand_ins

STABLE_SHARE = 1 / 3


@dataclass(frozen=True)
class Genes:
    """Every index refers to the preprocessor's kept probes."""

    listed: Array  # the rows of genes.tsv, in order; empty with no signal
    stand_ins: dict[int, Array]  # of each listed probe
    wider: dict[int, str]  # the wider list, in order, with the reason for each probe
    stability: Stability | None  # None when no subsample was fitted


NO_GENES = Genes(np.zeros(0, dtype=np.int64), {}, {}, None)


def describe_genes(X: Array, score: Array, listed: Array, stability: Stability | None) -> Genes:
    """The most stable come first, and among those the ones with the highest ``score``."""
    shares = np.zeros(X.shape[1]) if stability is None else stability.with_stand_ins
    listed = listed[np.lexsort((-score[listed], -shares[listed]))]
    similar = stand_ins(X, listed)

    wider = dict.fromkeys(listed.tolist(), "selected")
    if stability is not None:
        order = np.lexsort((-score, -shares))
        for j in order[shares[order] >= STABLE_SHARE].tolist():
            wider.setdefault(j, "stable" if stability.alone[j] >= STABLE_SHARE else "stand-in")
    for probes in similar.values():
        for j in probes.tolist():
            wider.setdefault(j, "stand-in")
    return Genes(listed, similar, wider, stability)

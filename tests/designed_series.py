"""Small series of sound arrays and of read counts, for tests that then add a fault or a batch."""

import numpy as np

from pipeline.analysis.stages import analyse
from pipeline.checks.mend import checked_cohort
from pipeline.config.analysis import Analysis
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design.choose import select_cohort
from sdr.discoveries.gene_test import Way

N_PLANTED = 3


def alternating(n):
    return np.arange(n) % 2


def log_intensities(seed=0, n=40, p=120, shift=0.0):
    """Each probe has its own mean. The first three are ``shift`` higher in every second sample."""
    values = np.linspace(6, 12, p)[np.argsort(np.sin(np.arange(p)))]
    values = values + np.random.default_rng(seed).normal(0, 0.4, (n, p))
    values[:, :N_PLANTED] += shift * alternating(n)[:, None]
    return values


def read_counts(seed=0, n=40, p=300, depths=1.0, fold=1.0):
    """Negative binomial, with means from 1 to 3,000. The first three genes are abundant."""
    rng = np.random.default_rng(seed)
    means = np.geomspace(3000, 1, p) * np.broadcast_to(depths, n)[:, None]
    means[:, :N_PLANTED] *= fold ** alternating(n)[:, None]
    return rng.poisson(means * rng.gamma(12, 1 / 12, (n, p))).astype(float)


def series_of(expression, probes=(), samples=(), **fields):
    """The field `arm` alternates between a and b, unless it is given. ``probes`` name the first."""
    n, p = expression.shape
    fields = {"arm": np.array(["a", "b"])[alternating(n)]} | fields
    return Series(
        expression,
        samples=tuple(samples) or tuple(f"s{i}" for i in range(n)),
        probes=(*probes, *(f"p{j}" for j in range(len(probes), p))),
        symbols=tuple(f"G{j}" for j in range(p)),
        fields={name: tuple(map(str, cells)) for name, cells in fields.items()},
    )


def checked(series, **design):
    design = Design(**{"response": "arm"} | design)
    return checked_cohort(select_cohort(series, design), design)


def analysed(series, adjust=(), **settings):
    quick = {"permutations": 0, "resamples": 0, "evaluate": "none"}
    return analyse(checked(series, adjust=adjust), Analysis(**quick | settings))


def found_by_level(outcome):
    return set(np.array(outcome.probes)[outcome.differences.differs(Way.LEVEL)])

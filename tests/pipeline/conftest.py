import numpy as np
import pytest

from pipeline.data.series import Series
from pipeline.design.cohort import Cohort
from sdr.design.classes import Classes
from sdr.design.number import Number


def build(expression, values, groups=None, fields=None, probes=None):
    n, p = expression.shape
    probes = probes or tuple(f"p{j}" for j in range(p))
    samples, symbols = tuple(f"s{i}" for i in range(n)), tuple(f"G{j}" for j in range(p))
    texts = {name: tuple(map(str, cells)) for name, cells in (fields or {}).items()}
    continuous = values.dtype.kind == "f"
    return Cohort(
        Series(expression, samples, probes, symbols, texts),
        (Number if continuous else Classes)(values, groups=groups),
        "outcome",
        () if continuous else tuple("abcd"[: values.max() + 1]),
        None if groups is None else "donor",
    )


@pytest.fixture(scope="session")
def cohort_of():
    """Builds a cohort from arrays. Float values are a continuous response."""
    return build


@pytest.fixture
def shifted():
    """Log intensities with gaps, and two classes that differ in the first probe."""
    rng = np.random.default_rng(0)
    codes, expression = np.arange(40) % 2, rng.normal(8, 0.5, (40, 30))
    expression[rng.random(expression.shape) < 0.03] = np.nan
    expression[:, 0] = rng.normal(8 + 2 * codes, 0.5)
    return expression, codes

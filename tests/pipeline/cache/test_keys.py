import copy
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.cache import keys
from pipeline.cache.keys import content_key
from sdr.core.settings import Settings
from sdr.design.classes import Classes

scalars = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text()
nested = st.recursive(scalars, lambda inner: st.lists(inner, max_size=3).map(tuple))


@given(nested, nested)
def test_keys_are_equal_exactly_when_the_content_is(one, other):
    assert content_key(one) == content_key(copy.deepcopy(one))
    assert (content_key(one) == content_key(other)) == (repr(one) == repr(other))


def test_what_looks_alike_is_told_apart():
    zeros = np.zeros(4)
    values = [zeros, zeros.reshape(2, 2), zeros.astype(int), ("ab", "c"), ("a", "bc"), 1, 1.0, "1"]
    values += [Settings(), Settings(seed=1), Classes(zeros), Classes(zeros, groups=zeros)]
    assert len({content_key(value) for value in values}) == len(values)


def test_layout_and_process_do_not_matter():
    X = np.arange(6.0).reshape(2, 3)
    assert content_key(X) == content_key(np.asfortranarray(X))
    script = "from pipeline.cache.keys import *; print(content_key({'a': (1, 'b')}, content_key))"
    env = os.environ | {"PYTHONHASHSEED": "7"}
    elsewhere = subprocess.check_output([sys.executable, "-c", script], env=env, text=True)
    assert elsewhere.strip() == content_key({"a": (1, "b")}, content_key)


@pytest.mark.parametrize("value", [object(), lambda: 0, {1}, np.array([None])])
def test_what_has_no_stable_content_is_refused(value):
    with pytest.raises(TypeError, match="cannot be keyed"):
        content_key(value)


def test_the_method_version_is_part_of_the_code_version(monkeypatch):
    before = keys.code_version()
    monkeypatch.setattr(keys, "METHOD_VERSION", keys.METHOD_VERSION + 1)
    assert keys.code_version.__wrapped__() != before

import numpy as np
import pytest

from pipeline.base.labels import guess_kind
from sdr.design.number import Number
from sdr.validation import read_response


@pytest.mark.parametrize("n_values", range(2, 12))
def test_the_library_and_the_command_line_agree_on_whole_numbers(n_values):
    y = np.arange(60) % n_values
    continuous = isinstance(read_response(y), Number)
    assert continuous == (guess_kind([str(value) for value in y]) == "continuous") == (n_values > 5)

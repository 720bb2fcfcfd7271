import csv

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pipeline.base.errors import InputError
from pipeline.base.tsv import read_table, write_table

AWKWARD = [
    "=1+1",
    "+x",
    "@x",
    "-x",
    " =1",
    '"=1"',
    "'a",
    "a\tb",
    "a\r\n=b",
    "\t=1",
    "\\t",
    "é\u2028",
]


@given(names=st.lists(st.text("=+-@'\"\\tnu0 \t\r\n\x85") | st.text(), min_size=1))
@example(names=AWKWARD)
def test_text_stays_text_and_comes_back(tmp_path_factory, names):
    path = tmp_path_factory.mktemp("table") / "t.tsv"
    write_table(path, {"=name": names, "n": range(len(names))})
    assert read_table(path)["=name"] == names
    lines = path.read_text(encoding="utf-8").splitlines()
    rows = list(csv.reader(lines, delimiter="\t"))
    assert [len(row) for row in rows] == [2] * (len(names) + 1)
    assert not any(row[0].lstrip().startswith(("=", "+", "-", "@")) for row in rows)


def test_numbers_stay_numbers(tmp_path):
    cells = [-1.5, np.int64(-2), 1e-300, np.nan, None, np.True_, "TP53"]
    write_table(tmp_path / "t.tsv", {"x": cells})
    assert (tmp_path / "t.tsv").read_text() == "x\n-1.5\n-2\n1e-300\n\n\nyes\nTP53\n"


def test_a_table_without_rows_keeps_its_columns(tmp_path):
    write_table(tmp_path / "t.tsv", {"probe": [], "symbol": []})
    assert read_table(tmp_path / "t.tsv") == {"probe": [], "symbol": []}


def test_a_cut_table_is_refused(tmp_path):
    (tmp_path / "t.tsv").write_text("a\tb\n1\t2\n3")
    with pytest.raises(InputError, match="cut short"):
        read_table(tmp_path / "t.tsv")


@given(st.lists(st.floats(), min_size=1))
@example([0.0, -0.0, 1.0, 100.0, 12345678.9, 1.23456789e-17, 5e-324, 0.099999996, np.nan])
def test_an_array_of_floats_is_written_with_seven_digits(tmp_path_factory, numbers):
    path = tmp_path_factory.mktemp("table") / "t.tsv"
    write_table(path, {"a": np.array(numbers), "b": np.array(numbers[::-1])})
    table = read_table(path)
    assert table["a"] == table["b"][::-1] or np.isinf(numbers).any()
    for number, cell in zip(numbers, table["a"], strict=True):
        if np.isnan(number):
            assert cell == ""
        else:
            assert float(cell) == pytest.approx(number, rel=5.1e-7, abs=0)
            assert float(cell) == float(f"{float(cell):.7g}")
            assert cell != "-0" and not cell.endswith(".0")

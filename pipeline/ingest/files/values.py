"""Cells to numbers, block by block, so that the text of a matrix is never held whole."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from pipeline.base.errors import InputError
from pipeline.base.labels import SPREADSHEET_ERRORS, number
from pipeline.base.notices import Code
from pipeline.ingest.files.text import InputFile

Mark = Literal["point", "comma"]

MISSING = frozenset(
    ("", "null", "na", "n/a", "nan", "-nan", "<na>", "none", "-", "--", "---", ".")
).union(SPREADSHEET_ERRORS)
_BLOCK_CELLS = 10_000
_SPACES = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_GROUPED = {
    "point": re.compile(rf"[+-]?[1-9]\d{{0,2}}([,{_SPACES}]\d{{3}})+(\.\d*)?"),
    "comma": re.compile(rf"[+-]?[1-9]\d{{0,2}}([.{_SPACES}]\d{{3}})+(,\d*)?"),
}


def parse(cell: str, mark: Mark) -> float | None:
    """NaN if the cell is missing, None if it is no number with this decimal mark."""
    text = cell.strip().strip('"').strip().replace("\N{MINUS SIGN}", "-")
    if text.lower() in MISSING:
        return math.nan
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return math.inf
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[{_SPACES}{',' if mark == 'point' else '.'}]", "", text)
    if mark == "comma":
        return None if "." in text else number(text.replace(",", "."))
    return number(text)


def _parse_quickly(text: str, mark: Mark | None) -> NDArray[np.float64] | None:
    """Cells joined by tabs. None unless all are plain numbers or the usual words for missing."""
    if mark == "comma":
        if "." in text:
            return None
        text = text.replace(",", ".")
    text = f"\t{text}\t".replace("null", "nan").replace("NULL", "nan").replace("NA", "nan")
    if "\t\t" in text:  # twice, as neighbouring empty cells share a tab
        text = text.replace("\t\t", "\tnan\t").replace("\t\t", "\tnan\t")
    try:
        return np.loadtxt([text[1:-1]], delimiter="\t", comments=None, ndmin=1)
    except ValueError:
        return None


def parse_either(cell: str) -> float | None:
    """As `parse`, with whichever decimal mark fits. For judging cells, not for reading them."""
    value = parse(cell, "point")
    return parse(cell, "comma") if value is None else value


def is_value(cell: str) -> bool:
    """Whether the cell is missing, or a number with either decimal mark."""
    return parse_either(cell) is not None


def decimal_mark(cells: Sequence[str], delimiter: str) -> Mark | None:
    """The mark that these cells imply. None if they hold 1,234 and nothing to explain it."""
    commas = dots = False
    whole = Counter[int]()  # by their number of digits
    for cell in cells:
        if "," not in cell and "." not in cell:
            if cell.strip().isdigit():
                whole[len(cell.strip())] += 1
        elif cell.strip() != ".":
            as_point, as_comma = parse(cell, "point"), parse(cell, "comma")
            if (as_point is None) != (as_comma is None):
                return "comma" if as_point is None else "point"
            if as_point is not None:
                commas, dots = commas or "," in cell, dots or "." in cell
    # Only 1,234 or 1.234 are left. Semicolons are used where the comma is the decimal mark.
    if delimiter == ";" and commas:
        return "comma"
    # Counts such as 987 beside 1.234, and none such as 1234, may have points between thousands.
    are_counts = whole[3] >= 10 and max(whole) == 3
    return None if commas or (dots and (are_counts or (delimiter == ";" and whole))) else "point"


def without_infinities(values: NDArray[np.float64], file: InputFile) -> NDArray[np.float64]:
    """Set infinite values to NaN, in place and with a warning."""
    infinite = np.isinf(values)
    if infinite.any():
        values[infinite] = np.nan
        file.warn(
            Code.INFINITE_VALUES,
            f"{file.name} holds infinite values (the logarithm of 0?), read as missing.",
        )
    return values


class Values:
    """Gathers rows of cells as float64."""

    def __init__(self, file: InputFile, delimiter: str, mark: Mark | None) -> None:
        self._file, self._delimiter, self._mark = file, delimiter, mark
        self._numbers = array("d")
        self._cells: list[str] = []
        self._lines: list[int] = []

    def add(self, line: int, cells: Sequence[str]) -> None:
        """One row; all rows are equally long."""
        self._cells += cells
        self._lines.append(line)
        if len(self._cells) >= _BLOCK_CELLS:
            self._convert()

    def add_column(self, lines: Sequence[int], cells: Sequence[str]) -> None:
        self._cells += cells
        self._lines += lines
        self._convert()

    def take(self) -> NDArray[np.float64]:
        """All values so far, flat. What is added next starts afresh."""
        self._convert()
        values, self._numbers = np.frombuffer(self._numbers, np.float64), array("d")
        return without_infinities(values, self._file)

    def _convert(self) -> None:
        cells, text = self._cells, "\t".join(self._cells)
        if self._mark is None and ("." in text or "," in text):
            self._mark = decimal_mark(cells, self._delimiter) or self._ask_for_mark()
        block = _parse_quickly(text, self._mark) if cells else None
        if block is None or len(block) != len(cells):
            block = np.fromiter(map(self._parse_slowly, range(len(cells))), float, len(cells))
        self._numbers.frombytes(block.tobytes())
        self._cells, self._lines = [], []

    def _parse_slowly(self, index: int) -> float:
        cell = self._cells[index]
        value = parse(cell, self._mark or "point")
        if value is None:
            remedy = (
                f"Other values have a decimal {self._mark}: make them agree, or set --decimal."
                if is_value(cell)
                else "Correct it, or write NA for a missing value. Labels belong in --samples."
            )
            raise InputError(f"{self._place(index)}: {cell[:60]!r} is not a number. {remedy}")
        return value

    def _ask_for_mark(self) -> Mark:
        index = next(i for i, cell in enumerate(self._cells) if re.search(r"\d[.,]\d", cell))
        raise InputError(
            f"{self._place(index)}: {self._cells[index]!r} may have a decimal mark or a thousands "
            "separator. Say which the decimal mark is: --decimal point or --decimal comma."
        )

    def _place(self, index: int) -> str:
        line = self._lines[index * len(self._lines) // len(self._cells)]
        return f"{self._file.name}, line {line}"

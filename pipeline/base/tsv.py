"""Tab-separated tables in which users' text stays text, and the reader that undoes that."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from pipeline.base.errors import InputError

Table = dict[str, Iterable[Any]]  # columns by name

_DIGITS = 7  # significant ones, of a number in a cell
_POWERS_OF_TEN = np.array([float(10**k) for k in range(23)])  # those that a float holds exactly

# A spreadsheet computes a cell that starts like a formula, even after spaces or inside quotes.
# The apostrophe is guarded too, so that the reader can always take one off.
_NEEDS_GUARD = re.compile(r"""\s*[=+\-@"']""")
_NEEDS_ESCAPE = re.compile("[\\\\\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_ESCAPES = {"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"}
_UNESCAPES = {escape: character for character, escape in _ESCAPES.items()}
_ESCAPED = re.compile(r"\\(?:[\\tnr]|u[0-9a-f]{4})")


def guard(text: str) -> str:
    """``text`` as one cell on one line that no spreadsheet computes."""
    if "\\" in text or not text.isprintable():
        text = _NEEDS_ESCAPE.sub(lambda m: _ESCAPES.get(m[0], f"\\u{ord(m[0]):04x}"), text)
    return "'" + text if _NEEDS_GUARD.match(text) else text


def unguard(cell: str) -> str:
    """The text of which ``cell`` is the guarded form."""
    if "\\" not in cell:  # most cells, and the pattern is slow
        return cell.removeprefix("'")
    return _ESCAPED.sub(
        lambda m: _UNESCAPES.get(m[0]) or chr(int(m[0][2:], 16)), cell.removeprefix("'")
    )


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return guard(value)
    if value is None:
        return ""
    if isinstance(value, (bool, np.bool_)):
        return "yes" if value else "no"
    if isinstance(value, (int, np.integer)):
        return str(value)
    return "" if value != value else f"{value + 0.0:.{_DIGITS}g}"


class Guarded:
    """A column of text that is guarded once, for names that many tables repeat."""

    def __init__(self, cells: Iterable[str]) -> None:
        """``cells`` have been through `guard`."""
        self.cells = np.asarray(cells, dtype=object)

    @classmethod
    def repeated(cls, text: str, n_rows: int) -> "Guarded":
        return cls(np.array([guard(text)], dtype=object).repeat(n_rows))

    def __getitem__(self, rows: np.ndarray) -> "Guarded":
        return Guarded(self.cells[rows])

    def __iter__(self) -> Iterator[str]:
        return map(unguard, self.cells)


def number_rows(numbers: np.ndarray) -> list[str]:
    """Each row of finite floats or NaN (n_rows, n_columns) as its cells, with tabs between them.

    A number gets the fewest digits that give it back exactly. JSON's writer finds those several
    times as fast as Python's own formats.
    """
    if not len(numbers):
        return []
    numbers = np.add(numbers, 0.0, dtype=np.float64, order="C")  # without a minus on a zero
    text = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)
    if np.isnan(numbers).any():
        text = text.replace(b"null", b"")
    is_whole = numbers == np.rint(numbers)
    if is_whole[:, :-1].any():
        text = text.replace(b".0,", b",")
    if is_whole[:, -1].any():
        text = text.replace(b".0]", b"]")
    return text[2:-2].replace(b",", b"\t").decode().split("]\t[")


def _rounded(numbers: np.ndarray) -> np.ndarray:
    """To the significant digits of a cell."""
    sizes = np.where(np.abs(numbers) > 0, np.abs(numbers), 1.0)
    decimals = _DIGITS - 1 - np.floor(np.log10(sizes)).astype(np.int64)
    factors = _POWERS_OF_TEN.take(decimals, mode="clip")
    rounded = np.rint(numbers * factors) / factors
    extreme = (decimals < 0) | (decimals >= len(_POWERS_OF_TEN))
    rounded[extreme] = [float(f"{value:.{_DIGITS}g}") for value in numbers[extreme].tolist()]
    return rounded


def _holds_plain_floats(column: Iterable[Any]) -> bool:
    is_float = isinstance(column, np.ndarray) and column.dtype.kind == "f"
    return is_float and not np.isinf(np.asarray(column)).any()


def _cells(column: Iterable[Any]) -> Iterable[str]:
    if isinstance(column, Guarded):
        return column.cells.tolist()
    if isinstance(column, np.ndarray):
        return map(str if column.dtype.kind in "iu" else _cell, column.tolist())
    return map(_cell, column)


def _lines(columns: Iterable[Iterable[Any]]) -> str:
    """The rows of a table, each with its line break. Floats side by side are formatted at once."""
    parts: list[Iterable[str]] = []
    for are_floats, neighbours in groupby(columns, _holds_plain_floats):
        if are_floats:
            parts.append(
                number_rows(
                    _rounded(
                        np.stack([np.asarray(one) for one in neighbours], axis=1, dtype=np.float64)
                    )
                )
            )
        else:
            parts += map(_cells, neighbours)
    return "\n".join([*map("\t".join, zip(*parts, strict=True)), ""])


def write_table(path: Path, columns: Mapping[str, Iterable[Any]]) -> None:
    """Write columns of text, numbers or booleans as UTF-8. None and NaN give an empty cell."""
    write_blocks(path, list(columns), [columns])


def write_blocks(
    path: Path, header: Sequence[str], blocks: Iterable[Mapping[str, Iterable[Any]]]
) -> None:
    """Write one table from blocks of its rows, so that only a block at a time is in memory."""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\t".join(map(guard, header)) + "\n")
        for block in blocks:
            file.write(_lines(block[name] for name in header))


def write_lines(path: Path, lines: Iterable[str]) -> None:
    path.write_bytes("\n".join([*lines, ""]).encode())


def read_table(path: Path) -> dict[str, list[str]]:
    """The columns of a table from `write_table`, each cell as its original text."""
    return parse_table(path.read_bytes(), str(path))


def parse_table(content: bytes, path: str) -> dict[str, list[str]]:
    lines = io.StringIO(content.decode(), newline=None)
    rows = [_texts(line.removesuffix("\n")) for line in lines]
    if not rows or any(len(row) != len(rows[0]) for row in rows):
        raise InputError(
            f"{path} is cut short or was edited. Run the analysis again to restore it."
        )
    return {name: cells for name, *cells in zip(*rows, strict=True)}


def _texts(line: str) -> list[str]:
    cells = line.split("\t")
    return list(map(unguard, cells)) if "'" in line or "\\" in line else cells

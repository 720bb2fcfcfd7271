"""Print each number of today's results that differs from release 0.2.0's, on the same inputs.

python -m tests.released.golden [DESIGN...]

Rows are matched by their probe or sample, or else by their place. Two further columns of a table
are "(rows)", whether a row is there, and "(order)", its position. A summary's list has "(length)".
"""

import argparse
import json
import os
import re
import shutil
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from tests.released.moves import MOVES
from tests.released.releases import RELEASES
from tests.released.surface import read_table
from tests.released.today import run_again

GOLDEN = next(release for release in RELEASES if release.version == "0.2.0")
# Much is computed in 32 bits, and processors sum in different orders. A p-value counts by its
# relative change alone, however small it is.
RELATIVE_ROUNDING, ABSOLUTE_ROUNDING = 1e-4, 1e-5
_P_VALUE = re.compile(r"(^|[_.])(p|p_value|fdr)$")
_ROW_NAMES = ("kind", "way", "list", "gene_set", "probe", "probe_a", "probe_b", "sample")
# The fields of a summary that are no results: prose, places, and how the run came about.
_NO_RESULT = re.compile(
    r"(^|\.)(provenance|changes|version|format_version|run|out|settings\.gene_sets"
    r"|reason|advice|remarks|warnings|notes|message|not_tested)($|[.\[])"
)


@dataclass(frozen=True)
class Difference:
    """A column that differs. The three series have the same rows."""

    design: str
    file: str
    column: str
    then: pd.Series
    now: pd.Series
    changed: pd.Series

    @property
    def n_changed(self):
        return int(self.changed.sum())

    @property
    def largest_change(self):
        """Infinite where a word changed, or a number appeared or vanished."""
        return float(self._changes().max())

    @property
    def largest_factor(self):
        """The largest ratio between a number and its counterpart; infinite if a sign changed."""
        ratios = (_numbers(self.now) / _numbers(self.then))[self.changed]
        return float(np.maximum(ratios, 1 / ratios).where(ratios > 0, np.inf).max())

    @property
    def rank_correlation(self):
        """Spearman's. NaN without numbers that vary, or if a number appeared or vanished."""
        then, now = _numbers(self.then), _numbers(self.now)
        if np.isinf(self.largest_change) or min(then.nunique(), now.nunique()) < 2:
            return np.nan
        return then.corr(now, method="spearman")

    def _changes(self):
        return (_numbers(self.now) - _numbers(self.then)).abs()[self.changed].fillna(np.inf)

    def __str__(self):
        row = self._changes().idxmax()
        sizes = f"{self.n_changed} of {len(self.then)} changed"
        if np.isfinite(self.largest_change):
            sizes += f", by at most {self.largest_change:.3g}"
        if np.isfinite(self.largest_factor):
            sizes += f" or a factor of {self.largest_factor:.3g}"
        if np.isfinite(self.rank_correlation):
            sizes += f", rank correlation {self.rank_correlation:.3f}"
        example = f"{row}: {self.then[row]} -> {self.now[row]}"
        return f"{self.design}  {self.file}  {self.column}: {sizes} ({example})"


def differences(design, released, current):
    """Return a `Difference` for each column that differs between the two results folders."""
    found = []
    for file in sorted(released.rglob("*")):
        name = file.relative_to(released)
        if "history" in name.parts or not (read := _reader(file)):
            continue
        today = read(current / name) if (current / name).exists() else {}
        for column, then in read(file).items():
            # Rows that came or went are counted once, under "(rows)" or "(length)".
            in_a_list = "[]" in column and f"{column.split('[]')[0]}.(length)" in today
            in_a_table = "(rows)" in today and column != "(rows)"
            now = today.get(column, pd.Series("(absent)", then.index))
            if in_a_list and column not in today and _is_emptied(column, today):
                continue
            join = "inner" if in_a_list or in_a_table else "outer"
            then, now = then.align(now, join=join, fill_value="(absent)")
            if (changed := _changed(column, then, now)).any():
                found.append(Difference(design, name.as_posix(), column, then, now, changed))
    return found


def is_explained(difference, moves):
    """Whether an entry covers the difference, and the checks of all that cover it hold."""
    covering = [move for move in moves if move.covers(difference)]
    return bool(covering) and all(move.check.holds(difference) for move in covering)


def _is_emptied(column, today):
    """Whether the list that holds this field of a summary has no items."""
    return (today[f"{column.split('[]')[0]}.(length)"] == "0").all()


def _changed(column, then, now):
    absolute = 0 if _P_VALUE.search(column) else ABSOLUTE_ROUNDING
    close = np.isclose(_numbers(now), _numbers(then), RELATIVE_ROUNDING, absolute)
    return (then != now) & ~close


def _numbers(texts):
    return pd.to_numeric(texts, errors="coerce").astype(float)


def _reader(file):
    """The function that gives the file's columns, each a series of texts. None for other files."""
    if file.name == "summary.json":
        return _summary_columns
    return {".tsv": _table, ".rnk": _gene_list, ".txt": _gene_list, ".gmt": _sets}.get(file.suffix)


def _columns(rows, names, headings):
    """Rows with one name, such as a probe's pairs in a replication, are numbered."""
    table = pd.DataFrame(rows, columns=headings, dtype=str)
    table["(rows)"], table["(order)"] = "there", [str(place) for place in range(len(rows))]
    repeats = pd.Series(names, dtype=str).groupby(names).cumcount()
    table.index = [
        f"{name} #{n + 1}" if n else name for name, n in zip(names, repeats, strict=True)
    ]
    return dict(table.items())


def _table(file):
    rows = read_table(file)
    names = [[row[name] for name in _ROW_NAMES if name in row] for row in rows]
    if file.name == "replication.tsv":
        names = [[*name, row["partner_probe"]] for name, row in zip(names, rows, strict=True)]
    headings = file.read_text(encoding="utf-8").split("\n")[0].split("\t")
    return _columns(rows, [" ".join(name).strip() for name in names], headings)


def _gene_list(file):
    lines = [line.split("\t") for line in file.read_text(encoding="utf-8").splitlines()]
    headings = ["gene", "score"] if file.suffix == ".rnk" else ["gene"]
    return _columns(lines, [line[0] for line in lines], headings)


def _sets(file):
    lines = (line.split("\t") for line in file.read_text(encoding="utf-8").splitlines())
    members = [f"{name} {gene}" for name, _description, *genes in lines for gene in genes]
    return {"(rows)": pd.Series("there", members, dtype=str)}


def _summary_columns(file):
    """A field inside lists is one column, such as "fit.columns[].slice", with a row a place."""
    columns = {}
    for place, value in _leaves(json.loads(file.read_text(encoding="utf-8"))):
        if not _NO_RESULT.search(place):
            columns.setdefault(re.sub(r"\[\w+\]", "[]", place), {})[place] = str(value)
    return {column: pd.Series(values) for column, values in columns.items()}


def _leaves(value, place=""):
    """A list also gives its length, and so does an empty one."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, f"{place}.{key}" if place else key)
    elif isinstance(value, list):
        yield f"{place}.(length)", len(value)
        for position, item in enumerate(value):
            name = item.get("probe", position) if isinstance(item, dict) else position
            yield from _leaves(item, f"{place}[{name}]")
            if name != position:
                yield f"{place}[{name}].(order)", position
    else:
        yield place, value


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", metavar="DESIGN", help=", ".join(GOLDEN.runs))
    designs = parser.parse_args().designs or GOLDEN.runs
    if unknown := set(designs) - set(GOLDEN.runs):
        parser.error(f"there is no design {min(unknown)}. There are: {', '.join(GOLDEN.runs)}")
    with TemporaryDirectory() as name:
        folder = Path(name)
        os.environ |= {"SLICEWISE_HOME": str(folder / "home"), "SLICEWISE_OFFLINE": "1"}
        released = GOLDEN.unpack(folder)
        lab = Path(shutil.copytree(released, folder / "today"))
        for design in designs:
            with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
                run_again(GOLDEN, lab, design)
            found = differences(design, released / "results" / design, lab / "results" / design)
            print(f"{design}: {len(found)} column(s) moved", flush=True)
            for difference in found:
                print(
                    "  listed    " if is_explained(difference, MOVES) else "  UNEXPLAINED",
                    difference,
                )


if __name__ == "__main__":
    main()

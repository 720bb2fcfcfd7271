"""Every number that may differ from release 0.2.0's, and why. All others must equal it.

`python -m tests.released.golden` prints what differs, with the names to use here. An entry that
covers no difference in one of its designs fails too, so the table holds nothing stale. For example:

    Move(
        designs=("partly_paired",),
        files=("ranking.tsv", "differences.tsv"),
        columns=("mean_statistic", "mean_p"),
        reason="The single samples count, through a random block.",
        check=RankCorrelation(at_least=0.95),
    )
"""

from dataclasses import dataclass
from fnmatch import fnmatchcase


@dataclass(frozen=True)
class Within:
    """No number moved by more than this, and none appeared or vanished."""

    absolute: float

    def holds(self, difference):
        return difference.largest_change <= self.absolute


@dataclass(frozen=True)
class WithinFactor:
    """No number changed its sign, or its size by more than this factor. It suits p-values."""

    factor: float

    def holds(self, difference):
        return difference.largest_factor <= self.factor


@dataclass(frozen=True)
class RankCorrelation:
    """The numbers still order the rows much as they did."""

    at_least: float

    def holds(self, difference):
        return difference.rank_correlation >= self.at_least


@dataclass(frozen=True)
class CellsChanged:
    """For words, and for "(rows)": at most so many cells differ, in any way."""

    at_most: int

    def holds(self, difference):
        return difference.n_changed <= self.at_most


@dataclass(frozen=True)
class Move:
    designs: tuple[str, ...]
    files: tuple[str, ...]  # here and in the columns, * stands for any text
    columns: tuple[str, ...]
    reason: str
    check: Within | WithinFactor | RankCorrelation | CellsChanged

    def covers(self, difference):
        return (
            difference.design in self.designs
            and _matches(difference.file, self.files)
            and _matches(difference.column, self.columns)
        )


def _matches(name, patterns):
    """Brackets stand for themselves, since the fields of a list have them in their names."""
    return any(fnmatchcase(name, pattern.replace("[", "[[]")) for pattern in patterns)


MOVES: tuple[Move, ...] = ()

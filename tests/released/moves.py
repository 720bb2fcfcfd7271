"""Every number that may differ from release 0.2.0's, and why. All others must equal it.

`python -m tests.released.golden` prints what differs, with the names to use here. An entry that
covers no difference in one of its designs fails too, so the table holds nothing stale.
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


def _moves(reason, *entries):
    """Each entry gives the designs, the files, the columns and the check."""
    return (Move(*(tuple(names.split()) for names in e[:3]), reason, e[3]) for e in entries)


_UNBLOCKED = "plain unequal three continuous adjusted replicates counts"
_PARTLY_PAIRED = "partly_paired mostly_single"
_WITH_GENES = f"{_UNBLOCKED} survival paired {_PARTLY_PAIRED}"
_ALL = f"{_WITH_GENES} noise"
_TABLES = "differences.tsv genes.tsv ranking.tsv summary.json"
_REPLICATION = "replications/new/replication.tsv"

MOVES = (
    *_moves(
        "The effect is the one that was tested, and not a difference of raw means.",
        ("continuous survival", _TABLES, "*mean_difference", Within(0.3)),
        (f"paired replicates {_PARTLY_PAIRED}", _TABLES, "*mean_difference", Within(0.1)),
        ("survival mostly_single replicates", _TABLES, "*highest_in *lowest_in", CellsChanged(3)),
        ("continuous", _TABLES, "*highest_in *lowest_in *tests.mean.classes*", CellsChanged(30)),
    ),
    *_moves(
        "Each class has a variance of its own, in place of the larger of two p-values.",
        (f"{_UNBLOCKED} noise", _TABLES, "*mean_p", WithinFactor(15)),
        (f"{_UNBLOCKED} noise", _TABLES, "mean_statistic", WithinFactor(4)),
        (f"{_UNBLOCKED} noise", "signed*.rnk", "score (order)", RankCorrelation(0.99)),
        (f"{_UNBLOCKED} noise paired", _TABLES, "*mean_fdr", Within(0.3)),
        (f"{_UNBLOCKED} noise paired {_PARTLY_PAIRED}", _TABLES, "*tests.mean.needed", Within(2)),
    ),
    *_moves(
        "The single samples count beside the pairs, through a random block.",
        (_PARTLY_PAIRED, _TABLES, "*mean_p *mean_fdr", Within(0.45)),
        (_PARTLY_PAIRED, _TABLES, "mean_statistic", Within(25)),
        (_PARTLY_PAIRED, "signed.rnk", "score (order)", RankCorrelation(0.85)),
        ("mostly_single", _TABLES, "*.paired", CellsChanged(1)),
    ),
    *_moves(
        "Spreads are tested on damped distances with pooled variances, and shown as fitted.",
        (_ALL, _TABLES, "*log2_spread_ratio", Within(0.65)),
        (_ALL, _TABLES, "log2_variance_ratio", Within(2)),
        (_ALL, "ranking.tsv", "variance_statistic variance_p", RankCorrelation(0.65)),
        (_ALL, _TABLES, "variance_statistic", Within(25)),
        (_ALL, _TABLES, "*variance_p *variance_fdr *variance.p_value", Within(0.75)),
        (_ALL.replace("continuous", ""), _TABLES, "widest_in most_variable_in", CellsChanged(17)),
        ("continuous", _TABLES, "widest_in most_variable_in", CellsChanged(48)),
        (
            f"plain unequal continuous adjusted {_PARTLY_PAIRED}",
            _TABLES,
            "narrowest_in",
            CellsChanged(3),
        ),
        ("unequal paired replicates", _TABLES, "beyond_mean.p_value", Within(0.1)),
        ("paired", _TABLES, "beyond_mean.verdict", CellsChanged(1)),
    ),
    *_moves(
        "A gene's co-expression is its strongest changed pair, and no test of its own.",
        (_WITH_GENES, _TABLES, "coexpression_* partner_*", CellsChanged(48)),
        (_ALL, "ranking.* genes.tsv wider_*", "score (order)", RankCorrelation(0.6)),
    ),
    *_moves(
        "One rule shuffles all responses, so groups and batches get other shuffles.",
        (f"adjusted replicates {_PARTLY_PAIRED}", _TABLES, "permutations.*.null[]", Within(0.15)),
        ("mostly_single", "pairs.tsv", "(rows)", CellsChanged(1)),  # a false pair, at p = 0.05
        (
            "mostly_single",
            _TABLES,
            "changed_partners *.causes.* *pairs* *with_partners",
            CellsChanged(3),
        ),
    ),
    *_moves(
        "A replicate is shown less its own batch's effect, and not its group's mean one.",
        ("replicates", "*_values.tsv", "value", Within(0.12)),
    ),
    *_moves(
        "Another series' batch is a new one, whatever its name.",
        ("adjusted", "predictions/new/*", "*", CellsChanged(30)),
    ),
    *_moves(
        "Through the moves above, a probe near the rate enters or leaves a list.",
        (
            f"unequal three continuous survival adjusted replicates counts {_PARTLY_PAIRED}",
            "differences.tsv gene_sets.gmt",
            "(rows) (order) acts_through follows_level",
            CellsChanged(5),
        ),
        (
            f"unequal continuous replicates {_PARTLY_PAIRED}",
            "genes.tsv ranking.tsv summary.json",
            "*acts_through* follows_level differences.mean differences.up differences.variance "
            "differences.n_probes *.mean.(length) *.variance.(length)",
            CellsChanged(1),
        ),
        (
            f"unequal replicates {_PARTLY_PAIRED}",
            "difference_values.tsv",
            "(rows) (order)",
            CellsChanged(240),
        ),
        ("survival", "replications/new/summary.json", "variance.verdict", CellsChanged(1)),
        ("survival partly_paired", _REPLICATION, "(rows) (order)", CellsChanged(6)),
        ("plain survival partly_paired", _REPLICATION, "p_value fdr *_effect", Within(0.45)),
        (
            "plain survival partly_paired",
            "replications/new/summary.json",
            "mean.* variance.*ed variance.*sign variance.found variance.p_value signature.genes.*",
            Within(1),
        ),
    ),
    *_moves(
        "Each comparison adds sets of its own name.",
        (_WITH_GENES, "differences.gmt", "(rows)", CellsChanged(20)),
    ),
)

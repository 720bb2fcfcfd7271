"""The comparison with the golden files sees each kind of change, and nothing else."""

import json
from dataclasses import replace

import pytest

from tests.released.golden import GOLDEN, differences, is_explained
from tests.released.moves import MOVES, CellsChanged, Move, RankCorrelation, Within, WithinFactor
from tests.released.surface import emptied

TABLE = "probe\teffect\tmean_p\thighest_in\np0\t3\t1e-20\tT\np1\t2\t0.01\tT\np2\t\t0.5\tN\n"


@pytest.fixture
def moved(tmp_path):
    def compare(then, now, file="ranking.tsv"):
        for folder, text in (("then", then), ("now", now)):
            (tmp_path / folder).mkdir(exist_ok=True)
            (tmp_path / folder / file).write_text(text)
        return differences("plain", tmp_path / "then", tmp_path / "now")

    return compare


@pytest.mark.parametrize(
    ("old", "new", "columns"),
    [
        ("p0\t3\t", "p0\t3.00001\t", set()),
        ("p0\t3\t", "p0\t3.01\t", {"effect"}),
        ("1e-20", "1e-19", {"mean_p"}),
        ("p2\t\t", "p2\t0\t", {"effect"}),
        ("0.5\tN", "0.5\tT", {"highest_in"}),
        ("p2\t\t0.5\tN\n", "", {"(rows)"}),
        ("p0\t3\t1e-20\tT\np1\t2\t0.01\tT", "p1\t2\t0.01\tT\np0\t3\t1e-20\tT", {"(order)"}),
        ("effect", "renamed", {"effect"}),
        (TABLE.split("\n", 1)[1], "", {"(rows)"}),
    ],
)
def test_a_change_of_a_table_is_found_in_its_column(moved, old, new, columns):
    assert {one.column for one in moved(TABLE, TABLE.replace(old, new))} == columns


def test_a_summary_is_compared_without_its_prose_and_its_new_fields(moved):
    then = {"n": 3, "genes": [{"p": 0.1}], "modules": [], "warnings": ["a"]}
    now = {"n": 3, "genes": [{"p": 0.2}], "modules": [1], "warnings": [], "new": 1}
    found = moved(json.dumps(then), json.dumps(now), "summary.json")
    assert {one.column for one in found} == {"genes[].p", "modules.(length)"}


@pytest.mark.parametrize(
    ("genes", "columns"),
    [
        ([], {"genes.(length)"}),
        ([{"probe": "p1", "p": 0.2}], {"genes.(length)", "genes[].(order)"}),
        ([{"probe": "p0"}, {"probe": "p1"}], {"genes[].p"}),
    ],
)
def test_a_summarys_genes_are_matched_by_probe(moved, genes, columns):
    then = {"genes": [{"probe": "p0", "p": 0.1}, {"probe": "p1", "p": 0.2}]}
    found = moved(json.dumps(then), json.dumps({"genes": genes}), "summary.json")
    assert {one.column for one in found} == columns


def test_only_a_null_or_an_empty_list_excuses_a_field(tmp_path):
    summary = {"null": None, "empty": [], "full": [{"p": 1}], "part": {"n": 1, "none": []}}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    fields = {start.removeprefix("summary.json.")[:-1] for start in emptied(tmp_path)}
    assert fields == {"null", "empty", "part.none"}


def test_an_entry_explains_only_what_it_names_and_within_its_bound(moved):
    (difference,) = moved(TABLE, TABLE.replace("p0\t3\t", "p0\t1.5\t"))
    move = Move(("plain",), ("*.tsv",), ("effect",), "A reason.", Within(1.5))
    assert is_explained(difference, [move])
    assert is_explained(difference, [replace(move, check=CellsChanged(1))])
    assert is_explained(difference, [replace(move, check=WithinFactor(2))])
    for change in (
        {"designs": ("paired",)},
        {"files": ("genes.tsv",)},
        {"columns": ("mean_*",)},
        {"check": Within(1.4)},
        {"check": WithinFactor(1.9)},
        {"check": RankCorrelation(0.9)},
        {"check": CellsChanged(0)},
    ):
        assert not is_explained(difference, [replace(move, **change)])


def test_the_table_names_real_designs():
    assert {design for move in MOVES for design in move.designs} <= set(GOLDEN.runs)

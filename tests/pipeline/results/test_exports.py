import gseapy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.base.tsv import read_table
from pipeline.data.symbols import gene_names
from pipeline.results.differences.exports import untied
from tests.finished_runs import CASE, SCRIPT, files, finished


def lines(kind, name):
    return [line.split("\t") for line in files(kind)[name].decode().splitlines()]


def test_a_probe_counts_as_one_gene():
    symbols = ["DDR1 /// MIR4640", "LOC100 /// MIR21 /// VMP1", "MIR21", "", "Ddr1", "=1+1"]
    assert gene_names(list("abcdef"), symbols) == ["DDR1", "VMP1", "MIR21", "", "DDR1", "'=1+1"]
    assert gene_names(["TP53", "A///B"], ["", ""]) == ["TP53", "A"]


@given(st.lists(st.sampled_from([0.0, 1e-7, 1.0, 1.0000004]) | st.floats(0, 900), min_size=1))
def test_written_scores_are_distinct_and_barely_moved(scores):
    scores = np.sort(scores)[::-1]
    written = np.array([float(f"{score:.6f}") for score in untied(scores)])
    assert (np.diff([*written, 0]) < 0).all()
    assert written == pytest.approx(scores, abs=(len(scores) + 1) * 1e-6)


def test_the_exports_agree_with_the_tables(tmp_path):
    listed, wider, background = (
        [name for (name,) in lines("two", f"{stem}.txt")]
        for stem in ("symbols", "wider_symbols", "background")
    )
    assert {SCRIPT, "'=1+1", "VAR", "PAIR"} <= set(listed) <= set(wider) <= set(background)
    ranking = dict(lines("two", "ranking.rnk"))
    assert sorted(ranking) == background and len(background) == 98  # one unnamed, two alike
    table = read_table(finished("two", tmp_path / "run") / "ranking.tsv")
    assert float(ranking["PAIR"]) == pytest.approx(
        float(table["score"][table["symbol"].index("PAIR")]), abs=1e-4
    )
    sets = {name: genes for name, _, *genes in lines("two", "gene_sets.gmt")}
    assert sets["SLICEWISE_SELECTED"] == listed
    assert sorted(sets["SLICEWISE_COEXPRESSION"]) == ["PAIR", "VAR"]
    assert sets[f"SLICEWISE_HIGHEST_IN_{CASE}"] == [SCRIPT]


def test_no_signal_exports_no_list_and_no_model():
    for name in ("symbols.txt", "wider_symbols.txt", "gene_sets.gmt"):
        assert not lines("noise", name)
    assert len(lines("noise", "gene_values.tsv")) == 1
    assert len(lines("noise", "ranking.rnk")) == len(lines("noise", "background.txt"))
    assert "model.npz" not in files("noise")


def test_no_cell_starts_like_a_formula():
    tables = [name for name in files("two") if name.endswith(("tsv", "txt", "gmt", "rnk"))]
    cells = {cell for name in tables for line in lines("two", name) for cell in line}
    assert "'=1+1" in cells and not any(cell.startswith("=") for cell in cells)


def test_gseapy_warns_of_duplicates_only_when_we_add_one(tmp_path, capfd):
    run = finished("two", tmp_path / "run")

    def prerank():
        sets = str(run / "gene_sets.gmt")
        found = gseapy.prerank(
            str(run / "ranking.rnk"), sets, min_size=1, permutation_num=20, threads=1
        )
        return found, "".join(capfd.readouterr())

    found, said = prerank()
    assert not said
    assert len(found.ranking) == 98
    assert found.results["SLICEWISE_SELECTED"]["es"] > 0.9
    with (run / "ranking.rnk").open("a") as file:
        file.write(f"TIED\t{lines('two', 'ranking.rnk')[-1][1]}\n")
    assert "Duplicated" in prerank()[1]

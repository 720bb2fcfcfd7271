"""Which probe stands for which."""

import numpy as np
import pytest

from pipeline.base.errors import InputError
from pipeline.replication.matching import Probes, match_probes


def match(first, second, means=None, spreads=1.0):
    """Each study is {probe: symbols}. Returns {first probe: second probe}, and the matching."""
    ours, theirs = (Probes(list(study), list(study.values())) for study in (first, second))
    values = np.resize([1.0, -1.0], 10)[:, None] * spreads + (means or [8] * len(second))
    found = match_probes(ours, theirs, values)
    return {probe: theirs.names[column] for probe, column in found.columns.items()}, found


def test_on_one_platform_a_probe_stands_for_itself_and_an_absent_one_by_its_gene():
    first = {"a_at": "A", "b_at": "A", "c_at": "", "d_at": "A"}
    found, matching = match(first, {"c_at": "", "b_at": "A", "a_at": "A"}, means=[8, 9, 7])
    assert found == {"a_at": "a_at", "b_at": "b_at", "c_at": "c_at", "d_at": "b_at"}
    assert (matching.n_by_name, matching.notices) == (3, [])


def test_of_a_genes_probes_the_specific_and_then_the_brightest_is_taken():
    second = {"dim": "Tp53", "bright": "TP53", "family": "TP53 /// TP63", "only": "LOC1 /// MYC"}
    found, _ = match({"x": "TP53", "y": "MYC", "z": "EGFR", "w": ""}, second, means=[5, 9, 12, 6])
    assert found == {"x": "bright", "y": "only"}


def test_among_log_ratios_the_most_variable_is_taken():
    found, matching = match({"x": "A"}, {"high": "A", "wide": "A"}, [0.3, 0], np.array([0.5, 2]))
    assert (found, matching.among_several) == ({"x": "wide"}, "most_variable")


def test_rows_that_are_named_by_gene_need_no_platform():
    assert match({"ESR1": "", "ESR1#2": ""}, {"205225_at": "ESR1"})[0].keys() == {"ESR1", "ESR1#2"}
    assert match({"205225_at": "ESR1"}, {"Esr1": ""})[0] == {"205225_at": "Esr1"}


def test_two_platforms_that_number_their_probes_are_not_taken_for_one():
    found, _ = match({"1": "A", "2": "B", "3": "C"}, {"1": "B", "2": "C", "3": "D"})
    assert found == {"2": "1", "3": "2"}
    unnamed = {"1": "", "2": "", "3": ""}
    assert "can share by accident" in match(unnamed, unnamed)[1].notices[0].text


def test_without_anything_in_common_the_message_shows_both():
    with pytest.raises(InputError, match=r"the symbols A, .* ILMN_1 with no symbols.*--platform"):
        match({"a_at": "A"}, {"ILMN_1": ""})

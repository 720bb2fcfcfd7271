import numpy as np
import pytest

from pipeline.analysis.signature.genes import describe_genes
from pipeline.preprocessing.preprocessor import Preprocessor
from pipeline.results.summary import summarise
from pipeline.results.terminal import summary_lines
from sdr.core.settings import DifferenceSettings
from sdr.design.classes import Classes
from sdr.differences.stages import find_differences
from sdr.evidence.stability import Stability
from tests import finished_runs


def test_each_way_of_acting_is_named_and_the_wider_list_explained():
    rng = np.random.default_rng(0)
    codes, values = (np.arange(300) % 4 == 0).astype(int), rng.normal(size=(300, 12))
    values[:, 0] += 5 * codes
    values[:, 1] *= 1 + 2 * codes
    values[:, 2] = values[:, 2] * (1 + 2 * codes) + 3 * codes
    values[:, 4] = 0.7 * values[:, 3] * (2 * codes - 1) + 0.7 * values[:, 4]
    values[:, 6] = values[:, 0] + 0.3 * values[:, 6]
    X, response = Preprocessor().fit_transform(values), Classes(codes)
    bounded, found = (find_differences(one, response, DifferenceSettings()) for one in (X, values))
    assert bounded.spreads.result.p_value[0] < 1e-4  # the arctangent's artefact

    shares = np.array([1, 1, 1, 1, 1, 0.1, 0, 0.5, 0.2, 0, 0, 0])
    genes = describe_genes(values, X, response, found, np.arange(6), Stability(shares, shares))
    assert genes.acts == {
        0: ("mean",),
        1: ("variance",),
        2: ("mean", "variance"),
        3: ("co-expression",),
        4: ("co-expression",),
        5: ("joint",),
    }
    assert genes.partner[[3, 4]].tolist() == [4, 3]
    assert genes.listed[-1] == 5
    assert genes.wider == dict.fromkeys(range(6), "selected") | {7: "stable", 6: "stand-in"}


@pytest.mark.parametrize("pairs", [True, False])
def test_a_gene_acts_through_what_the_differences_found(pairs):
    outcome = finished_runs.outcome("two")
    if not pairs:
        quick = {"permutations": 0, "resamples": 0, "evaluate": "none", "pairs": False}
        outcome = finished_runs.analysed(finished_runs.planted("two"), **quick)
    summary = summarise(outcome)
    ways = {gene["probe"]: gene["acts_through"] for gene in summary["leading_genes"]}
    assert ways["p3"] == ways["p4"] == ["co-expression" if pairs else "joint"]
    explained = "beside the others. Co-expression was not tested."
    assert (explained in "\n".join(summary_lines(summary))) != pairs

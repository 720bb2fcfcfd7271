import numpy as np
import pytest

from pipeline.analysis.differences import ProbeDifferences
from pipeline.analysis.signature.genes import describe_genes
from pipeline.analysis.stages import analyse
from pipeline.base.tsv import read_table
from pipeline.config.analysis import Analysis
from pipeline.preprocessing.preprocessor import Preprocessor
from pipeline.results.terminal import summary_lines
from pipeline.runs.outputs import write_findings
from sdr.core.settings import DifferenceSettings
from sdr.design.classes import Classes
from sdr.design.study import StudyDesign
from sdr.differences.stages import find_differences
from sdr.evidence.stability import Stability


def test_each_way_of_acting_is_named_and_the_wider_list_explained():
    rng = np.random.default_rng(0)
    codes, values = (np.arange(300) % 4 == 0).astype(int), rng.normal(size=(300, 12))
    values[:, 0] += 5 * codes
    values[:, 1] *= 1 + 2 * codes
    values[:, 2] = values[:, 2] * (1 + 2 * codes) + 3 * codes
    values[:, 4] = 0.7 * values[:, 3] * (2 * codes - 1) + 0.7 * values[:, 4]
    values[:, 6] = values[:, 0] + 0.3 * values[:, 6]
    X, design = Preprocessor().fit_transform(values), StudyDesign.of(Classes(codes))
    bounded, found = (find_differences(one, design, DifferenceSettings()) for one in (X, values))
    assert bounded.spreads.genes.p_value[0] < 1e-4  # the arctangent's artefact

    differences = ProbeDifferences(found)
    assert [differences.acts_through(probe) for probe in range(6)] == [
        ["mean"],
        ["variance"],
        ["mean", "variance"],
        ["co-expression"],
        ["co-expression"],
        ["joint"],
    ]
    assert found.pairs.partner[[3, 4]].tolist() == [4, 3]

    shares = np.array([1, 1, 1, 1, 1, 0.1, 0, 0.5, 0.2, 0, 0, 0])
    genes = describe_genes(X, differences.score, np.arange(6), Stability(shares, shares))
    assert genes.listed[-1] == 5
    assert genes.wider == dict.fromkeys(range(6), "selected") | {7: "stable", 6: "stand-in"}


@pytest.mark.parametrize("pairs", [True, False])
def test_the_signatures_pair_is_co_expression_only_if_the_pairs_were_tested(
    cohort_of, tmp_path, pairs
):
    codes, values = np.arange(200) % 2, np.random.default_rng(0).normal(size=(200, 12))
    values[:, 4] = 0.8 * values[:, 3] * (2 * codes - 1) + 0.6 * values[:, 4]
    analysis = Analysis(permutations=0, resamples=0, evaluate="none", pairs=pairs)
    summary = write_findings(analyse(cohort_of(values, codes), analysis), tmp_path, {})

    genes = read_table(tmp_path / "genes.tsv")
    assert sorted(genes["probe"]) == ["p3", "p4"]
    assert genes["acts_through"] == ["co-expression" if pairs else "joint"] * 2
    assert genes["partner_probe"] == (genes["probe"][::-1] if pairs else ["", ""])
    assert ("SLICEWISE_COEXPRESSION" in (tmp_path / "gene_sets.gmt").read_text()) == pairs
    explained = "beside the others. Co-expression was not tested."
    assert (explained in "\n".join(summary_lines(summary))) != pairs

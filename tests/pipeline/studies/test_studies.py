import json

import numpy as np
import pandas as pd
import pytest

from pipeline.base.errors import InputError
from pipeline.results.directory import Results
from pipeline.studies import large_p
from pipeline.studies.design import STUDIES, Cell, Plan, make_plans
from pipeline.studies.runs import draw, run_study
from pipeline.studies.tables import paired_ratio, publish, with_overall_means
from sdr import SparseSDR
from sdr.core.blocks import serial_map
from sdr.simulation import spectral_loss


def test_the_default_is_the_papers_two_studies():
    first, second = make_plans()
    assert (len(first.cells), first.runs, len(second.cells), second.runs) == (16, 500, 16, 200)
    assert second.methods_in(second.cells[0]) == ("as-save", "as-ens", "tc-save")
    assert second.methods_in(second.cells[-1])[3:] == ("sc-sir", "seas-sir")


def test_flags_narrow_the_studies_in_any_letter_case():
    (plan,) = make_plans(methods=["SEAS-SIR"], models=["vi", "vii"], features=["200"])
    assert plan.cells == (Cell("VII", 200, 200, "ar"), Cell("VII", 200, 200, "dense"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"studies": ["table9"]}, "--study has no 'table9'. Choose from: ae, as, seas"),
        ({"studies": ["ae"], "methods": ["auto"]}, "--methods has no 'auto'"),
        ({"features": ["7"]}, "6, 10, 200, 1000"),
        ({"methods": ["sc-sir"], "models": ["V"]}, "No cell"),
        ({"runs": 1}, "at least 2"),
        ({"seed": -1}, "--seed"),
    ],
)
def test_a_bad_flag_is_named(flags, message):
    with pytest.raises(InputError, match=message):
        make_plans(**flags)


def test_a_run_does_not_depend_on_what_else_is_asked_for():
    few, more = (
        run_study(make_plans(["ae"], methods, models, ["6"], runs)[0], serial_map)
        for methods, models, runs in ((["ae-save"], ["II"], 2), ([], ["I", "II"], 3))
    )
    assert len(few.merge(more)) == len(few) == 4 and few["loss"].is_unique


@pytest.mark.parametrize("model", ["VI", "VIII"])
@pytest.mark.slow
def test_sharing_the_column_lassos_gives_each_method_its_own_fit(model):
    cell = Cell(model, 100, 12, "ar")
    sample, seed = draw(cell, 0, 0)
    figures = large_p.score(cell, sample, ("as-save", "as-ens"), seed)
    for method, pool in (("as-save", ("save",)), ("as-ens", ("sir", "save"))):
        for name, dimension in (("loss", None), ("loss_d_given", 2)):
            fit = SparseSDR(pool, "paper", dimension, seed).fit(sample.X, sample.y)
            loss = spectral_loss(fit.components_, sample.basis)
            assert figures[method][name] == pytest.approx(loss)
        assert figures[method]["false"] == fit.support_[~sample.support].sum()
        assert figures[method]["missed"] == (~fit.support_[sample.support]).sum()


def test_the_standard_error_of_a_ratio_matches_its_spread():
    rng = np.random.default_rng(0)
    bottom = rng.gamma(2, size=(2000, 200))
    found = np.array([paired_ratio(0.5 * b + rng.gamma(1, size=200), b) for b in bottom])
    assert found[:, 1].mean() == pytest.approx(found[:, 0].std(), rel=0.05)


def test_the_overall_mean_combines_independent_cells():
    cells = pd.DataFrame({"method": "auto", "runs": 5, "loss": [0.2, 0.4], "loss_se": [0.03, 0.04]})
    overall = with_overall_means(cells).iloc[-1]
    assert (overall["loss"], overall["loss_se"]) == pytest.approx((0.3, 0.025))


def test_every_method_reaches_the_tables_with_its_standard_error(tmp_path):
    cells = {"ae": Cell("III", 80, 3, "cs0.8"), "as": Cell("VII", 60, 8, "dense")}
    plans = [
        Plan(study, (cell,), study.methods + study.optional, 2, 0)
        for study, cell in ((STUDIES[name], cell) for name, cell in cells.items())
    ]
    text = publish([(plan, run_study(plan, serial_map)) for plan in plans], Results(str(tmp_path)))
    for plan in plans:
        table, runs = (
            pd.read_csv(tmp_path / f"{plan.study.table}{end}.tsv", sep="\t")
            for end in ("", "_runs")
        )
        first, second = (runs[runs["run"] == run]["loss"].to_numpy() for run in (0, 1))
        assert tuple(table["method"]) == plan.methods
        np.testing.assert_allclose(table["loss"], (first + second) / 2, rtol=1e-5)
        np.testing.assert_allclose(table["loss_se"], abs(first - second) / 2, atol=1e-4)
        assert all(method in text for method in plan.methods)
    assert json.loads((tmp_path / "summary.json").read_text())["studies"]["as"]["runs"] == 2

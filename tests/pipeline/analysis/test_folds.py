import numpy as np
import pytest

from pipeline.analysis.signature.folds import plan_folds, run_folds
from pipeline.config.analysis import Analysis
from sdr.core.blocks import serial_map
from sdr.evidence import refits


@pytest.mark.parametrize(
    ("options", "n_incomplete", "stages"),
    [
        ({}, 0, {"folds", "baselines", "mean directions"}),
        ({}, 1, {"folds", "baselines", "mean directions"}),
        ({}, 20, {"folds"}),
        ({"neighbours": "samples"}, 20, {"folds", "baselines", "mean directions"}),
        ({"baselines": ("majority",)}, 0, {"folds", "mean directions"}),
        ({"folds": 11}, 0, {"folds", "mean directions"}),
    ],
)
def test_folds_are_shared_out_where_that_pays_and_give_the_same(
    monkeypatch, cohort_of, shifted, options, n_incomplete, stages
):
    expression, codes = shifted
    expression = np.nan_to_num(expression, nan=np.nanmean(expression))
    expression[0, :n_incomplete] = np.nan
    analysis = Analysis(**{"folds": 3, "baselines": ("majority", "l1")} | options)
    folds, seen = plan_folds(cohort_of(expression, codes), analysis), set()
    monkeypatch.setattr(refits, "LARGE_FIT", 0)

    def recording_map(function, X, jobs, *, stage):
        seen.add(stage)
        return serial_map(function, X, jobs, stage=stage)

    shared = run_folds(expression, folds, recording_map, cores=2)
    assert seen - {"screening", "columns"} == stages
    np.testing.assert_equal(shared, [fold.run(expression, None) for fold in folds])

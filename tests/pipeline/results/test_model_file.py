import io
import json
from pathlib import Path

import numpy as np
import pytest

from pipeline.base.errors import InputError
from pipeline.results.signature.model_file import read_model, write_model
from tests.finished_runs import UNTESTED, analysed, files, planted

DATA = Path(__file__).with_name("data")


def predicted(model, expression):
    return model.predictor.forecast(model.reduce(model.log_scale(expression)))


@pytest.mark.parametrize(
    ("kind", "neighbours"), [("two", "genes"), ("three", "samples"), ("continuous", "genes")]
)
def test_the_file_predicts_as_the_run_would_where_values_are_missing(tmp_path, kind, neighbours):
    outcome = analysed(planted(kind, p=400), **UNTESTED, evaluate="none", neighbours=neighbours)
    write_model(outcome, tmp_path / "model.npz")
    saved, whole = read_model((tmp_path / "model.npz").read_bytes(), ""), outcome.signature.model
    new = planted(kind, seed=1, p=400).expression
    new[np.random.default_rng(0).random(new.shape) < 0.1] = new[:, 0] = np.nan
    expected = whole.predictor.forecast(whole.fit.transform(whole.preprocessor.transform(new)))
    assert predicted(saved, new) == pytest.approx(expected, abs=1e-4)
    assert (len(saved.inputs) < 400) == (neighbours == "genes")


@pytest.mark.parametrize("kind", ["classes", "continuous"])
def test_a_model_of_format_1_keeps_its_predictions(kind):
    """Written by release 0.1.0, with what the fit in memory predicted. Never write them again."""
    known = json.loads((DATA / f"format_1_{kind}.json").read_text())
    model = read_model((DATA / f"format_1_{kind}.npz").read_bytes(), "")
    expression = np.array(known["expression"], dtype=float)
    assert predicted(model, expression) == pytest.approx(np.array(known["predicted"]), abs=1e-5)


def rewritten(**changes):
    content = io.BytesIO()
    np.savez(content, **dict(np.load(io.BytesIO(files("bare")["model.npz"]))) | changes)
    return content.getvalue()


def test_a_newer_a_damaged_and_a_pickled_model_are_refused():
    with pytest.raises(InputError, match=r"format 3.*Upgrade"):
        read_model(rewritten(header=np.array(b'{"format_version": 3}')), "")
    whole = files("bare")["model.npz"]
    for content in (
        b"",
        whole[:-50],
        whole[:2000] + bytes(50) + whole[2050:],
        rewritten(center=np.array([{}], dtype=object)),
    ):
        with pytest.raises(InputError, match="damaged"):
            read_model(content, "")

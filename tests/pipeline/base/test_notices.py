"""tests/docs/test_reference.py checks that docs/notices.md lists every code."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pipeline
from pipeline.base.notices import Code, Notice
from pipeline.cache.keys import content_key
from pipeline.checks.inspection import with_array_warnings
from pipeline.config.design import Design
from pipeline.config.source import Source
from pipeline.data import zarr_store
from pipeline.data.dataset import as_dataset, as_series
from pipeline.design.describe import describe
from pipeline.design.encoder import Encoder
from pipeline.design.response_coding import ResponseCoding
from pipeline.ingest.load import load_series
from pipeline.prediction.labels import label_samples
from pipeline.results.summary import summarise
from tests.designed_series import analysed, checked, log_intensities, series_of

NINE = tuple(f"s{i}" for i in range(10, 19))  # more than a sentence lists


def samples_by_code(series):
    return {notice.code: notice.samples for notice in series.notices}


def test_every_code_is_used():
    files = [f for f in Path(pipeline.__path__[0]).rglob("*.py") if f.name != "notices.py"]
    used = {name for f in files for name in re.findall(r"\bCode\.(\w+)", f.read_text("utf-8"))}
    assert used == set(Code.__members__)


@pytest.mark.parametrize(
    ("field", "word", "design", "code"),
    [
        ("age", "NA", {"adjust": ("age",)}, Code.MISSING_COVARIATE),
        ("patient", "", {"group": "patient"}, Code.MISSING_GROUP),
        ("arm", "A", {}, Code.CLASS_LABELS),
        ("arm", "ND", {}, Code.CLASS_LABELS),
    ],
)
def test_a_notice_of_the_design_has_all_its_samples(field, word, design, code):
    fields = {"arm": ["a", "b"] * 20, "age": list(range(30, 70)), "patient": list(range(40))}
    fields[field][10:19] = [word] * 9
    cohort = checked(series_of(log_intensities(), **fields), drop=("sample=s0",), **design)
    assert samples_by_code(cohort.series) == {code: NINE}


def test_both_copies_of_an_array_are_named():
    values = log_intensities()
    values[6] = values[2]
    for series in (checked(series_of(values)).series, with_array_warnings(series_of(values))):
        assert samples_by_code(series) == {Code.REPLICATES: ("s2", "s6")}


@pytest.mark.parametrize("factor", [1, 1000], ids=["mended", "beyond mending"])
def test_inspect_names_the_logged_samples_among_linear_ones(factor):
    values = factor * 2 ** log_intensities()
    values[10:19] = log_intensities()[10:19]
    facts = describe(with_array_warnings(series_of(values)))
    first = facts["notices"][0]
    assert (first["code"], first["samples"]) == ("mixed_scales", list(NINE))
    assert first["text"] == facts["warnings"][0]


def test_new_samples_that_cannot_be_scored_are_named():
    series = series_of(log_intensities(), arm=["a"] * 10 + ["c"] * 9 + [""] + ["b"] * 20)
    coding = ResponseCoding("arm", classes=("a", "b"))
    new = label_samples(series, Design(drop=("sample=s0",)), Encoder(coding))
    assert samples_by_code(new) == {Code.NOT_SCORED: NINE}


def test_a_summary_has_the_notices_and_their_sentences_by_severity():
    values = log_intensities()
    values[5] = np.random.default_rng(1).permutation(values[5])
    summary = json.loads(
        json.dumps(summarise(analysed(series_of(values, probes=["AFFX-BioB"]))).as_json())
    )
    by_code = {notice["code"]: notice for notice in summary["notices"]}
    assert by_code["failed_sample"]["samples"] == ["s5"]
    assert by_code["failed_sample"]["text"] in summary["warnings"]
    assert by_code["control_probes"]["text"] in summary["notes"]
    for severity in ("warning", "note"):
        texts = [one["text"] for one in summary["notices"] if one["severity"] == severity]
        assert summary[f"{severity}s"] == texts


def test_a_store_without_codes_keeps_its_warnings_until_they_cease_to_hold(tmp_path):
    bare = replace(series_of(log_intensities(n=4, p=2)), symbols=("", ""))
    zarr_store.write_series(bare.with_notices(Notice(Code.ENCODING, "Mind.")), tmp_path / "a.zarr")
    ingested = load_series(Source(location=str(tmp_path / "a.zarr")))
    assert list(samples_by_code(ingested)) == [Code.ENCODING, Code.NO_SYMBOLS]
    old = tmp_path / "old.zarr"
    zarr_store.write_series(ingested, old)
    root = json.loads((old / "zarr.json").read_text())
    del root["attributes"]["notices"]
    (old / "zarr.json").write_text(json.dumps(root))

    opened = load_series(Source(location=str(old)))
    assert opened.warnings == ingested.warnings
    assert list(samples_by_code(opened)) == [Code.STORED, Code.NO_SYMBOLS]
    platform = tmp_path / "platform.tsv"
    platform.write_text("ID\tGene Symbol\np0\tTP53\np1\tEGFR\n")
    assert load_series(Source(location=str(old), platform=str(platform))).warnings == ("Mind.",)


def test_a_code_of_a_later_release_is_read_as_a_stored_warning():
    dataset = as_dataset(series_of(log_intensities(n=4, p=2)))
    dataset.attrs["notices"] = [{"code": "new", "text": "Mind.", "samples": ["s1"]}]
    assert as_series(dataset).notices == (Notice(Code.STORED, "Mind.", ("s1",)),)


def test_a_checkpoints_key_tells_the_codes_apart():
    assert len({content_key(Notice(code, "Mind.")) for code in Code}) == len(Code)

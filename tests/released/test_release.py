"""What each release offered is still offered, and what it wrote still opens whole.

write.py made VERSION.tar.xz and VERSION.json with that release. A failure here is mended in the
product, never in those files. Additions to the surface are free.
"""

import hashlib
import json
import pickle
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
import yaml
from sklearn.base import clone

from tests.released import surface
from tests.released.golden import GOLDEN, differences, is_explained
from tests.released.moves import MOVES
from tests.released.releases import RELEASES
from tests.released.surface import SMALL_STUDY, read_table, slicewise
from tests.released.today import command, run_again

# The pickles name the scikit-learn that wrote them, and a later one warns of that.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.version)


def each(names_of, quick=None):
    """Parametrize over the releases, and the names that ``names_of(release)`` gives.

    With ``quick``, the other names are marked as slow.
    """

    def marks(name):
        return () if quick is None or name in quick else pytest.mark.slow

    cases = [
        pytest.param(release, name, id=f"{release.version}-{name}", marks=marks(name))
        for release in RELEASES
        for name in names_of(release)
    ]
    return pytest.mark.parametrize(("release", "name"), cases)


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    return cache(lambda release: release.unpack(tmp_path_factory.mktemp("release")))


@pytest.fixture
def stored(release, unpacked):
    """The files as the release left them. To be read only."""
    return unpacked(release)


@pytest.fixture
def lab(stored, tmp_path):
    """A copy of them to work in."""
    return Path(shutil.copytree(stored, tmp_path / "lab"))


def lost(released, current):
    assert released
    return sorted(set(released) - set(current))


def contents(folder):
    return {f.relative_to(folder): f.read_bytes() for f in folder.rglob("*") if f.is_file()}


def read_json(file):
    return json.loads(file.read_text(encoding="utf-8"))


def replicated_probes(rows):
    return {row["probe"] for row in rows if row["replicated"] == "yes"}


def assert_matches_its_manifest(folder):
    for name, checksum in read_json(folder / "latest.json")["files"].items():
        assert hashlib.sha256((folder / name).read_bytes()).hexdigest() == checksum, name
    assert not list(folder.rglob("*.kept-*")), "a file of the release was taken for a foreign one"


def assert_keeps_the_outputs_and_the_history(released, current, may_lack=()):
    missing = lost(surface.outputs(released), surface.outputs(current))
    assert not [field for field in missing if not field.startswith(may_lack)]
    assert contents(released / "history").items() <= contents(current / "history").items()
    assert_matches_its_manifest(current)


@each(lambda _: ["commands", "estimators", "flows"])
def test_no_command_flag_or_parameter_is_lost(release, name):
    assert not lost(release.surface[name], getattr(surface, name)())


@each_release
def test_no_catalog_key_or_choice_is_lost(release, stored):
    """An unknown key or choice is an error, and this catalog uses them all."""
    listed = command(stored, "catalog", "--catalog", "every_key.yaml")
    for name in yaml.safe_load((stored / "every_key.yaml").read_text())["datasets"]:
        assert f"  {name}: " in listed
    assert "(at 0 2 * * 1, Europe/Oslo)" in listed


@each_release
def test_the_store_opens_whole_and_is_written_in_the_same_format(release, lab):
    command(lab, "ingest", "series.zarr", "--out", "copy.zarr")
    released, copy = (xarray.open_zarr(lab / name).load() for name in ("series.zarr", "copy.zarr"))
    table = pd.read_csv(lab / "series.tsv", sep="\t", index_col=0)
    sheet = pd.read_csv(lab / "samples.tsv", sep="\t", index_col=0, dtype=str)
    np.testing.assert_array_equal(copy["expression"], table.T)
    fields = {name: copy[variable].values.tolist() for name, variable in copy.attrs["fields"]}
    assert sheet.to_dict("list").items() <= fields.items()
    for name in released.variables:
        xarray.testing.assert_identical(copy[name], released[name])
    for name in ("slicewise_format", "content_sha256", "title", "simulated", "warnings", "fields"):
        assert copy.attrs[name] == released.attrs[name]


@each(lambda release: release.opened)
def test_the_report_is_drawn_again(release, lab, name):
    run = lab / "results" / name
    before = contents(run)
    (run / "report.html").unlink(missing_ok=True)
    shutil.rmtree(run / "figures", ignore_errors=True)
    command(lab, "report", run)
    after = contents(run)
    assert not lost(before, after)
    redrawn = ("report.html", "figures", "latest.json")
    assert all(after[file] == before[file] for file in before if file.parts[0] not in redrawn)
    page = (run / "report.html").read_text(encoding="utf-8")
    assert all(gene["symbol"] in page for gene in read_table(run / "genes.tsv"))
    assert ("replications/new/" in page) == (name in release.replicated)
    assert_matches_its_manifest(run)


@each_release
def test_the_report_of_an_earlier_run_in_the_history_is_drawn_again(release, lab):
    earlier, _ = sorted((lab / "results" / release.runs[0] / "history").iterdir())
    (earlier / "report.html").unlink()
    command(lab, "report", earlier)
    assert "GENE0" in (earlier / "report.html").read_text(encoding="utf-8")


@each(lambda release: release.predicted)
def test_the_model_predicts_as_it_did(release, stored, lab, name):
    released, current = (top / "results" / name / "predictions/new" for top in (stored, lab))
    # The releases took any batch for the training batch of its name, which these are not.
    flags = [
        *release.new_samples(name),
        "--json",
        *(["--same-batches"] if name == "adjusted" else []),
    ]
    printed = command(lab, "predict", f"results/{name}", *flags)
    then, now = (pd.read_csv(f / "predictions.tsv", sep="\t") for f in (released, current))
    pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-4)
    assert json.loads(printed) == read_json(current / "summary.json")
    assert len(list((current / "history").iterdir())) == 2
    assert_keeps_the_outputs_and_the_history(released, current)


@each(lambda release: release.opened)
def test_a_run_is_replicated_as_far_as_its_files_allow(release, stored, lab, name):
    released, run = (top / "results" / name for top in (stored, lab))
    found = json.loads(command(lab, "replicate", run, *release.new_samples(name), "--json"))
    rows = read_table(run / "replications/new/replication.tsv")
    assert {row["probe"] for row in rows if row["same_sign"] == "yes"} >= release.planted[name]
    assert found["shared_samples"] == []
    if not (released / "pairs.tsv").exists():
        assert found["pairs"] is None
    score = found["signature"]
    if name in release.replicated:
        earlier = released / "replications/new"
        assert_keeps_the_outputs_and_the_history(earlier, run / "replications/new")
        score_then = read_json(earlier / "summary.json")["signature"][score["metric"]]
        assert score[score["metric"]] == pytest.approx(score_then, rel=1e-4)
        assert replicated_probes(rows) >= replicated_probes(read_table(earlier / "replication.tsv"))
    elif release.planted[name]:
        assert replicated_probes(rows) >= release.planted[name]
        assert score[score["metric"]] > 0.7
    else:
        assert score is None
    own_files = {f: data for f, data in contents(released).items() if f.parts[0] != "replications"}
    assert own_files.items() <= contents(run).items()


@each(lambda release: release.runs, quick=("plain", "adjusted", "partly_paired"))
def test_a_run_is_repeated_in_its_directory_with_the_golden_results(release, stored, lab, name):
    """One test for both, since the run is what takes the time."""
    run_again(release, lab, name)
    released, current = (top / "results" / name for top in (stored, lab))
    for folder in (released, *released.glob("*/new")):
        today, may_lack = current / folder.relative_to(released), ()
        if release is GOLDEN:  # where a finding that went is a number that moved, and is seen below
            may_lack = surface.emptied(today)
        elif name == "noise":  # 0.1.0 fitted it a direction by chance. Its other runs have these.
            may_lack = ("samples.tsv: reduced_1", "summary.json.fit.beyond_mean[]")
        assert_keeps_the_outputs_and_the_history(folder, today, may_lack)
    assert {gene["probe"] for gene in read_table(current / "genes.tsv")} >= release.planted[name]
    summary = read_json(current / "summary.json")
    assert summary["verdict"] == read_json(released / "summary.json")["verdict"]
    assert summary["changes"]["previous_run"] == read_json(released / "latest.json")["run"]
    assert "inputs" not in summary["changes"]["changed"]

    if release is GOLDEN:
        moved = differences(name, released, current)
        unexplained = [str(one) for one in moved if not is_explained(one, MOVES)]
        assert not unexplained, "\n".join(["Mend these, or list them in moves.py:", *unexplained])
        stale = [m for m in MOVES if name in m.designs and not any(map(m.covers, moved))]
        assert not stale, "These entries of moves.py cover nothing in this design."


@pytest.mark.slow
@each_release
def test_the_catalog_runs_from_the_command_line(release, stored, lab):
    catalog = lab / "data_catalog.yaml"  # with one setting changed, so that nothing is reused
    catalog.write_text(catalog.read_text().replace("resamples: 2", "resamples: 3"))
    slicewise(lab, "run-all", *release.runs[:2])
    for name in release.runs[:2]:
        assert read_json(lab / "results" / name / "summary.json")["settings"]["resamples"] == 3
    assert not lost(release.surface["printed"], surface.printed_fields(lab))


@pytest.mark.slow
@each_release
def test_a_study_runs_again_into_the_same_directory(release, stored, lab):
    slicewise(lab, "simulate", *SMALL_STUDY, "--workers", 1)
    assert_keeps_the_outputs_and_the_history(stored / "results/studies", lab / "results/studies")


def assert_same(value, released):
    """``released`` is the value after a passage through JSON."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        np.testing.assert_allclose(value, released, rtol=1e-9, atol=1e-12)
    else:
        assert json.loads(json.dumps(value, default=lambda array: array.tolist())) == released


@each(lambda release: release.surface["pickled"])
def test_a_pickled_estimator_opens_whole_and_fits_again(release, stored, name):
    estimator = pickle.loads((stored / "estimators" / f"{name}.pickle").read_bytes())
    training = np.load(stored / "estimators" / "training.npz")
    expected = release.surface["pickled"][name]
    assert type(estimator) is getattr(surface.sdr, name.split("-")[0])
    for parameter, value in expected["parameters"].items():
        assert_same(estimator.get_params()[parameter], value)
    for attribute, value in expected["attributes"].items():
        assert_same(getattr(estimator, attribute), value)
    for method, value in expected["first_rows"].items():
        assert_same(getattr(estimator, method)(training["X"][:4]), value)

    refitted = clone(estimator).fit(training["X"], training["y"])
    assert not lost(expected["attributes"], surface.fitted_attributes(refitted))
    for column in (*getattr(estimator, "columns_", ()), *getattr(refitted, "columns_", ())):
        assert column[:3] == (column.pool, column.slice, column.features)

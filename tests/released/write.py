"""Writes the files that stand for what the users of a release have stored.

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/released/write.py /tmp/lab

First add the release to releases.py, its new designs to inputs.py and its new keys to `EVERY_KEY`.
The folder is made, worked in, packed as VERSION.tar.xz and removed. Results record its name, so
choose a neutral one. VERSION.json lists the release's surface, and what its estimators computed.
Run this once for a release, and never edit what it wrote.
"""

import json
import pickle
import shutil
import sys
import tarfile
import typing
from pathlib import Path

import numpy as np
import surface
import yaml
from inputs import write_inputs
from releases import RELEASES
from surface import SMALL_STUDY, slicewise

import sdr

# Every key and every short form. The values of keys with fixed choices are added to it below.
EVERY_KEY = """\
format_version: 1
results: elsewhere
store: cache
schedule: 0 2 * * 1
analysis: {seed: 1}
cluster: local
datasets:
  full:
    description: every key of source, design and analysis
    out: out
    store: cache
    replicate_in: [host]
    schedule: {cron: 0 2 * * 1, timezone: Europe/Oslo}
    source: {location: series.tsv, samples: samples.tsv, platform: none, supplementary: "*raw*",
      match: name, samples_in: columns, symbol_column: symbol, decimal: point, encoding: cp1252,
      value_columns: ["s0_*"], name_column: probe}
    design: {response: tissue, response_pattern: (.), response_kind: classes,
      classes: {a: N, b: [T, U]}, group: patient, group_pattern: (.+), keep: dose>=0,
      drop: [coin=edge], expect_samples: 120, expect_classes: {a: 60},
      adjust: [batch, "age:number"]}
    analysis: {recipe: auto, pool: [sir, save, dr, tm], dimension: 2, tuning: cv, slices: 4,
      log: auto, neighbours: genes, n_neighbours: 5, arctangent: none, evaluate: kfold, folds: 4,
      baselines: "majority,sparse_sir,l1,lasso_sir,seas_sir,sc_sir,tc_save",
      authors_protocol: true, permutations: 19, resamples: 2, seed: 2, fdr: 0.1, pairs: false,
      gene_sets: sets.gmt, normalise: quantile, max_missing: 0.5}
    cluster: {kind: slurm, workers: 8, wait_minutes: 10, cores: 2, memory: 4GB,
      walltime: "01:00:00", queue: short, account: lab, min_jobs: 0, max_jobs: 2, interface: lo,
      tls: false, prologue: [module load python], directives: [--qos=long]}
  host: {source: series.zarr, design: {classes: [N, T]}, cluster: {kind: pbs, host: 127.0.0.1}}
  event: {source: series.zarr, design: {response: months, event: status=dead, adjust: batch}}
  grid: {source: series.zarr, replicate_in: host,
    cluster: {kind: sge, parallel_environment: shared, memory_resource: h_vmem}}
  scheduler: {source: series.zarr, cluster: {kind: scheduler, address: "tcp://127.0.0.1:8786"}}
"""


def write_catalog_of_every_key(lab):
    """The one use of the release's internals: its models say what "every" means."""
    from pipeline.config.catalog import Entry, _Document

    catalog = yaml.load(EVERY_KEY, yaml.BaseLoader)
    entries = catalog["datasets"]
    assert set(catalog) == set(_Document.model_fields)
    assert set(entries["full"]) == set(Entry.model_fields) - {"name"}
    text = EVERY_KEY
    for section in ("source", "design", "analysis", "cluster"):
        fields = Entry.model_fields[section].annotation.model_fields
        given = [entry.get(section) for entry in entries.values()]
        assert {key for keys in given if isinstance(keys, dict) for key in keys} == set(fields)
        for key, field in fields.items():
            for choice in fixed_choices(field.annotation):
                if choice != "scheduler":  # needs an address, and has its entry above
                    entry = {"source": {"location": "series.tsv"}}
                    entry[section] = entry.get(section, {}) | {key: choice}
                    text += f"  {key}-{choice}: {json.dumps(entry)}\n"
    (lab / "every_key.yaml").write_text(text)
    slicewise(lab, "catalog", "--catalog", "every_key.yaml")


def fixed_choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return typing.get_args(annotation)
    return [choice for part in typing.get_args(annotation) for choice in fixed_choices(part)]


def write_estimators(folder):
    """Pickle each fitted estimator, and return what they hold and compute."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((150, 6))
    y = np.where(X[:, 0] + X[:, 1] ** 2 + 0.3 * rng.standard_normal(150) > 1, "case", "control")
    X[:, 3] = np.where(y == "case", 0.9, -0.9) * X[:, 2] + 0.44 * X[:, 3]
    fitted = {name: getattr(sdr, name)(random_state=0).fit(X, y) for name in sdr.__all__}
    fitted["SparseSDR-paper"] = sdr.SparseSDR(recipe="paper", random_state=0).fit(X, y)
    fitted["EfficientSDR-weighted"] = sdr.EfficientSDR(weighted=True, random_state=0).fit(X, y)
    folder.mkdir()
    np.savez(folder / "training.npz", X=X, y=y)
    expected = {}
    for name, estimator in fitted.items():
        assert estimator.n_pairs_ if name == "Differences" else estimator.n_components_, name
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(estimator))
        methods = [m for m in ("transform", "predict", "predict_proba") if hasattr(estimator, m)]
        expected[name] = {
            "parameters": estimator.get_params(),
            "attributes": {
                attribute: getattr(estimator, attribute)
                for attribute in surface.fitted_attributes(estimator)
            },
            "first_rows": {method: getattr(estimator, method)(X[:4]) for method in methods},
        }
    return expected


def write_results(lab, release):
    source = ("series.tsv", "--samples", "samples.tsv", "--platform", "symbols.tsv")
    slicewise(lab, "ingest", *source, "--out", "series.zarr")
    # An earlier run, so that one directory has a history.
    slicewise(lab, "run", release.runs[0], "--pool", "sir", "--permutations", 0)
    slicewise(lab, "run-all")
    for command, runs in (("predict", release.predicted), ("replicate", release.replicated)):
        for run in runs:
            slicewise(lab, command, f"results/{run}", *release.new_samples(run))
    slicewise(lab, "simulate", *SMALL_STUDY, "--workers", 1)


def pack(lab, listed, release):
    """Pages and figures would triple the archive, so only the first run keeps them."""

    def as_packed(member):
        parts = Path(member.name).parts
        if {"figures", "report.html"} & set(parts) and release.runs[0] not in parts:
            return None
        member.uname = member.gname = ""
        member.uid = member.gid = 0
        return member

    target = Path(__file__).with_name(release.version)
    text = json.dumps(listed, indent=1, default=lambda array: array.tolist())
    Path(f"{target}.json").write_text(text + "\n")
    with tarfile.open(f"{target}.tar.xz", "w:xz", preset=9) as archive:
        archive.add(lab, "lab", filter=as_packed)


def main(lab):
    (release,) = (one for one in RELEASES if one.version == sdr.__version__)
    lab.mkdir(parents=True)
    try:
        write_inputs(lab)
        write_catalog_of_every_key(lab)
        write_results(lab, release)
        pickled = write_estimators(lab / "estimators")
        listed = {
            "commands": surface.commands(),
            "estimators": surface.estimators(),
            "flows": surface.flows(),
            "printed": surface.printed_fields(lab),
            "pickled": pickled,
        }
        shutil.rmtree(lab / "home")
        pack(lab, listed, release)
    finally:
        shutil.rmtree(lab)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())

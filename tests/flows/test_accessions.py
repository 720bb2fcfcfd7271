"""`slicewise run` from an accession, against a loopback stand-in for NCBI."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.geo_files import characteristics, platform_table, series_matrix, serving

pytestmark = pytest.mark.slow
QUICK = ["--permutations", "0", "--resamples", "0", "--workers", "1"]


def run(geo, out, *arguments):
    command = [sys.executable, "-c", "from flows.cli import main; main()", "run", *arguments]
    environment = os.environ | {"SLICEWISE_GEO_URL": geo.url, "SLICEWISE_OFFLINE": "0"}
    subprocess.run([*command, *QUICK, "--out", out], env=environment, check=True)
    return json.loads((out / "summary.json").read_text()), pd.read_table(out / "genes.tsv")


def planted_rows(labels, n_probes):
    """Rows of log intensities with missing cells. Probe GE0 tells the classes apart."""
    rng = np.random.default_rng(0)
    values = rng.normal(8, 1, (n_probes, len(labels)))
    values[rng.random(values.shape) < 0.01] = np.nan
    values[0] += 4 * labels
    return [f"GE{i}\t" + "\t".join(map("{:.3f}".format, row)) for i, row in enumerate(values)]


def test_a_run_from_an_accession(tmp_path):
    labels, samples = np.arange(40) % 2, [f"GSM{i}" for i in range(40)]
    states = characteristics(*(f"state: {label}" for label in labels))
    text = series_matrix(states, rows=planted_rows(labels, 300), samples=samples, platform="GPL7")
    with serving() as geo:
        geo.add("series/GSE8nnn/GSE8251/matrix/GSE8251_series_matrix.txt.gz", text)
        geo.add("platforms/GPLnnn/GPL7/annot/GPL7.annot.gz", platform_table("GE0\tPlanted"))
        summary, genes = run(geo, tmp_path / "out", "GSE8251", "--response", "state")
    assert (summary["n_samples"], summary["evaluation"]["n"]) == (40, 40)
    assert genes["symbol"][0] == "Planted"


def test_iconix_at_its_real_shape(tmp_path, shared):
    sheet = shared / "geo" / "iconix_trainy.csv"
    labels = pd.read_csv(sheet, sep=" ")["x"].to_numpy()
    lines = ["\t".join(["Probe", *(f"rat{i}" for i in range(216))]), *planted_rows(labels, 10_752)]
    with serving() as geo:
        name = "GSE24417_Training_DataMatrix.txt.gz"
        geo.add(f"series/GSE24nnn/GSE24417/suppl/{name}", "\n".join(lines))
        geo.files["trainy.csv"] = sheet.read_bytes()
        evaluate = os.environ.get("ICONIX_EVALUATE", "none")  # its own, loo, takes far longer
        flags = "--samples", geo.url + "trainy.csv", "--evaluate", evaluate
        summary, genes = run(geo, tmp_path / "out", "iconix", *flags)
    assert (summary["n_samples"], summary["n_probes"]) == (216, 10_752)
    assert genes["probe"][0] == "GE0"

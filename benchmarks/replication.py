"""Replication on real cohorts. Prints Markdown tables.

studies  the same question in two laboratories, from the command line
halves   the expected counts against those seen in the rest of one cohort, and shared samples

python -m benchmarks.replication {studies,halves} [--draws N] [--runs DIR]
"""

import argparse
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.cohorts import FOLDER, real_cohort
from benchmarks.timing import header, row
from pipeline.analysis.stages import analyse
from pipeline.config.analysis import Analysis
from pipeline.design.cohort import Cohort
from pipeline.design.filters import take
from pipeline.replication.comparison import compare_studies
from pipeline.replication.first_study import FirstStudy
from pipeline.results.replications import KINDS, METRICS, counts_of
from pipeline.runs.outputs import write_findings
from sdr.core.arrays import Array

CLASS, PAIRED = ("--response", "class"), ("--response", "class", "--group", "patient")
SURVIVAL = ("--response", "time", "--event", "event")
STUDIES = (  # the first and the second, each with its design
    ("breast_scanb", CLASS, "breast_hu", ()),
    ("breast_scanb", CLASS, "breast_sotiriou", ()),
    ("tcga_prad", PAIRED, "prostate_yu", ()),
    ("tcga_luad", PAIRED, "tcga_lusc", PAIRED),
    ("dlbcl_chop", SURVIVAL, "dlbcl_rchop", ()),
)
# None of these changes the findings or the signature's weights.
WITHOUT_EVIDENCE = ("--permutations", "0", "--resamples", "0", "--evaluate", "none")
QUICK = Analysis(permutations=0, resamples=0, evaluate="none")
TUNING = ("golub", "singh", "gordon", "chowdary")
N_SHUFFLES, N_PROBES, N_SHARED = 99, 2000, 5


def slicewise(*arguments: object) -> str:
    command = [sys.executable, "-c", "from flows.cli import main; main()", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def source(name: str, folder: Path) -> list[object]:
    flags: list[object] = [folder / f"{name}.expression.tsv.gz"]
    flags += ["--samples", folder / f"{name}.samples.tsv"]
    symbols = folder / f"{name}.symbols.tsv"
    return [*flags, "--platform", symbols] if symbols.exists() else flags


def first_run(name: str, design: tuple[str, ...], options: argparse.Namespace) -> Path:
    """One that an earlier call left is used again."""
    if not (run := options.runs / name).exists():
        slicewise("run", *source(name, options.cohorts), *design, *WITHOUT_EVIDENCE, "--out", run)
    return run


def studies(options: argparse.Namespace) -> None:
    results = {}
    for first, design, second, own in STUDIES:
        run = first_run(first, design, options)
        printed = slicewise("replicate", run, *source(second, options.cohorts), *own, "--json")
        results[f"{first} to {second}"] = json.loads(printed)

    header(
        "Studies", "Kind", "Tested", "Same sign", "Of the leading", "Replicated", "Expected", "p"
    )
    for name, result in results.items():
        for kind, label in KINDS.items():
            if counts := counts_of(result, kind):
                tested, leading = counts["tested"], counts["leading"]
                shares = (
                    f"{counts[part] / tested:.0%}"
                    for part in ("same_sign", "replicated", "expected_replicated")
                )
                among_leading = f"{leading['same_sign']} of {leading['tested']}"
                cells = f"{tested:,}", next(shares), among_leading, *shares, counts["p_value"]
                row(name, label, *cells)
    header("Studies", "Samples", "Signature", "p", "Probes found", "Weight found", "Shared samples")
    for name, result in results.items():
        if score := result["signature"]:
            metric, sizes = score["metric"], (result[s]["n_samples"] for s in ("first", "second"))
            value, low, high = (f"{score[part]:.2f}" for part in (metric, "low", "high"))
            row(
                name,
                " and ".join(map(str, sizes)),
                f"{METRICS[metric]} {value} ({low} to {high})",
                score["p_value"],
                f"{score['n_found']} of {score['n_genes']}",
                f"{score['weight_found']:.0%}",
                len(result["shared_samples"]),
            )


def halves(options: argparse.Namespace) -> None:
    """Within one cohort the true effects are the same, which is what the expectation assumes."""
    rng = np.random.default_rng(options.seed)
    results: dict[str, list[dict[str, Any]]] = {"The other half": [], "5 a class": []}
    n_found = n_wrong = n_others = 0
    for name in np.repeat(TUNING, options.draws):
        cohort = real_cohort(name, options.cohorts, N_PROBES)
        members = [rng.permutation(np.flatnonzero(cohort.response.values == c)) for c in (0, 1)]
        ours = np.concatenate([rows[::2] for rows in members])
        theirs = np.concatenate([rows[1::2] for rows in members])
        few = np.concatenate([rows[1::2][:5] for rows in members])
        with TemporaryDirectory() as folder:
            write_findings(analyse(_part(cohort, ours), QUICK), Path(folder), {})
            first = FirstStudy.at(folder)
            for found, rows in zip(results.values(), (theirs, few), strict=True):
                found.append(compare_studies(first, _part(cohort, rows), QUICK, N_SHUFFLES).summary)

            copies = rng.choice(ours, N_SHARED, replace=False)
            overlapping = _part(cohort, np.concatenate([theirs, copies]))
            otherwise = Analysis(normalise="quantile")
            shared = compare_studies(first, overlapping, otherwise, 1).summary["shared_samples"]
        n_right = sum(one["first"] == one["second"] for one in shared)
        n_found, n_wrong = n_found + n_right, n_wrong + len(shared) - n_right
        n_others += len(theirs)

    counted = "Same sign", "Expected", "Replicated", "Expected"
    header("Second study", "Kind", "Tested", *counted, "Called not replicated")
    parts = ("same_sign", "expected_same_sign", "replicated", "expected_replicated")
    for size, found in results.items():
        for kind, label in KINDS.items():
            counts = [one for result in found if (one := counts_of(result, kind))]
            if tested := sum(one["tested"] for one in counts):
                shares = (f"{sum(one[part] for one in counts) / tested:.0%}" for part in parts)
                row(size, label, f"{tested:,}", *shares, _refutations(counts))
    header("Shared samples found", "Other samples taken for shared")
    row(f"{n_found} of {N_SHARED * len(TUNING) * options.draws}", f"{n_wrong} of {n_others}")


def _refutations(counts: list[dict[str, Any]]) -> str:
    refuted = sum(one["verdict"] in ("not_replicated", "reversed") for one in counts)
    return f"{refuted} of {len(counts)}"


def _part(cohort: Cohort, rows: Array) -> Cohort:
    rows = np.sort(rows)
    return replace(
        cohort,
        series=take(cohort.series, rows, ()),
        response=cohort.response.take(rows),
        file_rows=None,
    )


def main() -> None:
    parts = {"studies": (studies, 1), "halves": (halves, 3)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--draws", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cohorts", type=Path, default=FOLDER)
    parser.add_argument("--runs", type=Path, default=Path("results/first-studies"))
    options = parser.parse_args()
    run, usual_draws = parts[options.part]
    options.draws = options.draws or usual_draws
    run(options)


if __name__ == "__main__":
    main()

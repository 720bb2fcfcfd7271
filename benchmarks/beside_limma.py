"""Each contrast's effects and discoveries beside limma's. It needs R and ../shared.

python -m benchmarks.beside_limma [NAME...] [--all]

limma gets the same log values, builds its model and contrasts from the labels, and treats groups as
random blocks. It prints the contrasts in which limma finds 100 probes, or with --all every one.
"""

import argparse
import subprocess
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.cohorts import FOLDER
from benchmarks.timing import header, row
from pipeline.analysis.stages import fit_log_values
from pipeline.base.tsv import write_table
from pipeline.checks.mend import checked_cohort
from pipeline.config.analysis import Analysis
from pipeline.config.design import Design
from pipeline.config.source import Source
from pipeline.design.choose import select_cohort
from pipeline.design.cohort import Cohort
from pipeline.ingest.load import load_series
from sdr.core.arrays import Array
from sdr.design.contrasts import Contrast
from sdr.design.response import group_codes
from sdr.differences.stages import find_levels

FDR, MANY, ENOUGH = 0.05, 100, 0.85
SHARED = FOLDER.parent


def series(path: str) -> Source:
    return Source(location=str(SHARED / path), platform="none")


def table(values: str, samples: str) -> Source:
    return Source(location=str(SHARED / values), samples=str(SHARED / samples))


def cohort(name: str) -> Source:
    return table(f"cohorts/{name}.expression.tsv.gz", f"cohorts/{name}.samples.tsv")


def made_up(name: str, **design: object) -> tuple[str, Source, Design]:
    return name, table(f"inputs/{name}/values.tsv", f"inputs/{name}/samples.tsv"), Design(**design)


def matrix(accession: str, **design: object) -> tuple[str, Source, Design]:
    return accession, series(f"series/{accession}_series_matrix.txt.gz"), Design(**design)


def partly_paired(name: str) -> tuple[str, Source, Design]:
    """The first six patients' pairs, and one sample of each of the next fourteen."""
    source = cohort(name)
    whole = load_series(source)
    patients = np.unique(whole.fields["patient"], return_inverse=True)[1]
    classes = np.unique(whole.fields["class"], return_inverse=True)[1]
    is_kept = (patients < 6) | ((patients < 20) & (classes == patients % 2))
    drop = [f"sample={sample}" for sample in np.array(whole.samples)[~is_kept]]
    return f"{name}, partly paired", source, Design(response="class", group="patient", drop=drop)


def studies() -> list[tuple[str, Source, Design]]:
    two_factors = ("orf=title~^(\\w+) ORF", "kras=title~KRAS (suppression|not suppressed)")
    return [
        ("rat_wy14643", cohort("rat_wy14643"), Design(response="dose", by="hours")),
        (
            "GDS2601",
            series("geo/GDS2601_full.soft.gz"),
            Design(response="gender", by="disease state"),
        ),
        ("GSE12059", series("geo/GSE12059_series_matrix.txt"), Design()),
        matrix("GSE20986", response="tissue", control="umbilical vein"),
        matrix("GSE30528", response="disease state"),
        matrix(
            "GSE55235", field="joint=title~(healthy|osteoarthritic|rheumatoid)", response="joint"
        ),
        matrix("GSE55942", field=two_factors, response="orf", control="LacZ", by="kras"),
        *map(partly_paired, ("tcga_brca", "tcga_luad", "tcga_prad")),
        made_up("treatments_against_control", response="treatment"),
        made_up("control_sorts_last", response="status"),
        made_up("before_after_two_arms", response="visit", by="arm", group="subject"),
        made_up("classes_between_patients", response="class", group="patient"),
        made_up("dose_series", response="dose"),
        made_up("two_replicates", response="condition"),
        made_up(
            "two_factors_in_title",
            field=("drug=title~vehicle|drug", "line=title~line."),
            response="drug",
            by="line",
        ),
        made_up("fewer_than_limma", response="status"),
    ]


def limma(X: Array, cohort: Cohort, contrasts: list[Contrast]) -> Array:
    """Return (3, n_contrasts, n_probes) the effects, their standard errors and the rates."""
    classes = np.unique(cohort.response.values, return_inverse=True)[1]
    samples = {
        "class": np.array(cohort.comparisons.factor.levels)[classes],
        "level": np.array(cohort.by.levels if cohort.by else ["all"])[cohort.design.by],
        "group": group_codes(cohort.response),
    }
    fields = ("tested", "against", "level", "against_level")
    described = {name: [getattr(one, name) for one in contrasts] for name in fields}
    with TemporaryDirectory() as folder:
        write_table(Path(folder, "samples.tsv"), samples)
        write_table(Path(folder, "contrasts.tsv"), described)
        np.savetxt(Path(folder, "values.tsv"), X.T)
        subprocess.run(["Rscript", Path(__file__).with_suffix(".R"), folder], check=True)
        return np.loadtxt(Path(folder, "limma.tsv")).T.reshape(3, len(contrasts), -1)


def compare(name: str, source: Source, design: Design, least: int) -> list[bool]:
    """Print a row for each contrast, and return whether each of the large ones found enough."""
    analysis = Analysis(fdr=FDR)
    cohort = checked_cohort(select_cohort(load_series(source), design), design)
    X = fit_log_values(cohort, analysis).log_values
    labelled = [one for one in cohort.design.contrasts if one.tested is not None]
    design = replace(cohort.design, contrasts=tuple(labelled))
    tests, enough = find_levels(X, design, analysis.difference_settings()).contrasts, []
    for test, effect, error, rate in zip(tests, *limma(X, cohort, labelled), strict=True):
        ours, theirs = len(test.discoveries(FDR)), int(np.sum(rate <= FDR))
        if theirs >= MANY:
            enough.append(ours >= ENOUGH * theirs)
        if theirs >= least:
            share = f"{100 * ours / theirs:.0f}" if theirs else ""
            errors = f"{np.nanmedian(test.standard_error / error):.2f}"
            apart = f"{np.nanmax(np.abs(test.effect - effect)):.0e}"
            row(name, f"`{test.contrast.name}`", f"{theirs:,}", f"{ours:,}", share, errors, apart)
    return enough


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME")
    parser.add_argument("--all", action="store_true")
    options, enough = parser.parse_args(), []
    columns = ("limma", "Ours", "%", "Our standard error over limma's", "Effects differ by at most")
    header("Series", "Contrast", *columns)
    for name, source, design in studies():
        if not options.names or name.split(",")[0] in options.names:
            enough += compare(name, source, design, 0 if options.all else MANY)
    print(f"\n{sum(enough)} of {len(enough)} find at least {ENOUGH:.0%} as many probes as limma.")


if __name__ == "__main__":
    main()

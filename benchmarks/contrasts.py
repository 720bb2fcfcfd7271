"""What many contrasts add to a run, and what the choice of a gene's probe costs. Prints tables.

python -m benchmarks.contrasts speed [--probes N] [--cores N] [--gene-sets N] [--no-symbols]
python -m benchmarks.contrasts probes [--shared FOLDER]
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.timing import header, row
from pipeline.analysis.gene_lists import GeneList, rates_among_genes
from pipeline.analysis.outcome import Outcome
from pipeline.analysis.stages import analyse
from pipeline.config.analysis import Analysis
from pipeline.config.design import Design
from pipeline.config.source import Source
from pipeline.data.series import Series
from pipeline.data.symbols import gene_names
from pipeline.design.choose import select_cohort
from pipeline.design.cohort import Cohort
from pipeline.ingest.gene_sets import GeneSets
from pipeline.ingest.load import load_series
from pipeline.report.page import draw_report
from pipeline.results.directory import Results
from pipeline.results.record import RunRecord
from pipeline.runs.outputs import write_findings
from sdr.core.blocks import thread_map
from sdr.design.study import StudyDesign

LEVELS_ALONE = Analysis(signature=False, pairs=False)
_TREATMENTS, _TIMES, _REPLICATES = ["control", *"ABCDE"], [2, 4, 8, 16, 32], 3  # 50 contrasts
_PROBES_A_GENE, _SHARE_WITHOUT_SYMBOL, _SHARE_CHANGED = 2.2, 0.17, 0.1  # the first two as on GPL570
_REAL = {  # the values, the sample sheet and the design
    "GSE20986": ("series/GSE20986_series_matrix.txt.gz", None, r"^\w+", "huvec"),
    "GSE30528": ("series/GSE30528_series_matrix.txt.gz", None, r"^\w+", None),
    "chowdary": ("cohorts/chowdary.expression.tsv.gz", "cohorts/chowdary.samples.tsv", None, None),
}


@dataclass(frozen=True)
class _WithOneContrast(Cohort):
    @cached_property
    def design(self) -> StudyDesign:
        whole = super().design
        return replace(whole, contrasts=whole.contrasts[:1])


def factorial_cohort(n_probes: int, has_symbols: bool) -> Cohort:
    """Treatments by times. A tenth of the probes have a mean of their own in each cell."""
    rng = np.random.default_rng(0)
    cell = np.repeat(range(len(_TREATMENTS) * len(_TIMES)), _REPLICATES)
    changes = rng.normal(size=(cell.max() + 1, n_probes)) * (rng.random(n_probes) < _SHARE_CHANGED)
    noise = rng.normal(size=(len(cell), n_probes)) * rng.lognormal(-1.3, 0.3, n_probes)
    genes = rng.integers(n_probes / _PROBES_A_GENE, size=n_probes)
    is_named = has_symbols & (rng.random(n_probes) > _SHARE_WITHOUT_SYMBOL)
    series = Series(
        rng.uniform(5, 12, n_probes) + changes[cell] + noise,
        samples=tuple(f"s{i}" for i in range(len(cell))),
        probes=tuple(f"{200000 + j}_at" for j in range(n_probes)),
        symbols=tuple(
            f"G{gene}" * named for gene, named in zip(genes, is_named.tolist(), strict=True)
        ),
        fields={
            "treatment": tuple(_TREATMENTS[k % len(_TREATMENTS)] for k in cell),
            "hours": tuple(str(_TIMES[k // len(_TREATMENTS)]) for k in cell),
        },
    )
    return select_cohort(series, Design(response="treatment", by="hours"))


def random_gene_sets(series: Series, n_sets: int) -> GeneSets | None:
    """Of 45 genes in the median, and 5 to 2,000."""
    if not n_sets:
        return None
    rng = np.random.default_rng(1)
    genes = np.unique(np.strings.upper(gene_names(list(series.probes), list(series.symbols))))
    sizes = np.clip(rng.lognormal(3.8, 1, n_sets), 5, 2000).astype(int)
    members = {f"SET_{k}": frozenset(rng.choice(genes, n).tolist()) for k, n in enumerate(sizes)}
    return GeneSets("random.gmt", "", members, dict.fromkeys(members, "a random set"))


def step_seconds(cohort: Cohort, gene_sets: GeneSets | None, cores: int = 1) -> pd.DataFrame:
    """A row for each step of a run, with the seconds of the clock and the processor."""
    seconds = {}

    def step(name: str, action: Callable[[], Any]) -> Any:
        start = np.array([time.perf_counter(), time.process_time()])
        result = action()
        seconds[name] = [time.perf_counter(), time.process_time()] - start
        return result

    with TemporaryDirectory() as staged_name, TemporaryDirectory() as results_name:
        staged, results = Path(staged_name), Results(f"{results_name}/run")
        outcome = step("Statistics", lambda: analyse(cohort, LEVELS_ALONE, thread_map(cores)))
        step("Tables, lists and gene sets", lambda: write_findings(outcome, staged, {}, gene_sets))
        step("The page", lambda: draw_report(RunRecord.read(staged)))
        step("Checksums and the history", lambda: results.add(staged, {}, {}))
    table = pd.DataFrame(seconds, index=["clock", "processor"]).T
    table.loc["All"] = table.sum()
    return table


def speed(arguments: argparse.Namespace) -> None:
    step_seconds(factorial_cohort(200, True), None)  # compiles, and loads what is imported late
    many = factorial_cohort(arguments.probes, not arguments.no_symbols)
    one = _WithOneContrast(**{field.name: getattr(many, field.name) for field in fields(many)})
    gene_sets = random_gene_sets(many.series, arguments.gene_sets)
    with_one, with_many = (
        step_seconds(cohort, gene_sets, arguments.cores) for cohort in (one, many)
    )
    added = with_many - with_one
    n_contrasts = len(many.design.contrasts)
    header("Seconds", "1 contrast", f"{n_contrasts} contrasts", "Added", "Added processor time")
    for name in added.index:
        row(name, with_one["clock"][name], with_many["clock"][name], *added.loc[name])


def genes_by_other_rules(outcome: Outcome, listed: GeneList) -> tuple[int, int]:
    """How many genes pass by their brightest probe, and how many have any probe that passes.

    The first takes the larger of two rates, as the list does. The second holds no rate for genes.
    """
    probes = pd.DataFrame(
        {
            "gene": gene_names(outcome.probes, outcome.symbols),
            "level": outcome.quality.profile.mean,
            "p": listed.test.p_value,
            "passes": listed.test.fdr <= outcome.analysis.fdr,
        }
    ).query("gene != ''")
    brightest = probes.sort_values("level").drop_duplicates("gene", keep="last")
    among_genes = rates_among_genes(brightest["p"].to_numpy()) <= outcome.analysis.fdr
    return sum(brightest["passes"] & among_genes), probes["gene"][probes["passes"]].nunique()


def probes(arguments: argparse.Namespace) -> None:
    header("Series", "Contrast", "Genes listed", "By the brightest probe", "With any passing probe")
    for name, (values, sheet, pattern, control) in _REAL.items():
        source = Source(
            location=str(arguments.shared / values),
            samples=sheet and str(arguments.shared / sheet),
            platform=str(arguments.shared / "geo/GPL570-55999.txt"),  # which has all their probes
        )
        response = "class" if sheet else "title"
        design = Design(response=response, response_pattern=pattern, control=control)
        outcome = analyse(select_cohort(load_series(source), design), LEVELS_ALONE)
        for listed in outcome.gene_lists:
            others = genes_by_other_rules(outcome, listed)
            row(name, listed.contrast.name, len(listed.passing), *others)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "probes"])
    parser.add_argument("--probes", type=int, default=54_675)
    parser.add_argument("--cores", type=int, default=2, help="for the shuffles, as in a run")
    parser.add_argument("--gene-sets", type=int, default=0, help="how many random sets to test")
    parser.add_argument("--no-symbols", action="store_true", help="so that each probe is a gene")
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    arguments = parser.parse_args()
    {"speed": speed, "probes": probes}[arguments.part](arguments)


if __name__ == "__main__":
    main()

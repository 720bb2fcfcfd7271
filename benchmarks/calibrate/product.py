"""How the claims reach slicewise. No other module of this package calls it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.calibrate.draws import Draw, Study
from benchmarks.calibrate.rates import ALPHA
from benchmarks.calibrate.second_studies import DESIGNS, null_contrast
from benchmarks.cohorts import largest_class, real_cohort
from benchmarks.verdict import drawn, fit_and_verdict
from pipeline.analysis.stages import analyse, cohort_differences, fit_log_values
from pipeline.config.analysis import Analysis
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design.choose import select_cohort
from pipeline.design.cohort import Cohort
from pipeline.replication.comparison import compare_studies
from pipeline.replication.first_study import FirstStudy
from pipeline.results.replications import KINDS, counts_of
from pipeline.runs.outputs import write_findings
from sdr.core.arrays import Array
from sdr.core.settings import DifferenceSettings
from sdr.design.classes import Classes
from sdr.design.study import StudyDesign
from sdr.differences.stages import find_levels
from sdr.discoveries.gene_test import Way
from sdr.replication.claims import Claims
from sdr.replication.second_study import SecondStudy

_WITHOUT_EVIDENCE = Analysis(permutations=0, resamples=0, evaluate="none")


@dataclass(frozen=True)
class Found:
    """What differs at a rate of 5%. A test that was not made has None."""

    level: Array | None  # the probes' numbers
    spread: Array | None
    pairs: Array | None  # (n_pairs, 2)
    beyond_mean_p: float | None


def differences(study: Study, seed: int) -> Found:
    """Return what a run would find. The level's shuffles are spared as in `level_contrasts`."""
    cohort, analysis = cohort_of(study), _analysis(study, seed)
    prepared = fit_log_values(cohort, analysis)
    settings = replace(analysis.difference_settings(), shuffle_genes=False)
    unshuffled = find_levels(prepared.log_values, cohort.design, settings)

    def run_stage(name: str, stage: Callable[[], Any]) -> Any:
        is_spared = name == "levels" and not unshuffled.genes.discoveries(ALPHA).size
        return unshuffled if is_spared else stage()

    found = cohort_differences(cohort, prepared, analysis, run_stage=run_stage)
    level, spread = (
        prepared.kept[test.discoveries(ALPHA)] if test.was_made else None
        for test in (found.levels.genes, found.spreads.genes)
    )
    pairs = prepared.kept[found.pairs.listed] if found.pairs.genes.was_made else None
    return Found(level, spread, pairs, found.beyond_mean_p_value)


def level_contrasts(study: Study, seed: int) -> dict[str, Array]:
    """Return the discoveries of the overall test of level, and of the first contrast of each kind.

    Shuffles only ever raise a rate, so they are spared where nothing is found without them.
    """
    if study.y.dtype.kind == "i":  # names, since numbers would be doses
        study = replace(study, y=np.where(study.y == 0, "control", np.char.mod("drug%d", study.y)))
    design = cohort_of(study).design
    firsts = {contrast.kind: contrast for contrast in reversed(design.contrasts)}
    design = replace(design, contrasts=tuple(firsts.values()))
    for shuffle_genes in (False, True):
        settings = DifferenceSettings(ALPHA, seed, shuffle_genes=shuffle_genes)
        levels = find_levels(study.X, design, settings)
        found = {"level": levels.genes.discoveries(ALPHA)}
        found |= {f"level: {one.contrast.kind}": one.discoveries(ALPHA) for one in levels.contrasts}
        if not any(map(len, found.values())):
            break
    return found


def cohort_of(study: Study) -> Cohort:
    """Return the study as a run would read it from sample fields."""
    columns = {"response": study.y, "group": study.groups, "adjust": study.covariate}
    columns["by"] = study.by
    columns["event"] = None if study.event is None else study.event * 1
    fields = {name: tuple(map(str, x)) for name, x in columns.items() if x is not None}
    samples, probes = (tuple(map(str, range(size))) for size in study.X.shape)
    series = Series(study.X, samples, probes, ("",) * len(probes), fields)
    return select_cohort(series, Design(**{name: name for name in fields}))


def _analysis(study: Study, seed: int) -> Analysis:
    scale = {"normalise": "counts"} if study.are_counts else {"log": "never"}
    return _WITHOUT_EVIDENCE.model_copy(update={"fdr": ALPHA, "seed": seed, **scale})


def verdict_on_noise(draw: Draw, design: str) -> str:
    """Return the verdict, after 19 permutations, on one of the designs of benchmarks.verdict."""
    seed = int(draw.rng().integers(2**31))
    cohort = drawn(largest_class("gordon", draw.folder), draw.n_probes, design, 0.0, seed)
    return fit_and_verdict(cohort, seed)[1].word


def verdict_of_a_run(study: Study, seed: int) -> str:
    """Return the same from a whole analysis, which alone allows for covariates."""
    analysis = _analysis(study, seed).model_copy(update={"permutations": 19, "pairs": False})
    return analyse(cohort_of(study), analysis).verdict.word


def replication_in_noise(draw: Draw) -> dict[str, bool]:
    """Return whether each test of `replicate` rejects, when the second study's labels are random.

    The run is of 300 samples of breast_scanb, and the second study has 60 of the other 100. Random
    labels mix the classes' real differences into every gene, and keep all correlations.
    """
    first, others, _ = _first_study(draw.folder, draw.n_probes)
    second = cohort_of(Study(draw.rng().permutation(others)[:60], np.arange(60) % 2))
    summary = compare_studies(first, second, Analysis(fdr=ALPHA, seed=draw.number), 99).summary
    rejections = {"signature's score": summary["signature"]["p_value"] <= ALPHA}
    for kind, label in KINDS.items():
        counts = counts_of(summary, kind)
        rejections[f"{label.lower()}: p-value"] = counts["p_value"] <= ALPHA
        rejections[f"{label.lower()}: any replicated"] = counts["replicated"] > 0
    return rejections


def replication_of_null_contrasts(draw: Draw) -> dict[str, bool]:
    """Return the same for a contrast that is zero, in each of `DESIGNS`.

    The claims follow the first principal component, so they all stand or fall together.
    """
    arrays = draw.probes_of("gordon", draw.rng())
    arrays = arrays - arrays.mean(axis=0)
    loadings = np.linalg.svd(arrays / arrays.std(axis=0), full_matrices=False)[2][0]
    features, rejections = np.arange(len(loadings)).repeat(2).reshape(-1, 2), {}
    for name in DESIGNS:
        study = null_contrast(name, arrays, draw)
        design = StudyDesign.of(Classes(study.classes, groups=study.groups), by=study.by)
        claims = Claims(Way.LEVEL, features, np.sign(loadings), np.array(study.weights, float))
        (found,) = SecondStudy(study.X, design, draw.number, 99).retest([[claims]])
        rejections[f"{name}: p-value"] = found.overall_p_value <= ALPHA
        rejections[f"{name}: any replicated"] = bool(np.any(found.fdr <= ALPHA))
    return rejections


@cache
def _first_study(folder: Path, n_probes: int) -> tuple[FirstStudy, Array, TemporaryDirectory]:
    """Return the run, the other samples' values, and the run's folder, which must outlive it."""
    cohort = real_cohort("breast_scanb", folder, n_probes)
    X, y = cohort.series.expression, cohort.response.values
    in_run, run = np.arange(len(y)) % 4 > 0, TemporaryDirectory()
    outcome = analyse(cohort_of(Study(X[in_run], y[in_run])), _WITHOUT_EVIDENCE)
    write_findings(outcome, Path(run.name), {})
    return FirstStudy.at(run.name), X[~in_run], run

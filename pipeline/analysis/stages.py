"""Which stage of an analysis follows which."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from pipeline.analysis.baselines import fit_sparse_sir
from pipeline.analysis.confounding import find_confounders
from pipeline.analysis.evaluation import authors_protocol, evaluate, plan_folds
from pipeline.analysis.genes import describe_genes
from pipeline.analysis.model import Model
from pipeline.analysis.outcome import Outcome
from pipeline.analysis.quality import assess
from pipeline.analysis.verdict import decide
from pipeline.cohort import Cohort
from pipeline.options import Analysis
from pipeline.preprocess import Preprocessor
from sdr import recipe
from sdr.blocks import BlockMap, serial_map
from sdr.cost import QUIET, fit_seconds, operations_per_second
from sdr.permutation import permutation_tests
from sdr.predictor import fit_predictor
from sdr.stability import SHARE, selection_stability

Result = TypeVar("Result")

# Floating-point operations that take as long as a fold's preprocessing and default baselines do
# for one cell of the matrix, and as imputation does for one sample of one pair of genes.
_FOLD_PER_CELL = 3e4
_IMPUTE_PER_PAIR = 5.0


class StageRunner(Protocol):
    """Returns ``thunk()``. The flow makes that a named, timed task."""

    def __call__(self, name: str, thunk: Callable[[], Result], /) -> Result: ...


def run_directly(name: str, thunk: Callable[[], Result]) -> Result:
    return thunk()


def analyse(
    cohort: Cohort,
    analysis: Analysis,
    map_blocks: BlockMap = serial_map,
    run_stage: StageRunner = run_directly,
) -> Outcome:
    expression, response, settings = cohort.series.expression, cohort.response, analysis.settings()
    folds = plan_folds(cohort, analysis)  # first, so that bad input costs no time

    preprocessor = Preprocessor(analysis.preprocessing())
    X = run_stage("preprocess", lambda: preprocessor.fit_transform(expression))
    columns = run_stage("columns", lambda: recipe.fit_columns(X, response, settings, map_blocks))
    fit = run_stage("selection", lambda: recipe.reduce(response, settings, columns))
    sparse_sir = run_stage("sparse SIR", lambda: fit_sparse_sir(X, response, settings))

    # Preprocessing never sees the labels, so permutations and subsamples start from X.
    tests = None
    if limit := analysis.n_permutations:
        tests = run_stage(
            "permutations",
            lambda: permutation_tests(X, response, settings, fit, limit, map_blocks),
        )
    verdict = decide(cohort, analysis, fit, tests)
    listed = np.flatnonzero(fit.support & (verdict.word != "no_signal"))

    stability = None
    if listed.size and (resamples := analysis.n_resamples):
        stability = run_stage(
            "stability", lambda: selection_stability(X, response, settings, resamples, map_blocks)
        )
    genes = run_stage(
        "genes", lambda: describe_genes(preprocessor.training, X, response, listed, stability)
    )

    evaluation = optimistic = None
    if folds:
        evaluation = run_stage("evaluation", lambda: evaluate(cohort, folds, map_blocks))
    if analysis.authors_protocol:
        optimistic = run_stage(
            "authors' protocol",
            lambda: authors_protocol(X, response, fit.selection, folds, map_blocks),
        )

    model = Model(preprocessor, fit, fit_predictor(fit.training_scores, response))
    return Outcome(
        cohort=cohort,
        analysis=analysis,
        X=X,
        model=model,
        sparse_sir=sparse_sir,
        verdict=verdict,
        genes=genes,
        confounders=find_confounders(cohort, analysis.seed),
        evaluation=evaluation,
        authors_protocol=optimistic,
        quality=assess(preprocessor.training, X),
    )


def expected_seconds(cohort: Cohort, analysis: Analysis, nonzero: float = QUIET) -> float:
    """Core-seconds if there is signal, and it makes that share of the columns non-zero.

    Without signal, the test stops early and no subsample is fitted.
    """
    expression, settings = cohort.series.expression, analysis.settings()
    n, p = expression.shape
    n_slices = settings.n_higher_slices if cohort.response.continuous else len(cohort.classes)
    n_folds = len(plan_folds(cohort, analysis))
    fits = analysis.n_permutations * fit_seconds(n, p, n_slices, settings)
    fits += (1 + SHARE * analysis.n_resamples + n_folds) * fit_seconds(
        n, p, n_slices, settings, nonzero
    )

    operations = _FOLD_PER_CELL * n * p
    if analysis.neighbours == "genes":
        operations += _IMPUTE_PER_PAIR * n * p * np.isnan(expression).any(axis=0).sum()
    around = (1 + n_folds) * operations / operations_per_second()
    return float(fits + around)

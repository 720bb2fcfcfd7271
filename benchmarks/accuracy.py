"""How right the gene lists and predictions are, on real matrices. Prints Markdown tables.

python -m benchmarks.accuracy {cohorts,reporting,planted} [--recipe paper] [--probes N] [--draws N]
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.cohorts import BINARY, FOLDER, REPORTING, as_cohort, real_cohort
from benchmarks.simulated.planting import plant
from pipeline.analysis.signature.evaluation import Evaluation, evaluate
from pipeline.analysis.signature.folds import plan_folds
from pipeline.analysis.stages import analyse
from pipeline.checks.mend import checked_cohort
from pipeline.config.analysis import Analysis
from pipeline.config.design import Design
from pipeline.design.cohort import Cohort
from pipeline.preprocessing.preprocessor import Preprocessor
from sdr.core.arrays import Array
from sdr.core.blocks import serial_map
from sdr.evidence.stability import stand_ins

Figures = dict[str, float]
SCORES = (("error", "Error, %", 100), ("auc", "AUC", 1), ("log_loss", "Log loss", 1))
PLANTED = [
    *(
        (signal, mix)
        for mix in ("alone", "shift", "joint")
        for signal in ("variance", "coexpression")
    ),
    ("none", "shift"),
]


def errors(cohort: Cohort, evaluation: Evaluation) -> Figures:
    ours, lasso = (
        100 * float(np.mean(method.predicted != cohort.response.values))
        for method in (evaluation.nested, evaluation.baselines["l1"])
    )
    return {"Error, %": ours, "L1 logistic, %": lasso}


def real_labels(cohort: Cohort, analysis: Analysis) -> Figures:
    evaluation = evaluate(cohort, plan_folds(cohort, analysis), serial_map)
    figures = {}
    for name, heading, unit in SCORES:
        ours, lasso = (
            unit * method.metrics[name].value
            for method in (evaluation.nested, evaluation.baselines["l1"])
        )
        figures |= {heading: ours, f"{heading}, less L1's": ours - lasso}
    return figures | {"Genes": evaluation.n_genes.mean()}


def planted_signal(X: Array, signal: str, mixture: str, analysis: Analysis) -> Figures:
    planted = plant(X, signal, mixture, np.random.default_rng(analysis.seed))
    cohort = as_cohort(planted.X, planted.y)
    # X is preprocessed already.
    changes = {"log": "never", "arctangent": "none", "permutations": 0, "pairs": False}
    outcome = analyse(cohort, analysis.model_copy(update=changes))
    assert outcome.signature is not None and outcome.evaluation is not None
    listed = np.flatnonzero(outcome.signature.model.fit.support)
    named = np.concatenate([listed, *stand_ins(planted.X, listed).values()])
    return errors(cohort, outcome.evaluation) | {
        "Both of the pair found, %": 100 * np.isin(planted.pair, named).all()
        if planted.pair.size
        else np.nan,
        "Mean genes found, %": 100 * np.isin(planted.shifted, named).mean()
        if planted.shifted.size
        else np.nan,
        "Other genes": len(np.setdiff1d(listed, [*planted.pair, *planted.shifted])),
        "Beyond the mean, %": 100 * outcome.signature.model.fit.beyond_mean.any(),
    }


def cases(options: argparse.Namespace) -> Iterator[tuple[str, Callable[..., Figures], tuple]]:
    if options.study == "planted":
        gordon = real_cohort("gordon", options.cohorts, options.probes).series.expression
        X = Preprocessor().fit_transform(gordon)
        for signal, mixture in PLANTED:
            if not options.only or {signal, mixture} <= set(options.only):
                yield f"{signal}, {mixture}", planted_signal, (X, signal, mixture)
        return
    for name in options.only or (BINARY if options.study == "cohorts" else REPORTING):
        cohort = real_cohort(name, options.cohorts, options.probes)
        yield name, real_labels, (checked_cohort(cohort, Design(response="class")),)


def print_row(name: str, headings: list[str], means: Array, standard_errors: Array) -> None:
    cells = []
    for heading, mean, error in zip(headings, means, standard_errors, strict=True):
        places = 3 if heading.startswith(("AUC", "Log loss")) else 1
        bracket = "" if np.isnan(error) else f" ({error:.{places}f})"
        cells.append("" if np.isnan(mean) else f"{mean:z.{places}f}{bracket}")
    print("|", " | ".join([name, *cells]), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["cohorts", "reporting", "planted"])
    parser.add_argument("--recipe", choices=["auto", "paper"], default="auto")
    parser.add_argument("--probes", type=int, help="keep this many of the most variable probes")
    parser.add_argument("--draws", type=int, help="of folds (3) or of planted signals (10)")
    parser.add_argument("--only", nargs="+", help="cohorts, or signals and mixtures")
    parser.add_argument("--cohorts", type=Path, default=FOLDER)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    draws = options.draws or (10 if options.study == "planted" else 3)
    analyses = [
        Analysis(recipe=options.recipe, baselines=("l1",), resamples=0, seed=seed)
        for seed in range(draws)
    ]
    means, standard_errors = [], []
    for name, study, arguments in cases(options):
        runs = Parallel(options.jobs)(delayed(study)(*arguments, one) for one in analyses)
        if not means:
            print("| |", " | ".join(runs[0]), "|\n" + "|---" * (len(runs[0]) + 1) + "|")
        table = np.array([list(run.values()) for run in runs], dtype=float)
        means.append(table.mean(axis=0))
        standard_errors.append(table.std(axis=0, ddof=1) / np.sqrt(draws))
        print_row(name, list(runs[0]), means[-1], standard_errors[-1])
    if options.study != "planted":
        pooled = np.linalg.norm(standard_errors, axis=0) / len(means)
        print_row("**Mean**", list(runs[0]), np.mean(means, axis=0), pooled)


if __name__ == "__main__":
    main()

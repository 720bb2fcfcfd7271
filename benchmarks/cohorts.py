"""The data of the benchmarks: real cohorts from a folder, and a simulated one of any size."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from pipeline.config.design import Design
from pipeline.config.source import Source
from pipeline.data.series import Series
from pipeline.design.choose import select_cohort
from pipeline.design.cohort import Cohort
from pipeline.ingest.load import load_series
from pipeline.preprocessing.preprocessor import Preprocessor
from sdr.core.arrays import Array
from sdr.design.classes import Classes

FOLDER = Path("../shared/cohorts")
BINARY = ("alon", "golub", "singh", "gordon", "chowdary", "veer")  # the recipe is tuned on these
# Nothing is tuned on these.
REPORTING = (
    *("asthma_nasal", "breast_hu", "breast_scanb", "breast_sotiriou", "crc_gse24549"),
    *("dlbcl_chop", "dlbcl_rchop", "hapmap_counts", "prostate_yu"),
    *("tcga_brca", "tcga_luad", "tcga_lusc", "tcga_prad"),
)


def real_cohort(name: str, folder: Path, n_probes: int | None = None) -> Cohort:
    """``n_probes`` keeps those that vary most on the log scale, which uses no label."""
    files = [folder / f"{name}.{part}" for part in ("expression.tsv.gz", "samples.tsv")]
    if not files[0].exists():
        raise SystemExit(f"{files[0]} is absent. Give the cohorts' folder with --cohorts.")
    series = load_series(Source(location=str(files[0]), samples=str(files[1])))
    group = "patient" if "patient" in series.fields else None
    cohort = select_cohort(series, Design(response="class", group=group))
    if n_probes is None:
        return cohort
    preprocessor = Preprocessor()
    preprocessor.fit_transform(cohort.series.expression)
    order = np.argsort(-np.nanvar(preprocessor.covariate_adjusted, axis=0), kind="stable")
    kept = np.sort(preprocessor.kept[order[:n_probes]])
    subset = as_cohort(cohort.series.expression[:, kept], cohort.response.values)
    return replace(cohort, series=subset.series)


def log_values(cohort: Cohort) -> Array:
    preprocessor = Preprocessor()
    preprocessor.fit_transform(cohort.series.expression)
    return preprocessor.covariate_adjusted


@cache
def largest_class(name: str, folder: Path) -> Array:
    cohort = real_cohort(name, folder)
    classes = cohort.response.values
    X = log_values(cohort)[classes == np.bincount(classes).argmax()]
    return X[:, np.isnan(X).mean(axis=0) < 0.5]


def by_variance(X: Array) -> Array:
    """The probes' numbers, the most variable first."""
    return np.argsort(-np.nanvar(X, axis=0))


def some_probes(
    X: Array, count: int, rng: np.random.Generator, ranked: Array | None = None
) -> Array:
    """The most variable ones, which correlate most, or a random set; each half of the time.

    ``ranked`` is `by_variance` of ``X``, for a caller that draws often.
    """
    if rng.random() >= 0.5:
        return X[:, rng.permutation(X.shape[1])[:count]]
    return X[:, (by_variance(X) if ranked is None else ranked)[:count]]


def as_cohort(expression: Array, classes: Array) -> Cohort:
    n_samples, n_probes = expression.shape
    samples, probes = (tuple(map(str, range(size))) for size in (n_samples, n_probes))
    series = Series(expression, samples, probes, ("",) * n_probes, {})
    return Cohort(series, Classes(classes), "class", tuple(map(str, np.unique(classes))))


def factor_model(n_samples: int, n_probes: int, missing: float = 0.0) -> tuple[Array, Array]:
    """Log intensities and classes, in the proportion 73 to 143.

    Twenty factors hold about half of each gene's variance. One gene's level and another two's
    spread decide the class, so every factor that they load on differs between the classes.
    """
    rng = np.random.default_rng(0)
    loadings = rng.standard_normal((20, n_probes)) * 0.5 / np.sqrt(np.arange(1, 21))[:, None]
    X = rng.standard_normal((n_samples, 20)) @ loadings + rng.standard_normal((n_samples, n_probes))
    score = X[:, 0] + np.abs(X[:, 1] + X[:, 2]) + 0.5 * rng.standard_normal(n_samples)
    X = rng.normal(8, 1.5, n_probes) + 0.5 * X
    X[rng.random(X.shape) < missing] = np.nan
    return X, (score > np.quantile(score, 143 / 216)).astype(np.int64)

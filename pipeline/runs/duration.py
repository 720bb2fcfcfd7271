"""How long an analysis will take. docs/speed.md compares this model with measured runs."""

from dataclasses import dataclass
from math import ceil
from typing import Self

import numpy as np

from pipeline.analysis.signature.folds import plan_folds
from pipeline.analysis.signature.verdict import has_signature
from pipeline.config.analysis import Analysis
from pipeline.design.cohort import Cohort
from pipeline.runs.cost import USUAL, Cost, column_seconds, search_seconds
from sdr.differences.pairs.all_pairs import planned_shuffles
from sdr.differences.requirements import FEWEST_BEYOND_MEAN
from sdr.evidence.permutation import MEAN_SHUFFLES, batch_ends
from sdr.evidence.refits import n_split
from sdr.evidence.stability import SHARE

# Loading libraries, reading and checking the series, and writing the results.
START_AND_REPORT = Cost(fixed=8e11, per_cell=2e5)
# Preprocessing and the default baselines.
_AROUND_A_FIT = Cost(fixed=2.5e10, per_cell=3e4, gram_products=30)
_MEAN_DIRECTION = Cost(fixed=3e9, per_cell=4e3, gram_products=4)
_GENE_SHUFFLES = Cost(fixed=1e10, per_cell=1.2e5)  # of the tests of level and spread
_A_PAIR_AND_SLICE = 45.0  # operations beside the products
_IMPUTATION = 4.0  # operations for one sample of one pair of genes
_FEWEST_FOR_A_SIGNATURE = 8  # samples. Fewer have too few arrangements to be tested


@dataclass(frozen=True)
class Size:
    n_samples: int
    n_probes: int
    n_slices: int = 2
    n_folds: int = 0
    n_incomplete: int = 0  # probes with a missing value
    has_signature: bool = True

    @classmethod
    def of(cls, cohort: Cohort, analysis: Analysis) -> Self:
        expression = cohort.series.expression
        slices = cohort.response.slices(analysis.settings().n_higher_slices)
        return cls(
            len(expression),
            expression.shape[1],
            int(slices.max()) + 1,
            len(plan_folds(cohort, analysis)),
            int(np.isnan(expression).any(axis=0).sum()),
            has_signature(cohort, analysis),
        )


def stage_seconds(
    size: Size, analysis: Analysis, cores: int, nonzero: float = USUAL, by_means: bool = True
) -> dict[str, float]:
    """Elapsed time if there is signal, and it makes that share of the columns non-zero.

    ``by_means`` says that the means give the signature and settle its verdict. Otherwise each
    permutation and resample is a whole fit. Without signal, the test stops early and no subsample
    is fitted.
    """
    n, p, settings = size.n_samples, size.n_probes, analysis.settings()
    differences = _difference_seconds(size, analysis) / cores
    if not size.has_signature:
        return {"differences": differences}

    def fits(count: int, share: float, nonzero: float, around: float = 0.0) -> float:
        """Whole fits go in rounds, except that the cores share the columns of those that split."""
        columns = column_seconds(round(share * n), p, size.n_slices, settings, nonzero)
        rest = around + search_seconds(round(share * n), p)
        split = n_split(count, (n, p), settings, cores)
        column_rounds = ceil((count - split) / cores) + split / cores
        return column_rounds * columns + ceil(count / cores) * rest

    around = _AROUND_A_FIT.seconds(n, p)
    if analysis.neighbours == "genes":
        around += Cost(per_cell=_IMPUTATION * size.n_incomplete).seconds(n, p)
    is_tested = bool(analysis.n_permutations) and n >= _FEWEST_FOR_A_SIGNATURE
    permutations = is_tested * Cost(per_cell=2.5 * MEAN_SHUFFLES).seconds(n, p) / cores
    if is_tested and not (by_means and settings.has_means):
        batches = np.diff([0, *batch_ends(analysis.n_permutations, cores)]).tolist()
        permutations += sum(fits(batch, 1, 0.0) for batch in batches)
    n_resamples = analysis.n_resamples * (is_tested or not analysis.n_permutations)
    stability = fits(n_resamples, SHARE, nonzero)
    if by_means and settings.recipe == "auto":
        stability = ceil(n_resamples / cores) * _MEAN_DIRECTION.seconds(n, p)
    columns = column_seconds(n, p, size.n_slices, settings, nonzero)
    return {
        "differences": differences,
        "fit": around + columns / cores + search_seconds(n, p),
        "permutations": permutations,
        "stability": stability,
        "evaluation": fits(size.n_folds, 1 - 1 / max(size.n_folds, 2), nonzero, around),
    }


def _difference_seconds(size: Size, analysis: Analysis) -> float:
    """Core-seconds, if some pair differs. Otherwise the shuffles of the pairs stop early."""
    n, p = size.n_samples, size.n_probes
    genes = _GENE_SHUFFLES.seconds(n, p)
    if not analysis.pairs or n < 2 * FEWEST_BEYOND_MEAN:
        return genes
    # A pass multiplies all but the largest class, in 16 bits, for half of the p^2 entries.
    a_pair = n * (1 - 1 / size.n_slices) + _A_PAIR_AND_SLICE * size.n_slices
    passes = planned_shuffles(p, analysis.fdr) + 2
    return genes + Cost(fixed=passes * a_pair * p**2 / 2).seconds(n, p)

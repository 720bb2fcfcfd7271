"""The speed and memory of the test of all pairs. Prints Markdown tables.

python -m benchmarks.pairs [--samples 200] [--probes 54675] [--workers 2]
"""

import argparse

import numpy as np
from scipy.linalg.blas import ssyrk
from threadpoolctl import threadpool_limits

from benchmarks.cohorts import factor_model
from benchmarks.timing import header, peak_worker_bytes, row, timed, workers
from sdr.core.arrays import Array
from sdr.core.blocks import BlockMap
from sdr.core.settings import DifferenceSettings
from sdr.core.standardize import normal_scores
from sdr.design.classes import Classes
from sdr.design.study import StudyDesign
from sdr.differences.pairs.all_pairs import Pairs, compare_pairs

PLAIN_PROBES = 4000
_LARGEST_SIDE = 23_000  # of a product that is held at once


def bare_product_seconds(n_samples: int, n_probes: int, cores: int) -> float:
    """The best of three float32 X'X by BLAS's symmetric routine, into touched memory.

    Where the product would not fit, a part is timed and scaled up.
    """
    side = min(n_probes, _LARGEST_SIDE)
    X = np.random.default_rng(0).standard_normal((n_samples, side), dtype=np.float32).T
    out = np.ones((side, side), dtype=np.float32, order="F")
    with threadpool_limits(cores):
        best = min(timed(ssyrk, 1.0, X, c=out, overwrite_c=True)[1] for _ in range(3))
    return best * (n_probes / side) ** 2


def with_changed_module(n_samples: int, n_probes: int) -> tuple[Array, Array]:
    """The factor model, and 300 probes that correlate in one class, so that all shuffles run."""
    X, y = factor_model(n_samples, n_probes)
    X[:, :300] += (y * np.random.default_rng(1).standard_normal(n_samples))[:, None]
    return X, y


def ours(X: Array, y: Array, map_blocks: BlockMap) -> Pairs:
    design, genes = StudyDesign.of(Classes(y)), np.arange(X.shape[1])
    return compare_pairs(X, design, genes, DifferenceSettings(), map_blocks)


def plain_numpy(X: Array, y: Array, n_shuffles: int) -> list[Array]:
    """For the real classes and each shuffle, a histogram of Fisher's z from whole matrices."""
    scores, rng = np.empty_like(X), np.random.default_rng(0)
    for code in (0, 1):
        scores[y == code] = normal_scores(X[y == code])
    upper, histograms = np.triu_indices(X.shape[1], 1), []
    for labels in (y, *(rng.permutation(y) for _ in range(n_shuffles))):
        first, second = (np.corrcoef(scores[labels == code].T)[upper] for code in (0, 1))
        change = np.abs(np.arctanh(second) - np.arctanh(first))
        histograms.append(np.histogram(change, 1024, (0, 4))[0])
    return histograms


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--probes", type=int, default=54_675)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    n, p, cores = options.samples, options.probes, options.workers

    header("Matrix", "Shuffles", "Pairs found", "Ours, s", "Beside", "That, s", "Ours over that")
    with workers(cores) as run:
        ours(*with_changed_module(n, 500), run)  # loads the kernels
        pairs, seconds = timed(ours, *with_changed_module(n, p), run)
        peak = peak_worker_bytes(run)
        bare = bare_product_seconds(n, p, cores)
        cells = (f"{n} x {p:,}", pairs.genes.n_shuffles, f"{pairs.n_changed:,}", seconds)
        row(*cells, "One bare symmetric product", bare, seconds / bare)

        X, y = with_changed_module(n, PLAIN_PROBES)
        pairs, seconds = timed(ours, X, y, run)
        with threadpool_limits(cores):
            plain = timed(plain_numpy, X, y, pairs.genes.n_shuffles)[1]
        cells = (f"{n} x {PLAIN_PROBES:,}", pairs.genes.n_shuffles, f"{pairs.n_changed:,}", seconds)
        row(*cells, "Plain NumPy, whole matrices", plain, seconds / plain)
    print(f"\nThe largest worker's peak was {peak / 1e9:.2f} GB.")


if __name__ == "__main__":
    main()

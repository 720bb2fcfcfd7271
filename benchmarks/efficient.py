"""The time of AE-SAVE at (n, p, H) = (500, 10, 3), exhaustive over groups, on one core.

python -m benchmarks.efficient [--runs 3]

It also runs the search without its forecast, to show what leaving hopeless sets early saves and
how often that changes the choice.
"""

import argparse
import time
from itertools import product
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from sdr import EfficientSDR
from sdr.efficient import search
from sdr.simulation import Simulation, simulate


def timed_fit(sample: Simulation) -> tuple[float, EfficientSDR]:
    estimator = EfficientSDR("save", len(sample.basis), 3, search="exhaustive", random_state=0)
    start = time.process_time()
    estimator.fit(sample.X, sample.y)
    return time.process_time() - start, estimator


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="for each model and covariance")
    runs = range(parser.parse_args().runs)
    rng = np.random.default_rng(0)
    rows = []
    with threadpool_limits(1):
        timed_fit(simulate("I", 50, 2, "cs0.2", rng))  # compiles
        for model, covariance, _ in product(("I", "II", "III", "IV"), ("cs0.2", "cs0.8"), runs):
            sample = simulate(model, 500, 10, covariance, rng)
            seconds, fit = timed_fit(sample)
            # Without the forecast, a set leaves only once its partial sum rules it out.
            with patch.object(search, "_STANDARD_ERRORS", 1e9):
                certain_seconds, certain = timed_fit(sample)
            rows.append((seconds, certain_seconds, fit.columns_ == certain.columns_))
    seconds, certain_seconds, same = np.array(rows).T
    print(f"AE-SAVE, 1,023 sets and 500 resamples, {len(rows)} samples of Models I to IV, one core")
    for name, times in (("as it runs", seconds), ("no forecast", certain_seconds)):
        print(f"{name:12} median {np.median(times):.2f} s, slowest {times.max():.2f} s")
    print(f"the same columns in {same.sum():.0f} of {len(rows)}")


if __name__ == "__main__":
    main()

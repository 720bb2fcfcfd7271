"""Measure the claimed error rates, and fail if one is above 5%. Prints a Markdown table.

python -m benchmarks.calibrate [NAME...] [--draws N] [--jobs N] [--probes N] [--seed N]
"""

import argparse
import sys
import time
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks.calibrate.claims import CLAIMS, Claim
from benchmarks.calibrate.draws import Draw
from benchmarks.calibrate.rates import Rate
from benchmarks.cohorts import FOLDER
from benchmarks.timing import header, row


def measure(claim: Claim, options: argparse.Namespace) -> dict[str, Rate]:
    """Return the rate of each of the claim's tests. It does not depend on the number of jobs."""
    n_probes = options.probes or claim.n_probes
    draws = (Draw(k, options.seed, n_probes, options.cohorts) for k in range(options.draws))
    with threadpool_limits(1):
        errors = Parallel(options.jobs)(delayed(claim.measure)(draw) for draw in draws)
    return {test: Rate.of(np.array([one[test] for one in errors], float)) for test in errors[0]}


def parse(arguments: list[str] | None) -> tuple[list[Claim], argparse.Namespace]:
    names = ", ".join(claim.name for claim in CLAIMS)
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibrate", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"or a pattern with *: {names}")
    parser.add_argument("--draws", type=int, default=400)
    parser.add_argument("--jobs", type=int, default=1, help="processes; -1 for one a core")
    parser.add_argument("--probes", type=int, help="in place of each claim's own number")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cohorts", type=Path, default=FOLDER)
    options = parser.parse_args(arguments)
    if options.draws < 2:
        parser.error("--draws must be at least 2.")
    chosen = {}
    for pattern in options.names or [claim.name for claim in CLAIMS if claim.by_default]:
        if not (matching := {one.name: one for one in CLAIMS if fnmatchcase(one.name, pattern)}):
            parser.error(f"there is no claim {pattern!r}. There are: {names}.")
        chosen |= matching
    return list(chosen.values()), options


def main(arguments: list[str] | None = None) -> int:
    """Return the exit status: 1 if a claim fails."""
    claims, options = parse(arguments)
    failures = []
    header("Claim", "Test", "Draws", "Rate, %", "95% interval", "Result")
    for claim in claims:
        start = time.perf_counter()
        for test, rate in measure(claim, options).items():
            low, high = (f"{100 * limit:.1f}" for limit in rate.interval)
            cells = rate.n_draws, f"{100 * rate.estimate:.1f}", f"{low} to {high}"
            row(f"`{claim.name}`", test, *cells, rate.fault or "holds")
            if rate.fault:
                failures.append(f"{claim.name}, {test}: {rate.fault}")
        print(f"{claim.name} took {time.perf_counter() - start:.1f} s", file=sys.stderr)
    for failure in failures:
        print(f"Failed: {failure}", file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())

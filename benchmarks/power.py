"""The verdict's power on planted signals, beside another checkout. Prints a Markdown table.

python -m benchmarks.power --beside FOLDER [--draws N] [--cohorts FOLDER]

Both get the same draws, which are small enough for the signal to be missed at times.
"""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.cohorts import FOLDER, largest_class
from benchmarks.runs import environment_of
from benchmarks.simulated.planting import plant
from benchmarks.timing import header, row
from sdr.core.standardize import standardize

N_SAMPLES, N_PROBES = 80, 500
_SIGNALS = (
    ("none", "shift"),
    ("variance", "alone"),
    ("coexpression", "alone"),
    ("variance", "joint"),
)
# These names are the same in release 0.1.0.
_VERDICTS = """
import json, sys
import numpy as np
from benchmarks.cohorts import as_cohort
from pipeline.analysis.stages import Analysis, analyse
draws, words = np.load(sys.argv[1]), []
for seed, (X, y) in enumerate(zip(draws["X"], draws["y"])):
    analysis = Analysis(log="never", permutations=19, resamples=0, evaluate="none", seed=seed)
    words.append(analyse(as_cohort(X, y), analysis).verdict.word)
print(json.dumps(words))
"""


def finds_signal(checkout: Path, draws: Path) -> np.ndarray:
    command = [sys.executable, "-P", "-c", _VERDICTS, str(draws)]
    printed = subprocess.check_output(command, env=environment_of(checkout))
    return np.array(json.loads(printed)) == "signal"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, required=True)
    parser.add_argument("--draws", type=int, default=40)
    parser.add_argument("--cohorts", type=Path, default=FOLDER)
    options = parser.parse_args()
    tumours, planted = largest_class("gordon", options.cohorts), []
    for number, signal in enumerate(_SIGNALS):
        for draw in range(options.draws):
            rng = np.random.default_rng([number, draw])
            rows, probes = (rng.permutation(count) for count in tumours.shape)
            X = standardize(tumours[np.ix_(rows[:N_SAMPLES], probes[:N_PROBES])]).XT.T
            planted.append(plant(X, *signal, rng))

    with TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as both:
        draws = Path(scratch, "draws.npz")
        np.savez(draws, X=[one.X for one in planted], y=[one.y for one in planted])
        checkouts = Path(__file__).parents[1], options.beside.resolve()
        ours, theirs = both.map(finds_signal, checkouts, [draws] * 2)
    header(f"`signal`, of {options.draws} draws", "Ours", "The other", "Ours alone", "It alone")
    by_signal = (found.reshape(len(_SIGNALS), -1) for found in (ours, theirs))
    for signal, a, b in zip(_SIGNALS, *by_signal, strict=True):
        row(", ".join(signal), a.sum(), b.sum(), (a & ~b).sum(), (b & ~a).sum())


if __name__ == "__main__":
    main()

"""Small series with planted genes, and their runs, each computed once for all tests."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.simulated.survival import simulate_follow_up
from pipeline.analysis.stages import analyse
from pipeline.base.notices import Code, Notice
from pipeline.config.analysis import Analysis
from pipeline.config.design import Design
from pipeline.data.series import Series
from pipeline.design.choose import select_cohort
from pipeline.results.directory import Results
from pipeline.runs.outputs import write_outputs

SCRIPT, FORMULA = "<script>alert(1)</script>", "=1+1"
CASE, CONTROL = "<b>$case^$", "_control & 対照"
DIED = "<b>$died^$"
QUICK = {"permutations": 19, "resamples": 2, "folds": 3, "baselines": ("majority",)}
UNTESTED = {"permutations": 0, "resamples": 0}
ANALYSES = {
    "two": {},
    "noise": {},
    "unsigned": {"signature": False},
    "three": UNTESTED | {"dimension": 3},
    "continuous": UNTESTED,
    "bare": UNTESTED | {"evaluate": "none", "recipe": "paper", "pool": "sir"},
}


def planted(kind, seed=0, n=240, p=100):
    """Linear values with gaps. In two classes, probes 0 and 1 differ in mean, 2 in variance, and
    3 and 4 in their correlation. None separates the classes so well that another is needless."""
    rng = np.random.default_rng(seed)
    z, codes = rng.normal(size=(n, p)), np.arange(n) % (3 if kind == "three" else 2)
    response = np.array([CONTROL, CASE, "third"])[codes]
    if kind == "continuous":
        response = np.round(10 + 2 * z[:, 0] + 0.5 * rng.normal(size=n), 3)
    elif kind != "noise":
        z[:, 0] += 1.2 * (codes == 1)
        z[:, 1] -= 1.2 * codes
        z[:, 2] *= np.where(codes, 1.8, 0.4)
        z[:, 4] = np.where(codes, 1, -1) * 0.8 * z[:, 3] + 0.6 * z[:, 4]
    expression = 2 ** (np.linspace(11, 6, p) + 0.5 * z)
    expression[rng.random((n, p)) < 0.02] = np.nan
    symbols = (
        SCRIPT,
        FORMULA,
        "LOC12 /// VAR",
        "PAIR",
        "VAR",
        "",
        *(f"G{j}" for j in range(6, p)),
    )
    return Series(
        expression,
        samples=(SCRIPT, FORMULA, *(f"s{i}" for i in range(2, n))),
        probes=(FORMULA, SCRIPT, *(f"p{j}" for j in range(2, p))),
        symbols=symbols,
        fields={"class": tuple(map(str, response))},
        title=SCRIPT,
        notices=(Notice(Code.STORED, SCRIPT),),
    )


def followed(seed=0, n=150):
    """Probe 0 raises the hazard and probe 1 lowers it. Half of the times are censored."""
    series = planted("noise", seed, n, p=40)
    z = np.nan_to_num(2 * (np.log2(series.expression) - np.linspace(11, 6, 40)))
    follow_up = simulate_follow_up(z[:, 0] - z[:, 1], 0.5, np.random.default_rng([seed, 1]))
    fields = {
        "months": tuple(f"{60 * time:.1f}" for time in follow_up.time),
        "status": tuple(DIED if event else "well" for event in follow_up.event),
        "death": tuple(str(int(event)) for event in follow_up.event),
    }
    return replace(series, fields=fields)


def analysed(series, **settings):
    return analyse(select_cohort(series, Design(response="class")), Analysis(**QUICK | settings))


@cache
def outcome(kind):
    if kind == "survival":
        cohort = select_cohort(followed(), Design(response="months", event=f"status={DIED}"))
        return analyse(cohort, Analysis(**QUICK | {"baselines": ("majority", "l1", "ridge")}))
    series = planted(kind)
    if kind == "bare":
        series = replace(series, symbols=("",) * len(series.probes))
    return analysed(series, **ANALYSES[kind])


@cache
def files(kind):
    with TemporaryDirectory() as name:
        write_outputs(outcome(kind), Path(name), {"name": kind})
        found = (file for file in Path(name).rglob("*") if file.is_file())
        return {file.relative_to(name).as_posix(): file.read_bytes() for file in found}


def finished(kind, folder):
    """The run as `slicewise run` leaves it in ``folder``."""
    with TemporaryDirectory() as staged:
        for name, content in files(kind).items():
            Path(staged, name).parent.mkdir(exist_ok=True)
            Path(staged, name).write_bytes(content)
        Results(str(folder)).add(Path(staged), {}, {})
    return folder


def write_series(series, folder):
    """The arguments that name the series, with its sheet if it has fields."""
    table = pd.DataFrame(series.expression.T, series.probes, series.samples)
    table.to_csv(folder / "new.tsv", sep="\t", index_label="probe")
    if not series.fields:
        return [str(folder / "new.tsv")]
    sheet = pd.DataFrame({"sample": series.samples} | series.fields)
    sheet.to_csv(folder / "sheet.tsv", sep="\t", index=False)
    return [str(folder / "new.tsv"), "--samples", str(folder / "sheet.tsv")]

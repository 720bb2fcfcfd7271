"""Draw the glossary's figure from simulated genes: python -m docs.scripts.ways_of_acting"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from pipeline.report.drawing.canvas import COLOURS, GREY
from sdr.core.arrays import Array

FILE = Path(__file__).parents[1] / "images" / "ways_of_acting.png"
_CLASSES = ("Controls", "Cases")
_MARKERS = "o^"
_N_PER_CLASS = 80
_BASELINE, _DEVIATION = 8.0, 0.4  # of a gene in the controls, on the log2 scale
_LIMITS = (4.5, 11.5)


def _noise(rng: np.random.Generator, correlation: float = 0.0) -> Array:
    """(2, n) two genes of one class, with exactly mean 0, variance 1 and this correlation.

    Exact moments keep a chance difference from blurring what each panel is meant to show.
    """
    first, second = stats.zscore(rng.standard_normal((2, _N_PER_CLASS)), axis=1)
    independent = stats.zscore(second - first * np.mean(first * second))
    return np.array([first, correlation * first + np.sqrt(1 - correlation**2) * independent])


def _one_gene(axes: Axes, rng: np.random.Generator, name: str, shift: float, ratio: float) -> None:
    controls = _BASELINE + _DEVIATION * _noise(rng)[0]
    cases = _BASELINE + shift + ratio * _DEVIATION * _noise(rng)[0]
    for position, values in enumerate((controls, cases)):
        _dots(axes, position, position + rng.uniform(-0.22, 0.22, len(values)), values)
        axes.hlines(values.mean(), position - 0.33, position + 0.33, color="black", linewidth=1.6)
    axes.set(xlim=(-0.6, 1.6), ylim=_LIMITS, ylabel=f"Gene {name}, log2 expression")
    axes.set_xticks([0, 1], _CLASSES)


def _two_genes(axes: Axes, rng: np.random.Generator) -> None:
    for position, correlation in enumerate((0.9, -0.9)):
        _dots(axes, position, *(_BASELINE + _DEVIATION * _noise(rng, correlation)))
    axes.set(xlabel="Gene C, log2 expression", ylabel="Gene D, log2 expression")
    axes.set(xlim=(6.5, 9.5), ylim=(6.5, 9.5), xticks=[7, 8, 9], yticks=[7, 8, 9])
    axes.legend(loc="upper center", ncols=2, frameon=False, handletextpad=0, borderaxespad=0)


def _dots(axes: Axes, position: int, x: Array, y: Array) -> None:
    colour, marker, label = COLOURS[position], _MARKERS[position], _CLASSES[position]
    axes.scatter(x, y, s=18, color=colour, marker=marker, label=label, alpha=0.75, linewidths=0)


def draw() -> Figure:
    rng = np.random.default_rng(0)
    figure = Figure(figsize=(10.5, 3.7), layout="constrained")
    level, spread, coexpression = figure.subplots(1, 3)
    _one_gene(level, rng, "A", shift=1.2, ratio=1.0)
    _one_gene(spread, rng, "B", shift=0.0, ratio=3.0)
    _two_genes(coexpression, rng)
    for axes, title, subtitle in (
        (level, "Level", "Higher in the cases"),
        (spread, "Spread", "The same mean, but more variable in the cases"),
        (coexpression, "Co-expression", "Each gene is the same, but their relation differs"),
    ):
        axes.set_title(title, loc="left", fontweight="bold", pad=20)
        axes.text(0, 1.03, subtitle, transform=axes.transAxes, color=GREY, fontsize=9)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    draw().savefig(FILE, dpi=110, metadata={"Software": None})

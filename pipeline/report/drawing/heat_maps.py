"""Heat maps: genes by samples, and genes by genes.

Each is drawn on one bare pair of axes that measures in inches from the top left corner. Axes with
ticks for every part would take several times as long.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from pipeline.report.drawing import canvas
from pipeline.report.drawing.findings import Findings
from sdr.core.arrays import Array

_COLOURS = matplotlib.colormaps["RdBu_r"].with_extremes(bad="#9aa5b1")
_LARGEST_Z = 2.5
_WIDE, _ROW = 7.8, 0.16  # inches
_NAME_SIZE = 8  # points
_LETTER = 0.075  # inches, at that size
_NAMED_SAMPLES_AN_INCH = 4


def expression_map(values: Array, names: Sequence[str], findings: Findings, wide: bool) -> Axes:
    """``values`` (n_genes, n_samples) as z-scores, with the samples in order of the response."""
    groups, width = findings.groups, _WIDE if wide else canvas.WIDTH
    response = findings.column("response") if findings.continuous else groups.codes
    order = np.argsort(response, kind="stable")
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a constant row
        z = (values - np.nanmean(values, axis=1)[:, None]) / np.nanstd(values, axis=1)[:, None]

    names = [canvas.short(name, 18) for name in names]
    samples = [canvas.short(findings.samples["sample"][i], 16) for i in order]
    samples = samples if len(samples) <= _NAMED_SAMPLES_AN_INCH * width else []
    left, top = 0.1 + _LETTER * max(map(len, names)), 0.36
    height = max(_ROW * len(names), min(0.5 * len(names), 1.6))
    box = Bbox.from_extents(left, top, width - 0.05, top + height)
    below = box.y1 + 0.16 + _LETTER * max(map(len, samples), default=0)
    axes = _sheet(width, below + 0.42)
    _cells(axes, z[:, order], box, _LARGEST_Z)
    _row_names(axes, names, box)

    column = box.width / len(order)
    for k, sample in enumerate(samples):
        x = left + column * (k + 0.5)
        _text(axes, x, box.y1 + 0.05, sample, ha="center", va="top", rotation=90)
    labels = groups.labels
    if findings.continuous and not wide:  # there is room for the ranges alone
        labels = [label.removeprefix(f"{findings.field} ") for label in labels]
    edges = left + column * np.cumsum([0, *np.bincount(groups.codes)])
    for code, label in enumerate(labels):
        start, end = edges[code : code + 2]
        colour = canvas.look(groups, code)["color"]
        axes.fill_between([start, end], top - 0.12, top - 0.04, color=colour, lw=0)
        if code:
            axes.plot([start, start], [top - 0.12, box.y1], color="white", lw=1.5)
        if (room := int((end - start) / _LETTER)) >= min(len(label), 4):
            text = canvas.short(label, room)
            _text(axes, (start + end) / 2, top - 0.22, text, ha="center", weight="bold")
    _scale(axes, width / 2, below, "Standard deviations from the row's mean", _LARGEST_Z)
    return axes


def correlation_maps(matrices: Array, names: Sequence[str], titles: Sequence[str]) -> Axes:
    """``matrices`` (n_titles, n_genes, n_genes), two or three abreast."""
    abreast = 3 if len(titles) in (3, 5, 6, 9) else 2
    names = [canvas.short(name, 12) for name in names]
    left, gap, heading = 0.08 + _LETTER * max(map(len, names)), 0.08, 0.24
    width = (canvas.WIDTH - left) / abreast - gap
    height = max(width, 0.125 * len(names))
    below = np.ceil(len(titles) / abreast) * (heading + height) + 0.12
    axes = _sheet(canvas.WIDTH, below + 0.42)
    for k, (matrix, title) in enumerate(zip(matrices, titles, strict=True)):
        row, column = divmod(k, abreast)
        corner = left + column * (width + gap), heading + row * (heading + height)
        box = Bbox.from_bounds(*corner, width, height)
        _cells(axes, matrix, box, 1)
        text = canvas.short(title, int(1.1 * (width + gap) / _LETTER))
        _text(axes, box.intervalx.mean(), box.y0 - 0.1, text, ha="center", weight="bold")
        if not column:
            _row_names(axes, names, box)
    _scale(axes, (left + canvas.WIDTH - gap) / 2, below, "Correlation", 1)
    return axes


def _sheet(width: float, height: float) -> Axes:
    axes = Figure(figsize=(width, height)).add_axes((0, 0, 1, 1))
    axes.set(xlim=(0, width), ylim=(height, 0), autoscale_on=False)
    axes.set_axis_off()
    return axes


def _cells(axes: Axes, values: Array, box: Bbox, limit: float) -> None:
    extent = box.x0, box.x1, box.y1, box.y0
    axes.imshow(
        values,
        _COLOURS,
        vmin=-limit,
        vmax=limit,
        extent=extent,
        aspect="auto",
        interpolation="none",
    )


def _text(axes: Axes, x: float, y: float, text: str, **style: Any) -> None:
    style.setdefault("va", "center")
    axes.text(x, y, text, size=_NAME_SIZE, **style)


def _row_names(axes: Axes, names: Sequence[str], box: Bbox) -> None:
    for k, name in enumerate(names):
        _text(axes, box.x0 - 0.05, box.y0 + box.height * (k + 0.5) / len(names), name, ha="right")


def _scale(axes: Axes, middle: float, top: float, label: str, limit: float) -> None:
    box = Bbox.from_bounds(middle - 0.7, top + 0.04, 1.4, 0.1)
    _cells(axes, np.linspace(-limit, limit, 41)[None], box, limit)
    _text(axes, box.x0 - 0.05, top + 0.09, f"\N{MINUS SIGN}{limit:g}", ha="right")
    _text(axes, box.x1 + 0.05, top + 0.09, f"+{limit:g}")
    _text(axes, middle, top + 0.27, label, ha="center")

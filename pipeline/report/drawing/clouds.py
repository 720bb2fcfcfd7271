"""Scatter plots with a point for every probe of a platform, and names beside a few."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from pipeline.report.drawing import canvas
from sdr.core.arrays import Array

PALE = "#b4bdc6"
_NAME_SIZE = 7.5  # points
_LETTER_WIDTH = 0.68  # of the size: a little more than capitals and digits take
_GAP = 4  # points, between a point and its name
_NAME_STYLE: dict[str, Any] = {
    "textcoords": "offset points",
    "va": "center",
    "size": _NAME_SIZE,
    "bbox": {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5},
}


class Layer(NamedTuple):
    label: str
    members: Array  # (n_points,) bool
    color: str
    marker: str


def cloud(axes: Axes, x: Array, y: Array, layers: Sequence[Layer]) -> None:
    """The layers in colour over the other points in grey, with a legend.

    The points become one bitmap inside the SVG, so its size does not grow with the platform.
    """
    layers = [layer for layer in layers if layer.members.any()]
    others = np.ones(len(x), dtype=bool)
    for layer in layers:
        others &= ~layer.members
    canvas.dots(axes, x[others], y[others], color=PALE, ms=_size(len(x)), rasterized=True)
    size = _size(np.sum(~others))
    for _, members, color, marker in sorted(layers, key=lambda layer: -layer.members.sum()):
        style = {"color": color, "marker": marker, "mew": 0.5 * (marker == "x")}
        canvas.dots(axes, x[members], y[members], ms=size, rasterized=True, **style)
    if layers:
        looks = [{"color": layer.color, "marker": layer.marker} for layer in layers]
        canvas.key(axes, [layer.label for layer in layers], looks)


def name_points(
    axes: Axes, x: Array | Sequence[float], y: Array | Sequence[float], names: Sequence[str]
) -> None:
    """Each name once, beside its point, if there is room within the axes. The first go first."""
    axes.autoscale_view()
    points_a_pixel = 72 / axes.figure.dpi
    frame = Bbox(axes.bbox.get_points() * points_a_pixel)
    places = np.column_stack([x, y]).astype(np.float64)
    anchors = axes.transData.transform(places) * points_a_pixel
    placed = place_names(anchors, names, frame, _NAME_SIZE)
    for row, text, alignment in placed:
        offset = (_GAP if alignment == "left" else -_GAP, 0)
        axes.annotate(text, tuple(places[row]), offset, ha=alignment, **_NAME_STYLE)
    if placed:
        rings = places[[row for row, _, _ in placed]].T
        axes.plot(*rings, ls="", marker="o", ms=4, mfc="none", mec=canvas.INK, mew=0.7)


def place_names(
    anchors: Array, names: Sequence[str], frame: Bbox, size: float
) -> list[tuple[int, str, str]]:
    """The row, the text and the alignment of each name that has room beside its anchor.

    ``anchors`` (n_names, 2), ``frame`` and the letters' ``size`` are in the same units.
    """
    taken: dict[str, Bbox] = {}
    placed = []
    for row, (name, (across, up)) in enumerate(zip(names, anchors, strict=True)):
        if (text := canvas.short(name, 16)) in taken or not np.isfinite(across + up):
            continue
        width = _LETTER_WIDTH * size * len(text)
        starts = {"left": across + _GAP, "right": across - _GAP - width}
        outward_first = sorted(starts, reverse=bool(across < frame.intervalx.mean()))
        for alignment in outward_first:
            box = Bbox.from_bounds(starts[alignment], up - size / 2, width, size)
            with_ring = box.padded(2 * _GAP, 0.5)
            inside = frame.x0 <= box.x0 and box.x1 <= frame.x1
            if inside and not with_ring.count_overlaps([*taken.values()]):
                taken[text] = box
                placed.append((row, text, alignment))
                break
    return placed


def _size(n_points: int) -> float:
    return float(np.clip(90 / np.sqrt(max(n_points, 1)), 2.4, 5))

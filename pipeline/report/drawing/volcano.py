"""A volcano plot as plain SVG, which takes milliseconds, so that a page can hold a hundred."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from pipeline.report.drawing import canvas
from pipeline.report.drawing.clouds import PALE, place_names
from pipeline.report.drawing.render import render_figure
from sdr.core.arrays import Array

_FRAME = Bbox.from_extents(56, 34, 388, 262)  # of the axes, from the top left of the figure
_STEP = 2  # points are drawn on a grid, where a row of neighbours becomes one stroke
_NAME_SIZE = 11
_MARGIN = 0.05  # of the points' range, on each side


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start: float  # where `low` lies in the figure
    end: float

    @classmethod
    def around(cls, values: Array, start: float, end: float) -> "_Axis":
        """It holds 0."""
        low, high = values.min(initial=0), values.max(initial=0)
        margin = _MARGIN * (high - low) or 1.0
        return cls(low - margin, high + margin, start, end)

    def place(self, values: Array) -> Array:
        return self.start + (self.end - self.start) * (values - self.low) / (self.high - self.low)

    def ticks(self) -> list[tuple[float, str]]:
        """The place and the text of each."""
        values = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(self.low, self.high))
        values = values[(self.low <= values) & (values <= self.high)]
        texts = (f"{value:z.6g}".replace("-", "\N{MINUS SIGN}") for value in values)
        return list(zip(self.place(values).round(1).tolist(), texts, strict=True))


def volcano_svg(
    title: str,
    effect_label: str,
    points: Array,
    passes: Array,
    counts: tuple[int, int],
    names: Sequence[str],
    named_points: Array,
) -> bytes:
    """``points`` (n_points, 2) and ``named_points`` (n_names, 2) hold effects and p-values.

    ``counts`` are the probes that pass downwards and upwards, of which ``points`` may show fewer.
    """
    across = _Axis.around(points[:, 0], _FRAME.x0, _FRAME.x1)
    up = _Axis.around(-np.log10(points[:, 1]), _FRAME.y1, _FRAME.y0)

    def places(of: Array) -> Array:
        return np.column_stack([across.place(of[:, 0]), up.place(-np.log10(of[:, 1]))])

    drawn, is_up, anchors = places(points), points[:, 0] > 0, places(named_points)
    return render_figure(
        "differences/volcano.svg",
        title=title,
        effect_label=effect_label,
        frame=_FRAME,
        x_ticks=across.ticks(),
        y_ticks=up.ticks(),
        ink=canvas.INK,
        grey=canvas.GREY,
        pale=PALE,
        others=_strokes(drawn[~passes]),
        sides=[
            (f"{counts[0]:,} down", canvas.COLOURS[0], _strokes(drawn[passes & ~is_up])),
            (f"{counts[1]:,} up", canvas.COLOURS[1], _strokes(drawn[passes & is_up])),
        ],
        name_size=_NAME_SIZE,
        names=[
            (text, *anchors[row].round(1).tolist(), alignment)
            for row, text, alignment in place_names(anchors, names, _FRAME, _NAME_SIZE)
        ],
    )


def _strokes(places: Array) -> str:
    """A path that shows a dot at each place, if it is stroked with round ends."""
    if not len(places):
        return ""
    column, row = np.rint(places / _STEP).astype(np.int64).T
    width = column.max() + 2  # so that a row's last cell is no neighbour of the next row's first
    cells = np.unique(row * width + column)
    starts = np.flatnonzero(np.diff(cells, prepend=-2) > 1)
    lengths = np.diff(starts, append=len(cells)) - 1
    row, column = np.divmod(cells[starts], width)
    runs = _STEP * np.column_stack([column, row, lengths])
    return "".join(f"M{x} {y}h{length}" for x, y, length in runs.tolist())

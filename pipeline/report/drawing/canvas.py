"""What all figures share: their size and style, the colours and markers, and the way to SVG."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pipeline.base.progress import printable
from pipeline.report.drawing.findings import Groups
from sdr.core.arrays import Array

INK, GREY = "#1c2733", "#66727f"
# Okabe and Ito's colours for colour-blind readers. Each class has its own marker besides.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_RAMP = ("#e69f00", "#56a4d9", "#1f2a6b")  # light to dark
_MARKERS = "o^sDvPX<>*"
WIDTH, _HEIGHT, _LEGEND_ROW = 3.7, 2.3, 0.18  # inches; the height is that of the axes
_BITMAP_DPI = 300
_LINE_LENGTH = 50  # characters that fit across a figure
_STYLE = {
    "svg.fonttype": "none",  # text stays text: small, and editable in a drawing program
    "svg.hashsalt": "slicewise",  # the same files give the same bytes
    "text.parse_math": False,
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 5),
    "axes.labelcolor": INK,
    "text.color": INK,
    "xtick.color": GREY,
    "ytick.color": GREY,
}


@dataclass(frozen=True)
class Picture:
    name: str  # of its file under figures/; never users' text
    title: str
    caption: str
    svg: bytes = b""  # empty when there is nothing to draw, and the caption says why
    wide: bool = False  # two columns of the page, instead of one


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser's fonts draw the text
        yield


def short(text: str, most: int = 40) -> str:
    text = " ".join(printable(text).split())
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-most // 2 :]}"


def look(groups: Groups, code: int) -> dict[str, Any]:
    colours = _RAMP if groups.ordered else COLOURS
    return {"color": colours[code % len(colours)], "marker": _MARKERS[code % len(_MARKERS)]}


def new_axes(x: str, y: str = "", height: float = _HEIGHT, left: float = 0.7) -> Axes:
    """Margins are fixed, because a layout engine would double the time of drawing."""
    axes = Figure(figsize=(WIDTH, height + 0.56)).add_subplot()
    left = left if y else 0.22
    _place(axes, left, height)
    axes.set(xlabel=short(x, _LINE_LENGTH), ylabel=short(y, 36))
    axes.locator_params(nbins=5)
    if not y:
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
    return axes


def _place(axes: Axes, left: float, height: float) -> None:
    whole = axes.figure.bbox.height / axes.figure.dpi
    axes.set_position((left / WIDTH, 0.46 / whole, 1 - (left + 0.18) / WIDTH, height / whole))


def legend(axes: Axes, groups: Groups, remarks: Sequence[str] = ()) -> None:
    remarks = remarks or [""] * len(groups.names)
    names = [short(name, 32) + more for name, more in zip(groups.labels, remarks, strict=True)]
    key(axes, names, [look(groups, code) for code in range(len(names))])


def key(axes: Axes, names: Sequence[str], looks: Sequence[dict[str, Any]]) -> None:
    """Above the axes, where it hides no point. The figure grows to hold it."""
    n_columns = int(np.clip(_LINE_LENGTH // (max(map(len, names)) + 4), 1, len(names)))
    figure, box = axes.figure, axes.get_position()
    assert isinstance(figure, Figure)
    height = figure.get_figheight()
    figure.set_figheight(height + _LEGEND_ROW * np.ceil(len(names) / n_columns) + 0.04)
    _place(axes, box.x0 * WIDTH, box.height * height)
    handles = [Line2D([], [], ls="", ms=5, **style) for style in looks]
    spacing = {"handletextpad": 0.1, "columnspacing": 0.8, "labelspacing": 0.3, "borderaxespad": 0}
    figure.legend(handles, names, loc="upper center", ncols=n_columns, frameon=False, **spacing)


def make_room_below(axes: Axes, inches: float) -> None:
    """The figure grows at its foot. Call it last."""
    figure, box = axes.figure, axes.get_position()
    assert isinstance(figure, Figure)
    before = figure.get_figheight()
    figure.set_figheight(after := before + inches)
    axes.set_position(
        (box.x0, (box.y0 * before + inches) / after, box.width, box.height * before / after)
    )


def dots(axes: Axes, x: Array, y: Array, **style: Any) -> None:
    size = np.clip(55 / np.sqrt(max(len(x), 1)), 2.5, 5)
    axes.plot(x, y, **{"ls": "", "marker": "o", "ms": size, "mew": 0, "alpha": 0.75} | style)


def scatter(axes: Axes, x: Array, y: Array, groups: Groups) -> None:
    size = np.clip(55 / np.sqrt(len(x)), 2.5, 5)
    for code in np.argsort(-np.bincount(groups.codes), kind="stable"):  # small classes on top
        rows = groups.codes == code
        dots(axes, x[rows], y[rows], ms=size, **look(groups, code))


def strips(label: str, values: Array, groups: Groups, quartiles: bool = True) -> Axes:
    """A row of points for each class, under its name, so that long names need no margin."""
    axes = new_axes(label, height=max(_HEIGHT, 0.42 * len(groups.names)))
    heights = groups.codes + np.random.default_rng(0).uniform(-0.2, 0.2, len(values))
    scatter(axes, values, heights, groups)
    for code, name in enumerate(groups.labels):
        where = axes.get_yaxis_transform()
        axes.text(0.0, code - 0.3, short(name), transform=where, va="bottom", weight="bold")
        known = values[(groups.codes == code) & np.isfinite(values)]
        if quartiles and known.size:
            low, middle, high = np.quantile(known, (0.25, 0.5, 0.75))
            xs = [middle, middle, low, low, high, high, middle, middle, low]
            ys = code + 0.25 * np.array([-1, 1, 1, -1, -1, 1, 1, -1, -1])
            axes.plot(xs, ys, color=INK, lw=0.9)
    axes.set_ylim(len(groups.names) - 0.55, -0.65)
    return axes


def histogram(axes: Axes, values: Array, edges: Array, colour: str) -> None:
    counts = np.histogram(values, edges)[0]
    axes.stairs(counts, edges, fill=True, facecolor=(colour, 0.35), edgecolor=colour, lw=1.2)
    axes.locator_params(axis="y", integer=True)


def bin_edges(values: Array) -> Array:
    return np.histogram_bin_edges(values, int(np.clip(2 * np.sqrt(len(values)), 8, 30)))


def picture(axes: Axes, name: str, title: str, caption: str, wide: bool = False) -> Picture:
    content, figure = io.BytesIO(), axes.figure
    assert isinstance(figure, Figure)
    metadata = {"Title": printable(title), "Date": None, "Creator": "slicewise"}
    figure.savefig(content, format="svg", metadata=metadata, dpi=_BITMAP_DPI)
    return Picture(name, title, caption, content.getvalue(), wide)

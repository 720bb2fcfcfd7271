"""Kaplan-Meier curves of a few groups of samples, with the numbers at risk below them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from pipeline.report.drawing import canvas
from pipeline.report.drawing.findings import Findings
from sdr.core.arrays import Array
from sdr.core.grouping import slice_values
from sdr.survival.follow_up import FollowUp

_STYLES = (("#0072b2", "--"), (canvas.GREY, ":"), ("#d55e00", "-"))  # of low, middle and high
_ROW = 0.15  # inches, of the numbers at risk
_AXIS_LABELS = 0.5  # inches between the axes and those numbers
TICKS = "A tick is a censored sample."


def kaplan_meier(follow_up: FollowUp) -> tuple[Array, Array]:
    """The distinct times from 0 on, and the share without an event just after each."""
    data = stats.CensoredData.right_censored(follow_up.time, ~follow_up.event)
    curve = stats.ecdf(data).sf
    return np.append(0.0, curve.quantiles), np.append(1.0, curve.probabilities)


def by_halves(findings: Findings, values: Array, name: str) -> Axes:
    """The samples below and above the median of ``values``; without those where it is NaN."""
    codes, known = np.full(len(values), -1), np.isfinite(values)
    codes[known] = slice_values(values[known], 2)
    return survival_curves(findings, codes, canvas.short(name, 16))


def survival_curves(findings: Findings, codes: Array, noun: str) -> Axes:
    return curves(findings.follow_up, findings.field, codes, noun)


def curves(follow_up: FollowUp, field: str, codes: Array, noun: str) -> Axes:
    """``codes`` (n_samples,) numbers up to three groups from the lowest; -1 leaves a sample out."""
    n_groups = codes.max() + 1
    names = {1: ["All"], 2: ["Low", "High"], 3: ["Low", "Middle", "High"]}[n_groups]
    styles = _STYLES if n_groups == 3 else _STYLES[::2][:n_groups]
    parts = [follow_up.take(codes == code) for code in range(n_groups)]

    axes = canvas.new_axes(field, "Share without the event")
    for part, (colour, dashes) in zip(parts, styles, strict=True):
        times, shares = kaplan_meier(part)
        axes.step(times, shares, where="post", color=colour, ls=dashes, lw=1.4)
        censored = part.time[~part.event]
        heights = shares[np.searchsorted(times, censored, side="right") - 1]
        axes.plot(censored, heights, ls="", marker="|", ms=3.5, mew=0.5, color=colour)
    axes.set(xlim=(0, 1.03 * follow_up.time.max()), ylim=(0, 1.03))
    labels = [
        f"{name} {noun}: {part.event.sum()} of {len(part.event)} with the event"
        for name, part in zip(names, parts, strict=True)
    ]
    canvas.key(axes, labels, [{"color": colour, "marker": "s"} for colour, _ in styles])
    _numbers_at_risk(axes, parts, names, [colour for colour, _ in styles])
    return axes


def _numbers_at_risk(
    axes: Axes, parts: Sequence[FollowUp], names: Sequence[str], colours: Sequence[str]
) -> None:
    canvas.make_room_below(axes, _ROW * (len(parts) + 1))
    ticks = [tick for tick in axes.get_xticks() if 0 <= tick <= axes.get_xlim()[1]]

    def write(text: str, time: float, row: int, colour: str, at_margin: bool = False) -> None:
        offset = (-48 * at_margin, -72 * (_AXIS_LABELS + _ROW * row))  # points
        place = {"textcoords": "offset points", "ha": "left" if at_margin else "center"}
        axes.annotate(text, (time, 0), offset, color=colour, size=8, **place)  # type: ignore[arg-type]

    write("At risk", 0, 0, canvas.INK, at_margin=True)
    for row, (part, name, colour) in enumerate(zip(parts, names, colours, strict=True), start=1):
        write(name, 0, row, colour, at_margin=True)
        for tick in ticks:
            write(str(np.sum(part.time >= tick)), tick, row, colour)

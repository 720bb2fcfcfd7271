"""One gene's values against the response or against another gene's, and its name in words."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes

from pipeline.data.symbols import gene_name
from pipeline.report.drawing import canvas
from pipeline.report.drawing.findings import Findings, Groups
from sdr.core.arrays import Array


def gene_title(probe: str, symbols: str) -> str:
    name = gene_name(probe, symbols)
    return name if name == probe else f"{name} ({probe})"


def times(log2_ratio: float) -> str:
    """The larger over the smaller, as a reader would say it."""
    ratio = 2 ** min(abs(log2_ratio), 60)
    return f"{ratio:.1f}" if ratio < 10 else f"{ratio:,.0f}"


def hazard_words(z: float, ratio_per_sd: float | None) -> str:
    """The ratio is None or NaN where it is infinite."""
    words = f"Higher values go with a {'higher' if z > 0 else 'lower'} hazard"
    if ratio_per_sd is None or math.isnan(ratio_per_sd):
        return words
    return f"{words}: a ratio of {ratio_per_sd:.2f} for one standard deviation"


def by_response(findings: Findings, values: Array, name: str) -> Axes:
    label = findings.value_label(canvas.short(name, 20))
    if not findings.continuous:
        return canvas.strips(label, values, findings.groups)
    axes = canvas.new_axes(findings.field, label)
    canvas.dots(axes, findings.column("response"), values, color=canvas.COLOURS[0])
    return axes


def against_partner(
    findings: Findings,
    values: Sequence[Array],
    names: Sequence[str],
    groups: Groups,
    remarks: Sequence[str],
) -> Axes:
    """Two genes' ``values`` and ``names``. The legend adds a remark to each group."""
    x_label, y_label = (findings.value_label(canvas.short(name, 20)) for name in names)
    axes = canvas.new_axes(x_label, y_label)
    canvas.scatter(axes, values[0], values[1], groups)
    canvas.legend(axes, groups, remarks)
    return axes

"""Pictures of the differences in level: the volcano plot, and the difference against intensity."""

import numpy as np
from matplotlib.axes import Axes

from pipeline.data.symbols import gene_name
from pipeline.report.differences.files import Differences, Record
from pipeline.report.drawing import canvas
from pipeline.report.drawing.canvas import Picture
from pipeline.report.drawing.clouds import Layer, cloud, name_points
from pipeline.report.drawing.findings import Findings
from pipeline.report.drawing.genes import gene_title, hazard_words
from pipeline.report.drawing.heat_maps import expression_map
from pipeline.report.drawing.survival_curves import by_halves
from pipeline.results.differences.tables import N_DRAWN_LEVELS
from sdr.core.arrays import Array

_N_NAMED = 12
_N_CURVES = 4
_MOST_NARROW_ROWS = 14  # a heat map of more takes two columns of the page


def level_pictures(findings: Findings, found: Differences) -> list[Picture]:
    if not found.summary.tests["mean"].tested:
        return []
    layers = _layers(findings, found)
    pictures = [_volcano(findings, found, layers)]
    if not findings.against_zero:  # where the mean is the effect itself
        pictures.append(_against_intensity(findings, found, layers))
    if findings.survival:
        leading = enumerate(found.by_level[:_N_CURVES], start=1)
        pictures += [_curves(findings, found, row, rank) for rank, row in leading]
    if found.by_level and not findings.against_zero:  # a heat map shows no probe's mean
        pictures.append(_heat_map(findings, found))
    return pictures


def level_label(findings: Findings) -> str:
    """For an axis that shows `mean_difference`."""
    if findings.against_zero:
        return "Mean log ratio"
    return "log2 fold change" if findings.logged else "Difference in mean"


def contrast(findings: Findings) -> str:
    """Which groups an effect size compares."""
    labels = findings.groups.labels
    if findings.continuous:
        return f"the top range of {findings.field} against the bottom one, on the fitted line"
    if findings.against_zero:
        return "its mean log ratio against 0"
    if len(labels) == 2:
        return " against ".join(labels if findings.control_is_last else reversed(labels))
    return "the highest class against the lowest"


def _effects(findings: Findings, found: Differences) -> tuple[Array, str]:
    """Each probe's effect size, and the label of its axis."""
    if findings.survival:
        ratios = found.probes["hazard_ratio_per_sd"].to_numpy()
        return np.log2(ratios), "log2 hazard ratio for one SD"
    return found.probes["mean_difference"].to_numpy(), level_label(findings)


def _layers(findings: Findings, found: Differences) -> list[Layer]:
    """The probes that differ, by where they are highest."""
    probes, groups = found.probes, findings.groups
    differs = probes["in_level"].to_numpy()
    if findings.survival:
        rises = probes["hazard_z"].to_numpy() > 0
        return [
            Layer("Lower hazard", differs & ~rises, canvas.COLOURS[0], "o"),
            Layer("Higher hazard", differs & rises, canvas.COLOURS[1], "^"),
        ]
    if findings.continuous or findings.against_zero:
        rises = probes["mean_difference"].to_numpy() > 0
        down, up = ("Falls", "Rises") if findings.continuous else ("Below 0", "Above 0")
        return [
            Layer(down, differs & ~rises, canvas.COLOURS[0], "o"),
            Layer(up, differs & rises, canvas.COLOURS[1], "^"),
        ]
    word = "Higher" if len(groups.names) == 2 else "Highest"
    return [
        Layer(
            f"{word} {canvas.short(findings.where(name), 35)}",
            differs & (probes["highest_in"] == name).to_numpy(),
            **canvas.look(groups, code),
        )
        for code, name in enumerate(groups.names)
    ]


def _name_leading(axes: Axes, found: Differences, x: Array, y: Array) -> None:
    leading = {row["probe"]: row for row in found.by_level[:_N_NAMED]}
    rows = np.flatnonzero(found.probes["probe"].isin(leading))
    rows = rows[np.argsort(-y[rows], kind="stable")]
    names = [gene_name(probe, leading[probe]["symbol"]) for probe in found.probes["probe"][rows]]
    name_points(axes, x[rows], y[rows], names)


def _volcano(findings: Findings, found: Differences, layers: list[Layer]) -> Picture:
    probes = found.probes
    (x, label), evidence = _effects(findings, found), -np.log10(probes["mean_p"].to_numpy())
    axes = canvas.new_axes(label, "\N{MINUS SIGN}log10 p")
    cloud(axes, x, evidence, layers)
    units = "" if findings.logged else ", in the units of the file"
    caption = f"Each point is a probe: {contrast(findings)}{units}. "
    if findings.survival:
        caption = "Each point is a probe, by its Cox model and its score test. "
    if found.by_level:
        axes.set_ylim(None, 1.1 * evidence.max())
        _name_leading(axes, found, x, evidence)
    if found.by_level and findings.survival:
        caption += (
            "Those in colour pass the false discovery rate. A high grey one rests on a few "
            "samples, and fails the robust test."
        )
    elif found.by_level:
        passes = probes["in_level"].to_numpy()
        threshold = (evidence[passes].min() + evidence[~passes].max(initial=0)) / 2
        axes.axhline(threshold, color=canvas.INK, lw=0.8, ls="--")
        caption += "Those above the dashed line pass the false discovery rate."
    else:
        caption += "None passes the false discovery rate: some come out on top even in pure noise."
    return canvas.picture(axes, "volcano", "Volcano plot", caption)


def _against_intensity(findings: Findings, found: Differences, layers: list[Layer]) -> Picture:
    x, (y, label) = found.probes["mean_level"].to_numpy(), _effects(findings, found)
    axes = canvas.new_axes(findings.value_label("Mean level"), label)
    cloud(axes, x, y, layers)
    axes.axhline(0, color=canvas.INK, lw=0.8)
    caption = "The same probes, against their mean over all samples."
    if findings.continuous or len(findings.groups.names) == 2:
        caption += " If the grey cloud bends away from zero, check how the samples were normalised."
    return canvas.picture(axes, "intensity", "Difference against level (MA plot)", caption)


def _curves(findings: Findings, found: Differences, row: Record, rank: int) -> Picture:
    axes = by_halves(findings, found.values[row["probe"]], gene_name(row["probe"], row["symbol"]))
    caption = (
        f"{hazard_words(row['hazard_z'], row['hazard_ratio_per_sd'])}. The samples are split at "
        "the median. The probe was chosen on them, so new samples will differ less."
    )
    return canvas.picture(axes, f"hazard_{rank}", gene_title(row["probe"], row["symbol"]), caption)


def _heat_map(findings: Findings, found: Differences) -> Picture:
    rows = [row for row in found.by_level[:N_DRAWN_LEVELS] if row["probe"] in found.values]
    if findings.continuous:
        rows.sort(key=lambda row: (row["mean_difference"] or 0) > 0)
    else:
        rows.sort(key=lambda row: findings.groups.names.index(row["highest_in"]))
    values = np.array([found.values[row["probe"]] for row in rows])
    names = [gene_name(row["probe"], row["symbol"]) for row in rows]
    wide = len(rows) > _MOST_NARROW_ROWS
    axes = expression_map(values, names, findings, wide)
    order = f"in order of {findings.field}" if findings.continuous else "by class"
    order = "by outcome" if findings.survival else order
    caption = (
        f"A row is a probe and a column a sample, {order}. "
        + "Grey cells are missing. " * bool(np.isnan(values).any())
        + "These probes were chosen for differing, so new samples will differ less clearly."
    )
    title = f"The {len(rows)} leading probes" if len(rows) > 1 else "The one probe that differs"
    return canvas.picture(axes, "heat_map", title, caption, wide)

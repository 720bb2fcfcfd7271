"""Pictures of the differences in spread: against the level, and the leading genes' values."""

from pipeline.data.symbols import gene_name
from pipeline.report.differences.files import Differences, Record
from pipeline.report.differences.level import contrast, level_label
from pipeline.report.drawing import canvas
from pipeline.report.drawing.canvas import Picture
from pipeline.report.drawing.clouds import Layer, cloud, name_points
from pipeline.report.drawing.findings import Findings
from pipeline.report.drawing.genes import by_response, gene_title, times

_N_NAMED, _N_DRAWN = 6, 2


def spread_pictures(findings: Findings, found: Differences) -> list[Picture]:
    if not found.summary.tests["variance"].tested:
        return []
    drawn = (row for row in found.by_spread[:_N_DRAWN] if row["probe"] in found.values)
    genes = [_gene(findings, found, row, rank) for rank, row in enumerate(drawn, start=1)]
    return [_against_level(findings, found), *genes]


def _against_level(findings: Findings, found: Differences) -> Picture:
    probes = found.probes
    x, y = (probes[name].to_numpy() for name in ("mean_difference", "log2_spread_ratio"))
    differs, follows = (probes[name].to_numpy() for name in ("in_spread", "follows_level"))
    layers = [
        Layer("Differs in spread", differs & ~follows, canvas.COLOURS[1], "o"),
        Layer("Only follows the level", follows, canvas.INK, "x"),
    ]
    axes = canvas.new_axes(level_label(findings), "log2 ratio of the spreads")
    cloud(axes, x, y, layers)
    axes.axhline(0, color=canvas.INK, lw=0.8)
    named = found.by_spread[:_N_NAMED]
    name_points(
        axes,
        [row["mean_difference"] for row in named],
        [row["log2_spread_ratio"] for row in named],
        [gene_name(row["probe"], row["symbol"]) for row in named],
    )
    caption = f"Each point is a probe: {contrast(findings)}. A height of 1 is twice the spread."
    if follows.any():
        caption += " A cross has the spread that its level predicts, as when a gene is off."
    return canvas.picture(axes, "spread", "Spread against level", caption)


def _gene(findings: Findings, found: Differences, row: Record, rank: int) -> Picture:
    axes = by_response(findings, found.values[row["probe"]], gene_name(row["probe"], row["symbol"]))
    caption = f"Each point is a sample. It varies most {findings.where(row['widest_in'])}"
    if (ratio := row["log2_spread_ratio"]) is not None:
        caption += f", by a factor of {times(ratio)}"
    caption += "." if findings.continuous else ". A box holds the middle half of a class."
    return canvas.picture(axes, f"spread_{rank}", gene_title(row["probe"], row["symbol"]), caption)

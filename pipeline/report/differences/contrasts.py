"""Each comparison's part of the page: a volcano plot and the first rows of its list."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.report.differences.files import N_ROWS, Record, records
from pipeline.report.drawing.canvas import Picture
from pipeline.report.drawing.findings import Findings
from pipeline.report.drawing.volcano import volcano_svg
from pipeline.results.differences.contrasts import N_NAMED_POINTS
from pipeline.results.formats.summary import ContrastSummary
from sdr.design.contrasts import ContrastKind

_ROWS_IN_ALL, _FEWEST_ROWS = 1000, 20  # of the tables, which would otherwise fill the page


@dataclass(frozen=True)
class Panel:
    effect_label: str
    rows: list[Record]
    volcano: Picture | None  # None if the contrast was not tested


def contrast_panels(findings: Findings) -> list[Panel]:
    """One for each contrast; none where the section on levels shows the only one."""
    found, contrasts = findings.summary.differences, findings.summary.contrasts
    if found is None or found.one_comparison or not contrasts or not found.tests["mean"].tested:
        return []
    n_rows = int(np.clip(_ROWS_IN_ALL // len(contrasts), _FEWEST_ROWS, N_ROWS))
    points = dict(iter(findings.run.contrast_points.groupby("contrast")))
    panels = []
    for number, contrast in enumerate(contrasts, start=1):
        listed, label = findings.run.gene_list(contrast.name, n_rows), _label(findings, contrast)
        volcano = None
        if contrast.name in points:
            svg = _volcano(findings, contrast, label, points[contrast.name], listed)
            caption = (
                "Each point is a probe, or several that lie together. Those in colour pass the "
                "false discovery rate."
            )
            volcano = Picture(f"volcano_{number}", "Volcano plot", caption, svg)
        panels.append(Panel(label, records(listed), volcano))
    return panels


def _label(findings: Findings, contrast: ContrastSummary) -> str:
    if findings.survival:
        return "log hazard ratio"
    if contrast.tested is None and contrast.kind != ContrastKind.CUSTOM:
        return "Slope" if contrast.kind == ContrastKind.TREND else "Difference in slope"
    if contrast.kind == ContrastKind.ZERO:
        return "Mean log ratio"
    return "log2 fold change" if findings.logged else "Difference"


def _volcano(
    findings: Findings,
    contrast: ContrastSummary,
    label: str,
    points: pd.DataFrame,
    listed: pd.DataFrame,
) -> bytes:
    """A gene is named at its probe's point, whose p-value has no correction for other probes."""
    leading = listed.head(N_NAMED_POINTS)
    of_leading = points.set_index("probe").reindex(leading["probe"])
    return volcano_svg(
        title=f"Volcano plot of {contrast.name}",
        effect_label=label,
        points=points[["effect", "p_value"]].to_numpy(float),
        passes=(points["fdr"] <= findings.summary.fdr).to_numpy(),
        counts=(contrast.n_down or 0, contrast.n_up or 0),
        names=leading["symbol"].tolist(),
        named_points=of_leading[["effect", "p_value"]].to_numpy(float),
    )

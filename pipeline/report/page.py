"""Put the pictures and the templates together."""

from typing import Any

from pipeline.report import diagnostics
from pipeline.report.differences.coexpression import module_pictures, pair_pictures
from pipeline.report.differences.contrasts import contrast_panels
from pipeline.report.differences.files import Differences
from pipeline.report.differences.level import level_pictures
from pipeline.report.differences.spread import spread_pictures
from pipeline.report.drawing.canvas import styled
from pipeline.report.drawing.findings import Findings
from pipeline.report.drawing.render import render
from pipeline.report.signature.gene_pictures import gene_pictures
from pipeline.report.signature.gene_table import gene_table
from pipeline.report.signature.separation import further_directions, separation_pictures
from pipeline.results.record import RunRecord

PAGE, FIGURES = "report.html", "figures"


def draw_report(run: RunRecord, replications: dict[str, Any] | None = None) -> dict[str, bytes]:
    """The page and its figures, by their names in the run directory.

    ``replications`` are the summaries of those to link to, by their folders.
    """
    findings = Findings(run)
    differences = Differences.of(findings)
    with styled():
        pictures = {
            "separation": separation_pictures(findings),
            "genes": gene_pictures(findings),
            "data": diagnostics.data_pictures(findings),
            "fit": diagnostics.fit_pictures(findings) + further_directions(findings),
        }
        if differences:
            pictures |= {
                "level": level_pictures(findings, differences),
                "spread": spread_pictures(findings, differences),
                "modules": module_pictures(findings, differences),
                "pairs": pair_pictures(findings, differences),
            }
    panels = contrast_panels(findings)
    pictures["contrasts"] = [panel.volcano for panel in panels if panel.volcano]
    page = render(
        "page.html",
        pictures,
        run=run.summary.with_defaults(),
        findings=findings,
        replications=replications,
        differences=differences,
        panels=panels,
        genes=gene_table(findings),
        dimension_rule=diagnostics.dimension_rule(findings),
    )
    drawn = (picture for group in pictures.values() for picture in group if picture.svg)
    return {f"{FIGURES}/{one.name}.svg": one.svg for one in drawn} | {PAGE: page}

"""A replication's page and figures, drawn from its files."""

import json
from pathlib import Path
from typing import Any

from pipeline.base.tsv import read_table
from pipeline.report.differences.files import N_ROWS
from pipeline.report.drawing.canvas import styled
from pipeline.report.drawing.findings import number
from pipeline.report.drawing.render import render
from pipeline.report.page import FIGURES, PAGE
from pipeline.report.replication.pictures import effect_pictures, score_pictures
from pipeline.results.formats.names import SUMMARY
from pipeline.results.replications import FINDINGS, KINDS, SCORES

_NUMBERS = ("first_effect", "second_effect", "fdr")


def draw_replication(directory: Path) -> dict[str, bytes]:
    """By their names in the replication's folder."""
    summary, columns = (
        json.loads((directory / SUMMARY).read_bytes()),
        read_table(directory / FINDINGS),
    )
    tested: dict[str, list[dict[str, Any]]] = {kind: [] for kind in KINDS}
    for cells in zip(*columns.values(), strict=True):
        row = dict(zip(columns, cells, strict=True))
        if not row["not_tested"]:
            tested[row["kind"]].append(row | {name: number(row[name]) for name in _NUMBERS})
    with styled():
        effects = {kind: effect_pictures(summary, kind, rows) for kind, rows in tested.items()}
        scores = (
            score_pictures(summary, read_table(directory / SCORES)) if summary["signature"] else []
        )
    pictures = {
        "differences": [*effects["mean"], *effects["variance"], *effects["pairs"]],
        "signature": [*scores, *effects["signature"]],
    }
    leading = {kind: rows[:N_ROWS] for kind, rows in tested.items()}
    page = render("replication/page.html", pictures, result=summary, leading=leading)
    drawn = (picture for group in pictures.values() for picture in group)
    return {f"{FIGURES}/{one.name}.svg": one.svg for one in drawn} | {PAGE: page}

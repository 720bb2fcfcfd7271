"""A replication's page and figures, drawn from its files."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

from pipeline.base.tsv import read_table
from pipeline.report.differences.files import N_ROWS
from pipeline.report.drawing.canvas import styled
from pipeline.report.drawing.findings import number
from pipeline.report.drawing.render import render
from pipeline.report.page import FIGURES, PAGE
from pipeline.report.replication.pictures import contrast_picture, effect_pictures, score_pictures
from pipeline.results.formats.names import SUMMARY
from pipeline.results.replications import CONTRAST, FINDINGS, KINDS, SCORES

_NUMBERS = ("first_effect", "second_effect", "fdr")
_CONTRASTS_DRAWN, _ROWS_OF_A_CONTRAST = 12, 20


def draw_replication(directory: Path) -> dict[str, bytes]:
    """By their names in the replication's folder."""
    summary, columns = (
        json.loads((directory / SUMMARY).read_bytes()),
        read_table(directory / FINDINGS),
    )
    tested: dict[str, list[dict[str, Any]]] = {kind: [] for kind in KINDS}
    of_contrasts: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for cells in zip(*columns.values(), strict=True):
        row = dict(zip(columns, cells, strict=True))
        if not row["not_tested"]:
            rows = of_contrasts[row["contrast"]] if row["kind"] == CONTRAST else tested[row["kind"]]
            rows.append(row | {name: number(row[name]) for name in _NUMBERS})
    with styled():
        effects = {kind: effect_pictures(summary, kind, rows) for kind, rows in tested.items()}
        contrasts = [
            contrast_picture(summary, name, k, rows)
            for k, (name, rows) in enumerate(list(of_contrasts.items())[:_CONTRASTS_DRAWN], start=1)
        ]
        scores = (
            score_pictures(summary, read_table(directory / SCORES)) if summary["signature"] else []
        )
    pictures = {
        "contrasts": contrasts,
        "differences": [*effects["mean"], *effects["variance"], *effects["pairs"]],
        "signature": [*scores, *effects["signature"]],
    }
    leading = {kind: rows[:N_ROWS] for kind, rows in tested.items()}
    page = render(
        "replication/page.html",
        pictures,
        result=summary,
        leading=leading,
        leading_of_contrasts={
            name: rows[:_ROWS_OF_A_CONTRAST] for name, rows in of_contrasts.items()
        },
    )
    drawn = (picture for group in pictures.values() for picture in group)
    return {f"{FIGURES}/{one.name}.svg": one.svg for one in drawn} | {PAGE: page}

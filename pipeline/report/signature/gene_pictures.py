"""Why each leading gene is listed: its values by class, or against its co-expression partner."""

import numpy as np
from scipy.stats import spearmanr

from pipeline.data.symbols import gene_name
from pipeline.report.drawing import canvas
from pipeline.report.drawing.canvas import Picture
from pipeline.report.drawing.findings import Findings, Row, number, partner_name
from pipeline.report.drawing.genes import against_partner, by_response, gene_title
from pipeline.report.drawing.survival_curves import by_halves
from pipeline.report.signature.gene_table import ways

_SHOWN = 6
_BEYOND_MEAN = 3  # places kept for genes that no test of the means would find


def gene_pictures(findings: Findings) -> list[Picture]:
    pictures: list[Picture] = []
    pairs: set[frozenset[str]] = set()
    for rank in _leading(findings.genes):
        row = findings.genes[rank]
        pair, name = frozenset((row["probe"], row["partner_probe"])), f"gene_{rank + 1}"
        if not _shows_best_in_a_pair(row) or row["partner_probe"] not in findings.values:
            pictures.append(_by_response(findings, row, name))
        elif pair not in pairs:
            pairs.add(pair)
            pictures.append(_against_partner(findings, row, name))
    return pictures


def _leading(genes: list[Row]) -> list[int]:
    acts = [set(row["acts_through"].split(";")) for row in genes]
    beyond = [k for k, found in enumerate(acts) if not found & {"mean", "joint"}][:_BEYOND_MEAN]
    clear_first = sorted(range(len(genes)), key=lambda k: "joint" in acts[k])
    return sorted(list(dict.fromkeys([*beyond, *clear_first]))[:_SHOWN])


def _shows_best_in_a_pair(row: Row) -> bool:
    alone = min(number(row["mean_p"]), number(row["variance_p"]))
    return bool(row["partner_probe"]) and number(row["coexpression_p"]) < alone


def _caption(findings: Findings, row: Row) -> str:
    return " ".join(f"{way.words}." for way in ways(findings, row))


def _by_response(findings: Findings, row: Row, name: str) -> Picture:
    by_hazard = findings.survival and "variance" not in row["acts_through"].split(";")
    draw = by_halves if by_hazard else by_response
    axes = draw(findings, findings.values[row["probe"]], gene_name(row["probe"], row["symbol"]))
    return canvas.picture(
        axes, name, gene_title(row["probe"], row["symbol"]), _caption(findings, row)
    )


def _against_partner(findings: Findings, row: Row, name: str) -> Picture:
    x, y = findings.values[row["probe"]], findings.values[row["partner_probe"]]
    groups, remarks = findings.groups, []
    for code in range(len(groups.names)):
        rows = (groups.codes == code) & np.isfinite(x + y)
        defined = rows.sum() > 2 and np.ptp(x[rows]) and np.ptp(y[rows])
        remarks.append(f", r = {spearmanr(x[rows], y[rows]).statistic:.2f}" if defined else "")
    names = [gene_name(row["probe"], row["symbol"]), partner_name(row)]
    axes = against_partner(findings, [x, y], names, groups, remarks)
    caption = f"{_caption(findings, row)} The legend gives Spearman's r."
    return canvas.picture(axes, name, gene_title(row["probe"], row["symbol"]), caption)

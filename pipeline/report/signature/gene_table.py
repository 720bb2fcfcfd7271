"""The rows of the gene table, with each gene's way of acting in words."""

from dataclasses import dataclass

from pipeline.data.symbols import gene_name
from pipeline.report.drawing.findings import Findings, Row, number, partner_name
from pipeline.report.drawing.genes import hazard_words, times


@dataclass(frozen=True)
class Way:
    name: str  # mean, variance, co-expression or joint
    words: str
    fdr: float | None = None


@dataclass(frozen=True)
class Gene:
    probe: str
    name: str
    symbols: str
    loadings: list[float]
    stability: float | None
    with_stand_ins: float | None
    ways: list[Way]
    stand_ins: list[str]


def gene_table(findings: Findings) -> list[Gene]:
    return [
        Gene(
            probe=row["probe"],
            name=gene_name(row["probe"], row["symbol"]),
            symbols=row["symbol"],
            loadings=[float(cell) for name, cell in row.items() if name.startswith("loading_")],
            stability=float(row["stability"]) if row["stability"] else None,
            with_stand_ins=float(row["stability_with_stand_ins"]) if row["stability"] else None,
            ways=ways(findings, row),
            stand_ins=_stand_ins(row),
        )
        for row in findings.genes
    ]


def _stand_ins(row: Row) -> list[str]:
    names = (row["stand_in_symbols"] or row["stand_ins"]).split(";")
    genes = dict.fromkeys(gene_name(name, name) for name in names if name)
    return [gene for gene in genes if gene != gene_name(row["probe"], row["symbol"])]


def ways(findings: Findings, row: Row) -> list[Way]:
    found = []
    two = not findings.continuous and len(findings.groups.names) == 2

    for name in row["acts_through"].split(";"):
        if name == "mean" and findings.survival:
            words = hazard_words(number(row["hazard_z"]), number(row["hazard_ratio_per_sd"]))
        elif name == "mean":
            words = f"{'Higher' if two else 'Highest'} {findings.where(row['highest_in'])}"
            size = abs(number(row["mean_difference"]))
            if two and size > 0:
                words += (
                    f", about {times(size)}-fold" if findings.logged else f", by {size:.2g} units"
                )
        elif name == "variance":
            words = (
                f"{'More' if two else 'Most'} variable {findings.where(row['most_variable_in'])}"
            )
            if two and (size := abs(number(row["log2_variance_ratio"]))) > 0:
                words += f", {times(size / 2)} times the standard deviation"
        elif name == "co-expression":
            words = f"Its correlation with {partner_name(row)} depends on “{findings.field}”"
        else:
            found.append(Way(name, "No clear effect alone: it helps the others, or is chance"))
            continue
        found.append(Way(name, words, number(row[f"{name.replace('-', '')}_fdr"])))
    return found

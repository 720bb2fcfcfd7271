"""Means with standard errors, from the runs of a study, as files and as Markdown."""

import json
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from pipeline.base.tsv import write_table
from pipeline.cache.keys import code_version
from pipeline.results.directory import Results
from pipeline.results.formats.names import SUMMARY
from pipeline.studies.design import Plan

FORMAT_VERSION = 1
_KEYS = ["model", "covariance", "n", "p", "method"]
# Heading and decimals of each figure.
_SHOWN = {
    "loss": ("Loss", 3),
    "dimension_right": ("d right", 2),
    "loss_d_given": ("Loss, d given", 3),
    "ratio": ("Ratio", 2),
    "false": ("False", 2),
    "missed": ("Missed", 2),
    "columns": ("Columns", 1),
    "true_selection": ("True selection", 2),
}


def summarise(runs: pd.DataFrame, reference: str) -> pd.DataFrame:
    """A row for each cell and method: each figure's mean, and in NAME_se its standard error.

    ``ratio`` is the mean loss with the dimension given over that of ``reference`` on the same runs.
    """
    names = [name for name in runs.columns if name in _SHOWN]
    compared = "loss_d_given" if "loss_d_given" in names else "loss"
    groups = dict(list(runs.groupby(_KEYS, sort=False)))
    rows = []
    for key, group in groups.items():
        row = dict(zip(_KEYS, key, strict=True), runs=len(group))
        for name in names:
            row[name], row[f"{name}_se"] = group[name].mean(), group[name].sem()
        row["ratio"] = row["ratio_se"] = np.nan
        base = groups.get((*key[:-1], reference))
        if base is not None and base is not group:
            ratio = paired_ratio(group[compared].to_numpy(), base[compared].to_numpy())
            row["ratio"], row["ratio_se"] = ratio
        rows.append(row)
    return pd.DataFrame(rows)


def with_overall_means(table: pd.DataFrame) -> pd.DataFrame:
    """Append each method's mean over its cells. The cells' runs are independent."""
    names = [name for name in table.columns if name in _SHOWN and name != "ratio"]
    rows = []
    for method, cells in table.groupby("method", sort=False):
        row = dict.fromkeys(_KEYS, "") | {"model": f"all {len(cells)}", "method": method}
        row["runs"] = cells["runs"].sum()
        for name in names:
            row[name] = cells[name].mean()
            row[f"{name}_se"] = np.linalg.norm(cells[f"{name}_se"]) / len(cells)
        rows.append(row)
    return pd.concat([table, pd.DataFrame(rows)], ignore_index=True)


def paired_ratio(top: np.ndarray, bottom: np.ndarray) -> tuple[float, float]:
    """The ratio of two means over the same runs, and its standard error by the delta method."""
    ratio = top.mean() / bottom.mean()
    return ratio, (top - ratio * bottom).std(ddof=1) / np.sqrt(len(top)) / bottom.mean()


def markdown(table: pd.DataFrame, study: str) -> str:
    """Table 1 has a line for each cell, as in the paper; the others one for each method too."""
    shown = table[["model", "covariance", "p", "method"]].astype(str)
    shown.columns = ["Model", "Covariance", "p", "Method"]
    for name, (heading, decimals) in _SHOWN.items():
        if name in table and table[name].notna().any():
            places = 1 if (study, name) == ("ae", "loss") else decimals
            shown[heading] = [
                "" if np.isnan(mean) else f"{mean:.{places}f} ({error:.{places}f})"
                for mean, error in zip(table[name], table[f"{name}_se"], strict=True)
            ]
    if study == "ae":
        shown = _side_by_side(shown)
    lines = [shown.columns, ["---"] * shown.shape[1], *shown.to_numpy()]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _side_by_side(shown: pd.DataFrame) -> pd.DataFrame:
    cell = ["Model", "Covariance", "p"]
    wide = shown[cell].drop_duplicates(ignore_index=True)
    has_save = "save" in set(shown["Method"])
    for method, rows in shown.groupby("Method", sort=False):
        headings = ["Ratio" if has_save and method != "save" else "Loss"]
        if method.startswith("ae-"):
            headings += ["Columns", "True selection"]
        for heading in headings:
            wide[f"{method}: {heading.lower()}"] = rows[heading].to_numpy()
    return wide


def publish(finished: list[tuple[Plan, pd.DataFrame]], results: Results) -> str:
    """Write every study's tables and runs, whole or not at all. Returns the tables as text."""
    pages, studies = [], {}
    with TemporaryDirectory(prefix="slicewise-studies-") as scratch:
        folder = Path(scratch)
        for plan, runs in finished:
            study = plan.study
            table = summarise(runs, study.methods[0])
            if study.name == "as" and len(plan.cells) > 1:
                table = with_overall_means(table)
            page = (
                f"Study {study.name}: means (standard errors) of {plan.runs} runs a cell. "
                f"Ratios are to {study.methods[0]}.\n\n{markdown(table, study.name)}"
            )
            write_table(folder / f"{study.table}.tsv", table.to_dict("list"))
            write_table(folder / f"{study.table}_runs.tsv", runs.to_dict("list"))
            (folder / f"{study.table}.md").write_text(page, encoding="utf-8")
            pages.append(page)
            studies[study.name] = {k: v for k, v in asdict(plan).items() if k != "study"}
        summary = {"format_version": FORMAT_VERSION, "version": code_version(), "studies": studies}
        (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        results.add(folder, digests={}, genes={})
    return "\n".join(pages)

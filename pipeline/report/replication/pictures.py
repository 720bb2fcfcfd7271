"""Each finding's effect in one study against the other, and the signature's scores."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pipeline.data.symbols import gene_name
from pipeline.report.drawing import canvas, survival_curves
from pipeline.report.drawing.canvas import Picture
from pipeline.report.drawing.clouds import Layer, cloud, name_points
from pipeline.report.drawing.findings import Groups
from pipeline.results.replications import KINDS
from sdr.core.grouping import slice_values
from sdr.discoveries.gene_test import Way
from sdr.survival.follow_up import FollowUp

_NAMED = 8
_EFFECTS = {
    Way.LEVEL: "the difference in level",
    Way.SPREAD: "the log2 ratio of the spreads",
    Way.PAIR: "the difference in correlation",
}


def effect_pictures(
    summary: dict[str, Any], kind: str, rows: list[dict[str, Any]]
) -> list[Picture]:
    """``rows`` are the findings that were tested, the clearest first. Without any there is none."""
    if not rows:
        return []
    caption = f"{_effect_words(summary, {row['way'] for row in rows})}."
    axes = _effects(summary, rows)
    return [canvas.picture(axes, f"effects_{kind}", KINDS[kind], caption[0].upper() + caption[1:])]


def contrast_picture(
    summary: dict[str, Any], name: str, number: int, rows: list[dict[str, Any]]
) -> Picture:
    """The same for the findings of one contrast. Its file is numbered, as a name is users' text."""
    caption = "The effect in this comparison, on the log scale."
    return canvas.picture(_effects(summary, rows), f"effects_contrast_{number}", name, caption)


def _effects(summary: dict[str, Any], rows: list[dict[str, Any]]) -> Axes:
    x, y = (np.array([row[name] for row in rows]) for name in ("first_effect", "second_effect"))
    replicated, same_sign = (
        np.array([row[name] == "yes" for row in rows]) for name in ("replicated", "same_sign")
    )
    first, second = summary["first"]["name"], summary["second"]["name"]
    axes = canvas.new_axes(f"Effect in {first}", f"Effect in {second}")
    axes.axhline(0, color=canvas.GREY, lw=0.7)
    axes.axvline(0, color=canvas.GREY, lw=0.7)
    layers = [
        Layer("Replicates", replicated, canvas.COLOURS[0], "o"),
        Layer("Same sign", same_sign & ~replicated, canvas.COLOURS[5], "s"),
        Layer("Other sign", ~same_sign, canvas.COLOURS[1], "^"),
    ]
    cloud(axes, x, y, layers)
    if not all(row["partner_probe"] for row in rows):
        names = [gene_name(row["probe"], row["symbol"]) for row in rows[:_NAMED]]
        name_points(axes, x[:_NAMED], y[:_NAMED], names)
    return axes


def _effect_words(summary: dict[str, Any], ways: set[str]) -> str:
    has_hazards = summary["first"]["response"].get("event") and Way.LEVEL in ways
    if has_hazards and len(ways) == 1:
        return "the log hazard ratio for one standard deviation"
    what = " or ".join(words for way, words in _EFFECTS.items() if way in ways)
    hazard = ", or for a level the log hazard ratio" if has_hazards else ""
    return f"{what}, of {summary['compared']}{hazard}"


def score_pictures(summary: dict[str, Any], table: dict[str, list[str]]) -> list[Picture]:
    response, title = summary["second"]["response"], "The signature's score"
    caption = f"Each point is a sample of {summary['second']['name']}."
    if classes := list(response["classes"]):
        groups = Groups(classes, np.array([classes.index(name) for name in table["response"]]))
        drawn = list(enumerate(classes))
        if len(classes) == 2:  # the first one's log odds only mirror the second's
            del drawn[0]
        pictures = []
        for code, name in drawn:
            scores = np.array(table[f"score_{name}"], dtype=float)
            axes = canvas.strips(f"Log odds of {groups.labels[code]}", scores, groups)
            pictures.append(canvas.picture(axes, f"score_{code + 1}", title, caption))
        return pictures
    observed, scores = (np.array(table[name], dtype=float) for name in ("response", "score"))
    if response["event"]:
        follow_up = FollowUp(observed, np.array(table["event"]) == "1")
        halves = slice_values(scores, 2)
        axes = survival_curves.curves(follow_up, response["field"], halves, "risk")
        caption = f"The samples below and above the median score. {survival_curves.TICKS}"
    else:
        axes = canvas.new_axes(response["field"], "Score")
        canvas.dots(axes, observed, scores, color=canvas.COLOURS[0])
    return [canvas.picture(axes, "score", title, caption)]

"""The paper's Figure 1 for this data, beside what held-out samples show."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from pipeline.report.drawing import canvas
from pipeline.report.drawing.canvas import Picture
from pipeline.report.drawing.findings import Findings
from pipeline.report.drawing.survival_curves import TICKS, survival_curves
from sdr.core.arrays import Array
from sdr.core.grouping import slice_values
from sdr.predictor import QDA

_GRID = 140
_MOST_DIRECTIONS = 6


def separation_pictures(findings: Findings) -> list[Picture]:
    """A fit to noise separates the classes as well as a real one, so it is not drawn."""
    if findings.too_small:
        return []
    if not findings.genes:
        return [_held_out(findings)]
    reduced = findings.columns("reduced")
    fitted = _line(findings, reduced[0]) if len(reduced) == 1 else _plane(findings, reduced, (0, 1))
    return [fitted, _held_out(findings), _sparse_sir(findings)]


def further_directions(findings: Findings) -> list[Picture]:
    """From the third on, in pairs. An odd one out is drawn against the first."""
    reduced = findings.columns("reduced") if findings.genes else []
    starts = range(2, min(len(reduced), _MOST_DIRECTIONS), 2)
    pairs = [(k, k + 1) if k + 1 < len(reduced) else (0, k) for k in starts]
    return [_plane(findings, reduced, pair) for pair in pairs]


def _direction(findings: Findings, k: int) -> str:
    beyond = findings.summary.fit.beyond_mean[k]
    return f"Direction {k + 1}" + (" (beyond the mean)" if beyond else "")


def _along(findings: Findings, scores: Array, label: str) -> Axes:
    """A histogram for each class, or a continuous response against the scores."""
    if findings.continuous:
        axes = canvas.new_axes(label, findings.field)
        canvas.dots(axes, scores, findings.column("response"), color=canvas.COLOURS[0])
        return axes
    axes, groups = canvas.new_axes(label, "Samples"), findings.groups
    for code in range(len(groups.names)):
        own, look = scores[groups.codes == code], canvas.look(groups, code)
        canvas.histogram(axes, own, canvas.bin_edges(scores), look["color"])
        where = axes.get_xaxis_transform()  # the markers tell the classes apart in grey print
        canvas.dots(axes, own, np.full(len(own), 0.03), transform=where, ms=3, **look)
    axes.set_ylim(-0.08 * axes.get_ylim()[1], None)
    axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= axes.get_ylim()[1]])
    canvas.legend(axes, groups)
    return axes


def _line(findings: Findings, scores: Array) -> Picture:
    assert findings.predictor is not None
    if findings.survival:
        return _fitted_risk(findings, findings.predictor.predict(scores[:, None]))
    axes = _along(findings, scores, _direction(findings, 0))
    grid = np.linspace(scores.min(), scores.max(), 4 * _GRID)
    predicted = findings.predictor.predict(grid[:, None])
    if findings.continuous:
        axes.plot(grid, predicted, color=canvas.INK, lw=1.2)
        caption = "The line is the model's prediction."
    else:
        for boundary in grid[1:][np.diff(predicted) != 0]:
            axes.axvline(boundary, color=canvas.INK, lw=1, ls="--")
        caption = "A dashed line marks where the model (QDA) changes its call."
    caption = f"One weighted sum of the listed genes carries all that was found. {caption}"
    return canvas.picture(axes, "reduced", "Fitted: slicewise", caption)


def _fitted_risk(findings: Findings, risk: Array) -> Picture:
    n_groups = int(findings.column("risk_group").max()) if findings.evaluated else 2
    axes = survival_curves(findings, slice_values(risk, max(n_groups, 2)), "risk")
    caption = (
        "One weighted sum of the listed genes carries all that was found. These are the "
        f"Kaplan-Meier curves of its ranges, in the samples that chose the genes. {TICKS}"
    )
    return canvas.picture(axes, "reduced", "Fitted: slicewise", caption)


def _plane(findings: Findings, reduced: list[Array], pair: tuple[int, int]) -> Picture:
    a, b = pair
    axes = canvas.new_axes(_direction(findings, a), _direction(findings, b))
    canvas.scatter(axes, reduced[a], reduced[b], findings.groups)
    caption = "Each point is a sample, and each direction a weighted sum of the listed genes. "
    if isinstance(model := findings.predictor, QDA):
        covariances = model.covariances[:, pair][:, :, pair]
        _regions(
            axes, findings, replace(model, means=model.means[:, pair], covariances=covariances)
        )
        caption += "The dashed line is where the model (QDA) changes its call"
        caption += ", given only these two directions." if len(reduced) > 2 else "."
    elif findings.survival:
        caption += "Colours tell the early events from the rest."
    else:
        caption += f"Colours are ranges of {findings.field}."
    canvas.legend(axes, findings.groups)
    if pair == (0, 1):
        if len(reduced) > 2:
            caption += f" There are {len(reduced)}; the diagnostics show more."
        return canvas.picture(axes, "reduced", "Fitted: slicewise", caption)
    title = f"Fitted: directions {a + 1} and {b + 1}"
    return canvas.picture(axes, f"reduced_{a + 1}_{b + 1}", title, caption)


def _regions(axes: Axes, findings: Findings, model: QDA) -> None:
    limits = axes.get_xlim(), axes.get_ylim()
    x, y = np.meshgrid(*(np.linspace(low, high, _GRID) for low, high in limits))
    logs = np.log(model.predict_proba(np.column_stack([x.ravel(), y.ravel()])) + 1e-300)
    for k, code in enumerate(model.classes):
        lead = (logs[:, k] - np.delete(logs, k, axis=1).max(axis=1)).reshape(x.shape)
        if lead.max() > 0:
            colour = canvas.look(findings.groups, code)["color"]
            axes.contourf(x, y, lead, [0, lead.max() + 1], colors=colour, alpha=0.08)
        # Each stretch of the boundary is drawn once, or its dashes would fill each other's gaps.
        if k and (ahead := logs[:, k] - logs[:, :k].max(axis=1)).min() < 0 < ahead.max():
            hidden = logs.argmax(axis=1) > k
            ahead = np.ma.masked_where(hidden, ahead).reshape(x.shape)
            axes.contour(x, y, ahead, [0], colors=canvas.INK, linewidths=1, linestyles="--")
    axes.set(xlim=limits[0], ylim=limits[1])


def _sparse_sir(findings: Findings) -> Picture:
    title = "Fitted: means only (sparse SIR)"
    about = "For comparison: sparse SIR is the usual method, and sees only differences in mean."
    if not (scores := findings.columns("sparse_sir")):
        return Picture("sparse_sir", title, f"{about} Here it selected no gene.")
    if len(scores) == 1 or findings.continuous:
        axes = _along(findings, scores[0], "Sparse SIR direction")
    else:
        axes = canvas.new_axes("Sparse SIR direction 1", "Sparse SIR direction 2")
        canvas.scatter(axes, scores[0], scores[1], findings.groups)
        canvas.legend(axes, findings.groups)
    if len(scores) > 1:
        about += f" It found {len(scores)} directions."
    return canvas.picture(axes, "sparse_sir", title, about)


def _held_out(findings: Findings) -> Picture:
    title = "Held-out samples"
    if not findings.evaluated:
        return Picture("held_out", title, "No sample was held out, as --evaluate none was given.")
    caption = "Each sample is scored by a model that never saw it. "
    if findings.survival:
        axes = survival_curves(findings, findings.column("risk_group").astype(np.int64) - 1, "risk")
        caption += (
            f"These are the Kaplan-Meier curves of the ranges of that score. {TICKS} A log-rank "
            "test of them would not be valid, as each sample helped to score the others."
        )
        return canvas.picture(axes, "held_out", title, caption)
    if findings.continuous:
        axes = canvas.new_axes("Held-out prediction", findings.field)
        response = findings.column("response")
        canvas.dots(axes, findings.column("predicted"), response, color=canvas.COLOURS[0])
        ends = [response.min(), response.max()]
        axes.plot(ends, ends, color=canvas.INK, lw=1, ls="--")
        return canvas.picture(axes, "held_out", title, caption + "On the line it is exactly right.")

    groups = findings.groups
    chances = np.array([findings.column(f"probability_{name}") for name in groups.names])
    if len(groups.names) == 2:
        label = f"Held-out probability of {canvas.short(groups.labels[1], 24)}"
        axes = canvas.strips(label, chances[1], groups, quartiles=False)
        axes.axvline(0.5, color=canvas.INK, lw=1, ls="--")
        caption += "Rows are the true classes. A point on the wrong side of the line is an error."
    else:
        own = np.take_along_axis(chances, groups.codes[None], axis=0)[0]
        axes = canvas.strips("Held-out probability of the true class", own, groups, quartiles=False)
        caption += "Rows are the true classes. Points on the right are called correctly."
    axes.set_xlim(-0.03, 1.03)
    return canvas.picture(axes, "held_out", title, caption)

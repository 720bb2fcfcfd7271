"""Pictures that check the data, the fit and the held-out predictions."""

import textwrap

import numpy as np
from sklearn.metrics import roc_auc_score, roc_curve

from pipeline.base.labels import listing
from pipeline.report.drawing import canvas
from pipeline.report.drawing.canvas import Picture
from pipeline.report.drawing.findings import Findings

_MOST_BOXES = 300  # that are drawn as lines


def data_pictures(findings: Findings) -> list[Picture]:
    return [*_distributions(findings), _missing(findings), _outliers(findings), _pca(findings)]


def fit_pictures(findings: Findings) -> list[Picture]:
    if findings.too_small:
        return []
    pictures = [_pae(findings), *_permutations(findings)]
    if findings.evaluated and not findings.survival:
        held_out = (_residuals,) if findings.continuous else (_confusion, _roc)
        pictures += [draw(findings) for draw in held_out]
    return pictures


def _distributions(findings: Findings) -> list[Picture]:
    """A box for each sample. The first release did not record them."""
    if "percentile_50" not in findings.samples:
        return []
    groups, order = findings.groups, np.argsort(findings.groups.codes, kind="stable")
    lowest, lower, median, upper, highest = (
        findings.column(f"percentile_{percent}")[order] for percent in (5, 25, 50, 75, 95)
    )
    axes = canvas.new_axes("Samples", findings.value_label("Value"))
    places = np.arange(1, len(order) + 1)
    colours = [canvas.look(groups, code)["color"] for code in groups.codes[order]]
    width = min(9.0, 150 / len(order))  # points; the axes are about 200 wide
    as_bitmap = len(order) > _MOST_BOXES
    axes.vlines(places, lowest, highest, colours, lw=min(1.0, width / 3), rasterized=as_bitmap)
    axes.vlines(places, lower, upper, colours, lw=width, rasterized=as_bitmap)
    axes.hlines(median, places - 0.4, places + 0.4, canvas.INK, lw=1.2, rasterized=as_bitmap)
    axes.locator_params(axis="x", integer=True)
    canvas.legend(axes, groups)
    normalised = findings.summary.preprocessing.normalised != "none"
    caption = (
        "Each sample's median, quartiles, and 5th and 95th percentiles over the probes"
        + (", after normalisation." if normalised else ". Comparable arrays have like boxes.")
        + " A step between the colours would pass for thousands of genes."
    )
    return [canvas.picture(axes, "distributions", "Each sample's values", caption)]


def _missing(findings: Findings) -> Picture:
    done, shares = findings.summary.preprocessing, findings.column("missing")
    by_kind = {"empty": done.n_empty, "constant": done.n_constant}
    counts = [f"{count:,} {kind}" for kind, count in by_kind.items() if count]
    dropped = f"Probes dropped: {' and '.join(counts)}." if counts else ""
    n_missing = done.n_missing or done.n_imputed
    if not n_missing:
        return Picture("missing", "Missing values", f"No analysed value is missing. {dropped}")
    axes = canvas.strips("Share of a sample's values that is missing", shares, findings.groups)
    axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    fate = "were imputed for the signature" if done.n_imputed else "are missing"
    caption = (
        f"{n_missing:,} values ({shares.mean():.2%}) {fate}. The "
        f"worst sample is {findings.samples['sample'][shares.argmax()]}, with {shares.max():.1%}. "
        f"Gaps that gather in one class can pass for signal. {dropped}"
    )
    return canvas.picture(axes, "missing", "Missing values", caption)


def _outliers(findings: Findings) -> Picture:
    distances, limit = findings.column("distance"), findings.summary.quality.outlier_distance
    axes = canvas.strips("Distance from the average sample", distances, findings.groups)
    axes.axvline(limit, color=canvas.INK, lw=1, ls="--")
    names = [findings.samples["sample"][i] for i in np.argsort(-distances) if distances[i] > limit]
    caption = "How many standard deviations a sample's typical probe is off. "
    if names:
        caption += f"Beyond the line, and still analysed: {listing(names)}. Check these arrays."
    else:
        caption += "No sample lies beyond the line that marks an outlier."
    return canvas.picture(axes, "outliers", "Sample outliers", caption)


def _pca(findings: Findings) -> Picture:
    shares = findings.summary.quality.pca_explained
    x, y = (f"PC{k + 1} ({shares[k]:.0%} of the variance)" for k in (0, 1))
    axes = canvas.new_axes(x, y)
    first, second = findings.columns("pc")
    canvas.scatter(axes, first, second, findings.groups)
    canvas.legend(axes, findings.groups)
    caption = (
        "All probes, without the labels. Separate clusters can be batches. Colours may mix even "
        "where genes differ, since a few genes rarely show here."
    )
    return canvas.picture(axes, "pca", "Principal components", caption)


def dimension_rule(findings: Findings) -> str:
    """What set the number of directions: fixed, pae or price."""
    settings = findings.summary.settings
    if settings.dimension:
        return "fixed"
    return "pae" if settings.recipe == "paper" or settings.pool == ["tm"] else "price"


def _pae(findings: Findings) -> Picture:
    fit, rule = findings.summary.fit, dimension_rule(findings)
    title = "Number of directions (PAE)" if rule == "pae" else "PAE curve: a second opinion"
    curve = np.array(fit.pae_curve, dtype=float)
    if not np.isfinite(curve).any():
        return Picture("pae", title, "There is no curve, as no column or no gene was selected.")
    axes = canvas.new_axes("Number of directions", "PAE criterion")
    axes.plot(curve, marker="o", ms=4, color=canvas.COLOURS[0])
    axes.axvline(fit.dimension, color=canvas.INK, lw=1, ls="--")
    axes.locator_params(axis="x", integer=True)
    caption = f"The curve is lowest at {np.nanargmin(curve)}"
    caption += {
        "pae": ", which set the number of directions.",
        "fixed": f". The number of directions was fixed at {fit.dimension} (dashed).",
        "price": f". It decided nothing: the fit kept {fit.dimension} (dashed), as each "
        "direction has to beat what chance gives among so many genes.",
    }[rule]
    if findings.summary.verdict == "no_signal":
        caption += " With no signal, neither number means anything."
    return canvas.picture(axes, "pae", title, caption)


def _permutations(findings: Findings) -> list[Picture]:
    summary, pictures = findings.summary, []
    if summary.verdict == "untested":
        return [Picture("permutations", "Against shuffled labels", "No permutation test was run.")]
    tests = [("whole", "permutations", "Against shuffled labels", "Strength of the selection")]
    # Only the first release took "beyond the mean" from these shuffles.
    decided_here = summary.differences is None
    if decided_here and summary.verdict == "signal" and any(summary.fit.beyond_mean):
        title = "The same, beyond the mean"
        tests.append(("beyond_mean", "permutations_beyond_mean", title, "What the spread adds"))
    for key, name, title, label in tests:
        test = getattr(summary.permutations, key)
        null, real = np.array(test.null), test.statistic
        repeated = "The whole selection was repeated on"
        if test.by_means:
            label, repeated = "R² of the leading probe", "The leading probe was found anew for"
        axes = canvas.new_axes(label, "Shuffles")
        edges = np.histogram_bin_edges([*null, real], 30)
        canvas.histogram(axes, null, edges, canvas.GREY)
        axes.axvline(real, color=canvas.COLOURS[1], lw=2)
        side = 1 if real < edges.mean() else -1
        axes.annotate(
            "real labels",
            (real, 0.98),
            (5 * side, 0),
            xycoords=axes.get_xaxis_transform(),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="top",
            weight="bold",
        )
        axes.margins(y=0.15)
        caption = (
            f"{repeated} shuffled labels (grey). They did as well as the real ones in "
            f"{np.sum(null >= real)} of {len(null)} tries."
        )
        if len(null) < summary.settings.permutations:
            caption += " The test then stopped, as more could not have changed the answer."
        pictures.append(canvas.picture(axes, name, title, caption))
    return pictures


def _confusion(findings: Findings) -> Picture:
    counts = np.array(findings.summary.evaluation.confusion)
    names, places = findings.groups.labels, np.arange(len(counts))
    axes = canvas.new_axes("Held-out prediction", "True class", left=1.15)
    shares = counts / counts.sum(axis=1, keepdims=True)
    axes.pcolormesh(places, places, shares, cmap="Blues", vmin=0, vmax=1.15, ec="white")
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.6 else canvas.INK
        size = min(11, 70 / len(names))
        axes.text(column, row, str(count), ha="center", va="center", color=colour, size=size)
    across, down = [canvas.short(name) for name in names], list(names)
    if max(map(len, across)) * len(names) > 30:  # too wide for the columns, so numbered
        across = [str(k + 1) for k in places]
        down = [f"{k + 1}. {name}" for k, name in enumerate(names)]
    lines = int(np.clip(12 // len(names), 1, 3))
    axes.set_xticks(places, across)
    axes.set_yticks(places, [textwrap.fill(canvas.short(name, 11 * lines), 11) for name in down])
    axes.invert_yaxis()
    axes.tick_params(length=0, labelcolor=canvas.INK)
    axes.spines[:].set_visible(False)
    caption = "Counts of held-out samples. Those off the diagonal are errors"
    calls = zip(
        *(findings.samples[key] for key in ("sample", "response", "predicted")), strict=True
    )
    wrong = [sample for sample, truth, call in calls if truth != call]
    caption += f": {listing(wrong, 5)}." if wrong else "."
    return canvas.picture(axes, "confusion", "Confusion matrix", caption)


def _roc(findings: Findings) -> Picture:
    groups = findings.groups
    axes = canvas.new_axes("False positive rate", "True positive rate")
    axes.plot([0, 1], [0, 1], color=canvas.GREY, lw=1, ls=":")
    two, areas = len(groups.names) == 2, []
    for code, name in list(enumerate(groups.names))[two:]:
        truth, scores = groups.codes == code, findings.column(f"score_{name}")
        false, true, _ = roc_curve(truth, scores)
        axes.plot(false, true, ms=0 if two else 4, markevery=0.2, **canvas.look(groups, code))
        areas.append(f"{roc_auc_score(truth, scores):.2f}")
    if two:
        caption = f"Calling {groups.labels[1]} in held-out samples. The area (AUC) is {areas[0]}."
    else:
        canvas.legend(axes, groups, [f", AUC {area}" for area in areas])
        caption = "Each class against the rest, in held-out samples."
    return canvas.picture(axes, "roc", "ROC curve", f"{caption} The dotted line is guessing.")


def _residuals(findings: Findings) -> Picture:
    predicted = findings.column("predicted")
    axes = canvas.new_axes("Held-out prediction", "Observed less predicted")
    canvas.dots(axes, predicted, findings.column("response") - predicted, color=canvas.COLOURS[0])
    axes.axhline(0, color=canvas.INK, lw=1, ls="--")
    caption = "An even band is good. A curve or a funnel shows where predictions fail."
    return canvas.picture(axes, "residuals", "Held-out errors", caption)

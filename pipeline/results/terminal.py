"""The summary of a run as plain lines for a terminal."""

from itertools import zip_longest
from typing import Any

from pipeline.analysis.differences import JOINT
from pipeline.results.differences.enrichment import enrichment_lines
from pipeline.results.differences.terminal import difference_lines
from pipeline.results.formats.summary import Summary

_VERDICTS = {"signal": "signal", "no_signal": "no signal", "untested": "untested"}
# As the differences are named above them.
_WAYS = {"mean": "level", "variance": "spread", JOINT: "jointly"}
_METRICS = {
    "error": ("error", ".1%"),
    "auc": ("AUC", ".2f"),
    "r2": ("R squared", "z.2f"),
    "concordance": ("concordance", ".2f"),
    "rmse": ("RMSE", ".3g"),
}


def summary_lines(summary: dict[str, Any]) -> list[str]:
    """Print them without markup: they hold users' text, cleared of control characters."""
    lines = [
        *_data(summary),
        "",
        *difference_lines(summary),
        *enrichment_lines(summary),
        "",
        *_verdict(summary),
    ]
    if not Summary.model_validate(summary).too_small_for_signature:
        lines += _evaluation(summary["evaluation"], summary["response"])
    remarks = [f"Warning: {text}" for text in summary["warnings"]]
    remarks += [f"Note: {text}" for text in summary["notes"]]
    lines += ["", *remarks] if remarks else []
    return ["".join(c if c.isprintable() else " " for c in line) for line in lines]


def _data(summary: dict[str, Any]) -> list[str]:
    response, done = summary["response"], summary["preprocessing"]
    classes = ", ".join(f"{name} {count}" for name, count in response["classes"].items())
    if event := response.get("event"):
        classes = (
            f"a follow-up time; {event['n_events']:,} events, where {event['field']} is "
            f"{' or '.join(event['event_values'])}, and {event['n_censored']:,} censored"
        )
    samples = f"{summary['n_samples']:,} {'simulated ' * summary['simulated']}samples"
    if response["n_groups"]:
        samples += f" in {response['n_groups']:,} groups"
    steps = ["linear values were logged" if done["logged"] else "already on the log scale"]
    if summary["settings"]["log"] == "never":
        steps = ["no logarithm was taken"]
    # The first release wrote none of the fields that are read with `get`.
    if done.get("normalised") == "counts":
        steps = ["raw counts were evened out for depth and logged"]
    elif done.get("normalised") == "quantile":
        steps.append("quantiles were normalised")
    for count, noun, what in (
        (done["n_empty"], "empty probe", "dropped"),
        (done["n_constant"], "constant probe", "dropped"),
        (done.get("n_too_low"), "gene", "with too few reads dropped"),
        (done["n_imputed"], "missing value", "imputed"),
        (response["n_filtered"], "sample", "filtered out"),
        (response["n_without_response"], "sample", "without a response dropped"),
    ):
        if count:
            steps.append(f"{count:,} {noun}{'s' * (count != 1)} {what}")
    adjusted = ", ".join(map(covariate_words, done.get("adjusted_for", ())))
    return [
        f"Data: {samples}, {summary['n_probes']:,} probes; {'; '.join(steps)}",
        f"Response: {response['field']} ({classes or 'continuous'})"
        + (adjusted and f", adjusted for {adjusted}"),
    ]


def covariate_words(covariate: dict[str, Any]) -> str:
    """Its name, and how it was read."""
    count = covariate["n_categories"]
    return f"{covariate['field']} ({f'{count} categories' if count else 'a ' + covariate['kind']})"


def _verdict(summary: dict[str, Any]) -> list[str]:
    lines = [f"Signature, the few genes that together predict {_predicted(summary)}:"]
    lines += [f"Verdict: {_VERDICTS[summary['verdict']]}. {summary['reason']}"]
    lines += [f"  - {advice}" for advice in summary["advice"]]
    if summary["n_genes"]:
        lines.append(
            f"Genes: {summary['n_genes']} in {summary['dimension']} direction(s), "
            f"{summary['n_wider_list']} in the wider list"
        )
        lines += [
            f"  {gene['symbol'] or gene['probe']:<24} {_ways(gene):<30}"
            + ("" if gene["stability"] is None else f" in {gene['stability']:.0%} of resamples")
            for gene in summary["leading_genes"]
        ]
        if more := summary["n_genes"] - len(summary["leading_genes"]):
            lines.append(f"  and {more} more in genes.tsv")
        if any(JOINT in gene["acts_through"] for gene in summary["leading_genes"]):
            lines.append(_what_jointly_means(summary))
    return lines


def _what_jointly_means(summary: dict[str, Any]) -> str:
    line = "  Jointly: the gene is not among the differences, and may help only beside the others."
    differences = summary.get("differences")  # the first release has none
    if differences and differences["pairs"] is None:
        return f"{line} Co-expression was not tested."
    return line


def _predicted(summary: dict[str, Any]) -> str:
    """Say which comparison the signature speaks of, where the differences make several."""
    n_classes = len(summary["response"]["classes"])
    if n_classes > 2:
        return f"the response, with all {n_classes} classes at once"
    has_several_contrasts = len(summary.get("contrasts", ())) > 1
    return "the response in all samples at once" if has_several_contrasts else "the response"


def _ways(gene: dict[str, Any]) -> str:
    return ", ".join(_WAYS.get(way, way) for way in gene["acts_through"])


def _evaluation(evaluation: dict[str, Any], response: dict[str, Any]) -> list[str]:
    if evaluation["scheme"] == "none":
        return []
    scheme = f"{evaluation['n_folds']}-fold"
    if evaluation["scheme"] == "loo":
        scheme = "leave-one-group-out" if response["n_groups"] else "leave-one-out"
    methods = [evaluation, evaluation["authors_protocol"], *evaluation["baselines"].values()]
    table = score_table([(method, evaluation["n"]) for method in methods if method])
    return ["", f"Held out, nested {scheme}, with 95% intervals:", *table]


def score_table(methods: list[tuple[dict[str, Any], int]]) -> list[str]:
    """Aligned lines for methods' scores, each on so many samples."""
    rows = [[method["label"], *_scores(method, n)] for method, n in methods]
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _scores(method: dict[str, Any], n: int) -> list[str]:
    cells = [] if method["errors"] is None else [f"{method['errors']}/{n} wrong"]
    for name, (label, style) in _METRICS.items():
        if score := method["metrics"].get(name):
            value, low, high = (format(score[part], style) for part in ("value", "low", "high"))
            cells.append(f"{label} {value} ({low} to {high})")
    return cells

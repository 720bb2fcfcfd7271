"""The differences as plain lines for a terminal."""

from typing import Any

from pipeline.analysis.differences import ProbeDifferences
from pipeline.base.labels import brief_labels
from pipeline.data.symbols import gene_name
from pipeline.results.differences.wording import WHY_THE_CONTROL
from pipeline.results.formats.names import LISTS
from sdr.discoveries.gene_test import Way

_NAMED, _MODULES_NAMED = 6, 3
_MOST_CONTRASTS, _NAMED_IN_TABLE = 20, 3
_IMPROVES = {True: "yes", False: "no evidence", None: "not measured"}


def difference_lines(summary: dict[str, Any]) -> list[str]:
    """What is read with `get` is absent from the summary of an earlier release."""
    found, beyond = summary["differences"], summary["beyond_mean"]
    lines = [_heading(found)]
    for key, label, describe in (
        ("mean", "Level", _level),
        ("variance", "Spread", _spread),
        ("pairs", "Co-expression", _pairs),
    ):
        test = found["tests"][key]
        first, *rest = describe(summary) if test["tested"] else [f"not tested. {test['reason']}"]
        lines += [f"  {label + ':':<15}{first}", *(f"  {'':<15}{line}" for line in rest)]
    lines += [f"  - {remark}" for remark in found["remarks"]]
    if (
        _has_several_comparisons(found)
        and found["tests"]["mean"]["tested"]
        and summary["contrasts"]
    ):
        lines += _contrast_table(summary["contrasts"])
    if beyond["verdict"] == "untested":
        return [*lines, "Beyond the mean: not tested"]
    answer = "yes" if beyond["verdict"] == "signal" else "no evidence"
    lines.append(f"Beyond the mean: {answer} (p = {beyond['p_value']:.3g})")
    if not summary.get("signature_fitted", True):
        return lines
    return [
        *lines,
        f"Do spreads or pairs improve prediction: {_IMPROVES[beyond['improves_prediction']]}",
    ]


def early_line(found: ProbeDifferences, names: list[str]) -> str:
    """The counts, while the rest of the run is still to come; empty if nothing was tested."""
    tests, counts = found.tests, []
    if tests.levels.genes.was_made:
        leading = ", ".join(list(dict.fromkeys(names[j] for j in found.by_level))[:_NAMED])
        counts.append(f"level: {_counted(len(found.by_level), 'probe')}")
        counts[-1] += f", led by {leading}" if leading else ""
    if tests.spreads.genes.was_made:
        counts.append(f"spread: {_counted(int(found.differs(Way.SPREAD).sum()), 'probe')}")
    if tests.pairs.genes.was_made:
        counts.append(f"co-expression: {_counted(tests.pairs.n_changed, 'pair')}")
    return f"Differences in {'; '.join(counts)}. Warnings come at the end." if counts else ""


def _heading(found: dict[str, Any]) -> str:
    against = ""
    if control := found.get("control"):
        against = f" from {control['label']} (the control, {WHY_THE_CONTROL[control['chosen_by']]})"
    return f"Differences{against}, each at a false discovery rate of {100 * found['fdr']:g}%:"


def _has_several_comparisons(found: dict[str, Any]) -> bool:
    return not found.get("one_comparison", True)


def _scope(found: dict[str, Any], key: str) -> str:
    """Which comparison a count speaks of, where there is more than one."""
    return f" {found['tests'][key]['compares']}" if _has_several_comparisons(found) else ""


def _level(summary: dict[str, Any]) -> list[str]:
    found = summary["differences"]
    line = _counted(found["mean"], "probe") + _scope(found, "mean")
    if found.get("min_fold", 1) > 1:
        line += f"{',' * _has_several_comparisons(found)} beyond {found['min_fold']:g}-fold"
    if found["mean"] and found["up"] is not None:
        line += f": {_directions(summary)}"
    if found.get("pooled") is not None and (found["mean"] or found["pooled"]):
        line += f" ({found['pooled']:,} with limma's pooled variance)"
    return [line, *_led_by(found["leading"]["mean"])]


def _directions(summary: dict[str, Any]) -> str:
    found, response = summary["differences"], summary["response"]
    up, down = f"{found['up']:,}", f"{found['down']:,}"
    if response.get("event"):
        return f"the hazard rises with {up} and falls with {down}"
    if response["continuous"]:
        return f"{up} up and {down} down as {response['field']} rises"
    if len(response["classes"]) == 1:
        return f"{up} with a log ratio above 0 and {down} below"
    labels = brief_labels(response["classes"])
    first, second = labels
    sides = [f"{up} higher in {labels[second]}", f"{down} higher in {labels[first]}"]
    control_is_second = (found.get("control") or {}).get("class") == second
    return " and ".join(reversed(sides) if control_is_second else sides)


def _contrast_table(contrasts: list[dict[str, Any]]) -> list[str]:
    """Of too many contrasts, those with the most genes, in their own order."""
    by_size = sorted(range(len(contrasts)), key=lambda k: -(contrasts[k]["n_genes"] or 0))
    rows = [["Comparison", "Probes up", "down", "limma", "Genes", "Led by"]]
    for one in (contrasts[k] for k in sorted(by_size[:_MOST_CONTRASTS])):
        counts = (one[key] for key in ("n_up", "n_down", "n_pooled", "n_genes"))
        leading = ", ".join(gene["symbol"] for gene in one["leading"][:_NAMED_IN_TABLE])
        rows.append([one["name"], *("" if n is None else f"{n:,}" for n in counts), leading])
    name_width, *widths, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = [
        "  ".join(["", name.ljust(name_width), *map(str.rjust, cells, widths), leading]).rstrip()
        for name, *cells, leading in rows
    ]
    if n_more := len(by_size[_MOST_CONTRASTS:]):
        lines.append(f"  and {n_more} more, with no more genes than these, in report.html")
    example = contrasts[0]
    heading = f"Levels by comparison, in {LISTS}/. In the first, up means {example['up_means']}:"
    return [heading, *lines]


def _spread(summary: dict[str, Any]) -> list[str]:
    found = summary["differences"]
    line = _counted(found["variance"], "probe") + _scope(found, "variance")
    if found["follows_level"]:
        line += f"; in {found['follows_level']:,} of them it only follows the level"
    return [line, *_led_by(found["leading"]["variance"])]


def _pairs(summary: dict[str, Any]) -> list[str]:
    found, response = summary["differences"], summary["response"]
    lines = [_counted(found["pairs"], "pair")]
    if found["pairs"] > 1:
        lines[0] += f" among {found['with_partners']:,} probes"
    if scope := _scope(found, "pairs"):
        lines[0] += f",{scope}" if found["pairs"] > 1 else scope
    labels = brief_labels(response["classes"])
    for module in found["modules"][:_MODULES_NAMED]:
        name = module["strongest_in"]
        where = f"at {response['field']} {name}" if response["continuous"] else f"in {labels[name]}"
        where = f"with {name}" if response.get("event") else where
        lines.append(
            f"module {module['module']}, {module['n_probes']:,} probes, strongest {where}: "
            f"{_names(module['leading'])}"
        )
    if found["pairs"] and not found["modules"]:
        pair = found["leading"]["pairs"][0]
        lines.append("led by " + " with ".join(map(gene_name, pair["probes"], pair["symbols"])))
    return lines


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}" if count else "none"


def _led_by(genes: list[dict[str, Any]]) -> list[str]:
    return [f"led by {_names(genes)}"] if genes else []


def _names(genes: list[dict[str, Any]]) -> str:
    names = dict.fromkeys(gene_name(gene["probe"], gene["symbol"]) for gene in genes)
    return ", ".join(list(names)[:_NAMED])

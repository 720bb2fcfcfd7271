"""The differences as plain lines for a terminal."""

from typing import Any

from pipeline.analysis.differences import ProbeDifferences
from pipeline.base.labels import brief_labels
from pipeline.data.symbols import gene_name
from sdr.differences.gene_test import Way

_NAMED, _MODULES_NAMED = 6, 3
_IMPROVES = {True: "yes", False: "no evidence", None: "not measured"}


def difference_lines(summary: dict[str, Any]) -> list[str]:
    found, beyond = summary["differences"], summary["beyond_mean"]
    lines = [f"Differences, each at a false discovery rate of {100 * found['fdr']:g}%:"]
    for key, label, describe in (
        ("mean", "Level", _level),
        ("variance", "Spread", _spread),
        ("pairs", "Co-expression", _pairs),
    ):
        test = found["tests"][key]
        first, *rest = describe(summary) if test["tested"] else [f"not tested. {test['reason']}"]
        lines += [f"  {label + ':':<15}{first}", *(f"  {'':<15}{line}" for line in rest)]
    lines += [f"  - {remark}" for remark in found["remarks"]]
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


def _level(summary: dict[str, Any]) -> list[str]:
    found, response = summary["differences"], summary["response"]
    line = _counted(found["mean"], "probe")
    if found["mean"] and found["up"] is not None:
        up, down = f"{found['up']:,}", f"{found['down']:,}"
        if response.get("event"):
            line += f": the hazard rises with {up} and falls with {down}"
        elif response["continuous"]:
            line += f": {up} up and {down} down as {response['field']} rises"
        else:
            first, second = brief_labels(response["classes"]).values()
            line += f": {up} higher in {second} and {down} higher in {first}"
    return [line, *_led_by(found["leading"]["mean"])]


def _spread(summary: dict[str, Any]) -> list[str]:
    found = summary["differences"]
    line = _counted(found["variance"], "probe")
    if found["follows_level"]:
        line += f"; in {found['follows_level']:,} of them it only follows the level"
    return [line, *_led_by(found["leading"]["variance"])]


def _pairs(summary: dict[str, Any]) -> list[str]:
    found, response = summary["differences"], summary["response"]
    lines = [_counted(found["pairs"], "pair")]
    if found["pairs"] > 1:
        lines[0] += f" among {found['with_partners']:,} probes"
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

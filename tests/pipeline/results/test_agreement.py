"""On random designs, all files agree on every gene, and the order of the samples changes none."""

from dataclasses import replace

import numpy as np
import pytest

from tests.compared_series import Written, series_with

N_PROBES, N_SHIFTED, N_DESIGNS = 40, 12, 16
RESPONSES = ("classes", "classes", "doses", "number")
GROUPS = (None, "pairs", "partly paired", "replicates")
IN_THE_ORDER_OF_THE_INPUT = {"samples.tsv", "difference_values.tsv"}


def random_study(seed):
    """A series and its design. The kinds of response and of group take turns; the rest is drawn."""
    rng = np.random.default_rng(seed)
    response, groups = RESPONSES[seed % 4], GROUPS[seed // 4 % 4]
    n_classes = 2 if seed % 4 == 0 else rng.choice([3, 6] if response == "doses" else [3, 4])
    sizes = rng.integers(6, 13, n_classes)
    sizes[:] = sizes[0] if groups == "pairs" else sizes
    code, place = np.repeat(range(n_classes), sizes), np.concatenate([range(n) for n in sizes])
    n = len(code)
    fields = {
        "y": {
            "classes": rng.permutation(["a", "control", *"mxyz"][:n_classes])[code],
            "doses": np.array([0, 1, 10, 30, 100, 1000])[code],
            "number": np.round(10 * code + rng.uniform(0, 9, n), 2),
        }[response],
        "subject": {
            "partly paired": np.where(place < 4, place, 100 + np.arange(n)),
            "replicates": 100 * code + place // 2,  # whose two samples lie in different batches
        }.get(groups, place),
        "batch": np.array(["b1", "b2"])[place % 2],
        "age": np.round(rng.uniform(20, 70, n), 1),
        "site": np.array(["north", "south"])[place // 2 % 2],
    }
    adjusted = {"batch": groups == "replicates" or rng.random() < 0.4, "age": rng.random() < 0.4}
    design = {
        "response": "y",
        "group": groups and "subject",
        "adjust": [field for field, is_used in adjusted.items() if is_used],
        "by": "site" if rng.random() < 0.4 else None,
    }
    subject = np.unique(fields["subject"], return_inverse=True)[1]
    shifts = {
        probe: rng.normal(0, 0.7, n_classes)[code] * (probe < N_SHIFTED)
        + rng.normal(0, 0.5, n)[subject] * bool(groups)
        + rng.normal() * (place % 2) * adjusted["batch"]
        for probe in range(N_PROBES)
    }
    shifts[0] = shifts[0] + 3 * code  # so that any design finds something
    series = series_with(shifts, N_PROBES, seed=seed, **fields)
    series.expression[rng.random((n, N_PROBES)) < rng.choice([0, 0.05])] = np.nan
    return series, design


def reordered(series, order):
    return replace(
        series,
        expression=series.expression[order],
        samples=tuple(series.samples[i] for i in order),
        fields={name: tuple(cells[i] for i in order) for name, cells in series.fields.items()},
    )


def check_a_contrast(run, name):
    described, rows = run.contrasts[name], run.effects(name).set_index("symbol")
    effect, passes = rows["effect"], rows["fdr"] <= 0.05
    up, down = set(effect.index[passes & (effect > 0)]), set(effect.index[passes & (effect < 0)])
    assert (described["n_up"], described["n_down"]) == (len(up), len(down))
    assert set(run.gene_sets.get(f"{name}_UP", ())) == up
    assert set(run.gene_sets.get(f"{name}_DOWN", ())) == down

    listed = run.table(f"lists/{name}.tsv", "symbol")
    assert listed["effect"].to_dict() == effect[passes].to_dict()
    assert (listed["ci_low"] * listed["ci_high"] > 0).all()
    assert ((listed["fold_change"] > 1) == (listed["effect"] > 0)).all()
    for gene in described["leading"]:
        assert gene["effect"] == pytest.approx(effect[gene["symbol"]], rel=1e-6)
    scores = run.ranking(f"lists/{name}.rnk")
    assert np.sign(scores).to_dict() == np.sign(effect).to_dict()


def check_the_overall_test(run):
    ranking, found = run.table("ranking.tsv", "symbol"), run.summary["differences"]
    differing, effect = run.table("differences.tsv", "symbol"), ranking["mean_difference"]
    for column in ("mean_difference", "highest_in", "mean_fdr"):
        assert differing[column].equals(ranking[column][differing.index])
    for gene in found["leading"]["mean"]:
        assert gene["mean_difference"] == pytest.approx(effect[gene["symbol"]], rel=1e-6)
    if found["up"] is None:
        for name in run.summary["response"]["classes"]:
            assert (ranking["highest_in"][run.gene_sets.get(f"UP_IN_{name}", [])] == name).all()
        return
    passing = effect[ranking["mean_fdr"] <= 0.05]
    assert set(run.gene_sets.get("UP", ())) == set(passing.index[passing > 0])
    assert (found["up"], found["down"]) == (sum(passing > 0), sum(passing < 0))
    assert np.sign(run.ranking("signed.rnk")).to_dict() == np.sign(effect).to_dict()

    same = run.contrasts.get("trend") or run.summary["contrasts"][0]
    of_contrast = run.effects(same["name"]).set_index("symbol")["effect"][effect.index]
    if classes := list(run.summary["response"]["classes"]):
        direction = 1 if same["class"] == classes[1] else -1
        assert of_contrast.to_numpy() == pytest.approx(direction * effect, rel=1e-6)
        assert ((ranking["highest_in"] == same["class"]) == (of_contrast > 0)).all()
    elif run.summary["differences"]["by"] is None:  # with it, each level has its own slope
        assert (np.sign(of_contrast) == np.sign(effect)).all()


@pytest.mark.parametrize("seed", range(N_DESIGNS))
def test_one_sign_and_one_effect_in_every_file_and_for_any_order(seed):
    series, design = random_study(seed)
    run = Written(series, design)
    assert run.summary["differences"]["mean"] and run.contrasts
    check_the_overall_test(run)
    for name in run.contrasts:
        check_a_contrast(run, name)

    order = np.random.default_rng(seed).permutation(len(series.samples))
    again = Written(reordered(series, order), design)
    assert again.files.keys() == run.files.keys()
    for name in run.files.keys() - IN_THE_ORDER_OF_THE_INPUT - {"study_design.json"}:
        assert again.files[name] == run.files[name], name
    for name in IN_THE_ORDER_OF_THE_INPUT:
        assert sorted(again.rows(name)) == sorted(run.rows(name))

"""The claims: for each design, the errors that may happen in at most 5% of the draws.

To add one, write a function in nulls.py that returns a `Study`, and list it in `CLAIMS`. For a
new kind of result, add a field to `product.Found`, or write a measure like those below.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.calibrate import experiments, nulls, product
from benchmarks.calibrate.draws import Draw, Study
from benchmarks.calibrate.rates import ALPHA
from benchmarks.simulated.differences import true_discoveries

# By the name of each test: 1 for an error, 0 for none, or the false share. NaN if not tested.
Errors = dict[str, float]
Measure = Callable[[Draw], Errors]
Null = Callable[[Draw], Study]

ALL_WAYS = ("level", "spread", "pairs", "beyond the mean")
LEVEL, BEYOND_LEVEL = ALL_WAYS[:1], ALL_WAYS[1:]


@dataclass(frozen=True)
class Claim:
    name: str
    measure: Measure
    n_probes: int = 100
    by_default: bool = True  # or only when it is named, as a variant of another claim


def discoveries(found: product.Found) -> Errors:
    """Return whether each way of differing has any discovery."""
    lists = {"level": found.level, "spread": found.spread, "pairs": found.pairs}
    errors = {way: np.nan if one is None else len(one) > 0 for way, one in lists.items()}
    p_value = found.beyond_mean_p
    return errors | {"beyond the mean": np.nan if p_value is None else p_value <= ALPHA}


def any_discovery(null: Null, ways: tuple[str, ...] = ALL_WAYS, **settings: object) -> Measure:
    """``settings`` are further arguments of ``null``."""

    def measure(draw: Draw) -> Errors:
        errors = discoveries(product.differences(null(draw, **settings), draw.number))
        return {way: errors[way] for way in ways}

    return measure


def any_contrast(null: Null) -> Measure:
    def measure(draw: Draw) -> Errors:
        found = product.level_contrasts(null(draw), draw.number)
        return {test: len(probes) > 0 for test, probes in found.items()}

    return measure


def false_shares(draw: Draw) -> Errors:
    study = nulls.planted(draw)
    found = product.differences(study, draw.number)
    are_true = true_discoveries(study.planted, found.level, found.spread, found.pairs)
    return {
        f"{way}: false share": np.sum(~true) / max(len(true), 1)
        for way, true in zip(ALL_WAYS[:3], are_true, strict=True)
    }


def called_signal(verdict: Callable[[Draw], str]) -> Measure:
    def measure(draw: Draw) -> Errors:
        return {"verdict": {"signal": 1.0, "no_signal": 0.0, "untested": np.nan}[verdict(draw)]}

    return measure


def _shifts(draw: Draw) -> Study:
    return nulls.shifted(nulls.classes(draw, _EQUAL + _UNEQUAL), draw)


def _shifts_and_spreads(draw: Draw) -> Study:
    return nulls.shifted(nulls.unequal_spreads(draw, _EQUAL + _UNEQUAL, ratio=None), draw)


def _verdict_beside_a_batch(draw: Draw) -> str:
    return product.verdict_of_a_run(nulls.batch(draw), draw.number)


_EQUAL = ((10, 10), (20, 20), (30, 30))
_UNEQUAL = ((30, 10), (40, 10), (48, 12))
# With under ten samples in a class only the level is tested, which leaves time for more probes.
_SMALL = ((3, 3), (4, 4), (6, 6), (8, 8))
_ONE_SMALL = ((16, 4), (13, 9), (24, 6), (32, 8))


_SPREADS = {"": 1.0, "-wider": 2.0, "-by-gene": None}  # of class 1, over the others'
_SMALL_EXPERIMENTS = {
    "small": partial(nulls.unequal_spreads, sizes=_SMALL),
    "one-small": partial(nulls.unequal_spreads, sizes=_ONE_SMALL),
    "treatments": experiments.treatments,
    "two-replicates": experiments.two_replicates,
    "doses": experiments.doses,
    "interaction": experiments.interaction,
    "blocks": experiments.blocks,
}
_MANY_PROBES = 2000
# Where the rate is known not to hold, and the manual says so. They are measured when named.
_LIMITS = ("treatments-by-gene", "blocks-by-gene")


def _of_small_experiments() -> Iterator[Claim]:
    for name, design in _SMALL_EXPERIMENTS.items():
        for suffix, ratio in _SPREADS.items():
            measure, is_claimed = (
                any_contrast(partial(design, ratio=ratio)),
                name + suffix not in _LIMITS,
            )
            yield Claim(name + suffix, measure, _MANY_PROBES, by_default=is_claimed)
    yield Claim("planted-levels", false_share_of_a_contrast, 500)


def false_share_of_a_contrast(draw: Draw) -> Errors:
    """Of class 1 against the control, in a random one of the small experiments."""
    rng = draw.rng(4)
    names = ("small", "one-small", "treatments", "two-replicates", "blocks")
    design = _SMALL_EXPERIMENTS[rng.choice(names)]
    null = design(draw, ratio=rng.choice(list(_SPREADS.values())))
    study, is_shifted = experiments.with_planted_levels(null, draw)
    found = product.level_contrasts(study, draw.number)["level: classes"]
    return {"level: false share": np.sum(~is_shifted[found]) / max(len(found), 1)}


def _time(case: str, ways: tuple[str, ...] = ALL_WAYS) -> Measure:
    return any_discovery(nulls.censored_time, ways, case=case)


def _verdict(design: str) -> Measure:
    return called_signal(partial(product.verdict_on_noise, design=design))


CLAIMS = (
    Claim("equal", any_discovery(nulls.classes, sizes=_EQUAL)),
    Claim("unequal", any_discovery(nulls.classes, sizes=_UNEQUAL)),
    *_of_small_experiments(),
    Claim("class-of-one", any_contrast(experiments.class_of_one), _MANY_PROBES, by_default=False),
    Claim("shifts", any_discovery(_shifts, BEYOND_LEVEL)),
    Claim("shifts-and-spreads", any_discovery(_shifts_and_spreads, ("pairs",)), by_default=False),
    Claim("three-classes", any_discovery(nulls.classes, sizes=((12, 12, 12), (25, 15, 10)))),
    Claim("number", any_discovery(nulls.number)),
    Claim("paired", any_discovery(nulls.pairs, sizes=((12, 0), (20, 0)))),
    Claim("partly-paired", any_discovery(nulls.pairs, sizes=((14, 8), (6, 14), (10, 24)))),
    Claim("replicates", any_discovery(nulls.replicates)),
    Claim("batch", any_discovery(nulls.batch)),
    Claim("covariate", any_discovery(nulls.covariate), by_default=False),
    Claim("depth", any_discovery(nulls.unequal_depths), by_default=False),
    Claim("time", _time("nothing")),
    Claim("time-batch", _time("batch"), by_default=False),
    Claim("time-covariate", _time("covariate"), by_default=False),
    Claim("time-replicates", _time("replicates"), by_default=False),
    Claim("time-follow-up", _time("follow-up"), by_default=False),
    Claim("time-shifts", _time("shifts", BEYOND_LEVEL), by_default=False),
    Claim("planted", false_shares, 200),
    Claim("verdict", _verdict("plain"), 60),
    Claim("verdict-grouped", _verdict("grouped"), 60),
    Claim("verdict-continuous", _verdict("continuous"), 60),
    Claim("verdict-gaps", _verdict("gaps"), 60, by_default=False),
    Claim("verdict-batch", called_signal(_verdict_beside_a_batch), 60, by_default=False),
    Claim("replicate", product.replication_in_noise),
    Claim("replicate-contrasts", product.replication_of_null_contrasts),
)

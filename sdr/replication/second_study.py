"""Test a first study's claims in a second study: each by itself, and all together.

A claim has a direction, so its test is one-sided. Genes are correlated, and a count of agreeing
signs is far from binomial. So the overall test shuffles the second study's response.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.stats import false_discovery_control, rankdata

from sdr.core.arrays import Array
from sdr.core.constants import ALPHA
from sdr.core.settings import DifferenceSettings
from sdr.design.study import StudyDesign
from sdr.differences.false_discovery import MOST_SHUFFLES, Calibration, tail_counts
from sdr.differences.genes.calibration import FEWEST_SHUFFLES
from sdr.differences.genes.level import Levels
from sdr.differences.pairs.scores import class_scores, testable_features
from sdr.differences.stages import AllDifferences, find_differences
from sdr.replication import shuffled
from sdr.replication.claims import LEVEL, OTHERS, PAIR, SPREAD, Claims, Contrast
from sdr.replication.power import information

_CLAIMS_AT_ONCE = 2048
_ENOUGH_POWER = 0.8
_STEP, _N_STEPS = 0.05, 400  # the thresholds at which statistics are counted: 0 to 20


@dataclass(frozen=True)
class Retest:
    """One entry for each claim. All but ``tested`` are NaN where the study cannot test it."""

    tested: Array
    # The first class less the second: in mean, in log2 spread, or in correlation.
    effect: Array
    p_value: Array  # one-sided, in the claimed direction
    fdr: Array
    information: Array  # see `sdr.replication.power.information`
    overall_p_value: float  # that the claims hold no better than under a shuffled response
    opposite_p_value: float  # the same for the reverse of every claim
    # The sum of the statistics that the overall test would find four times in five, at 5%.
    detectable_total: float


@dataclass(frozen=True)
class _Measured:
    """Of some claims, without regard to their signs."""

    effect: Array  # NaN where there is no test
    p_value: Array  # two-sided
    statistics: Array  # (n_orders, n_claims), the real response first


class SecondStudy:
    """``X`` is (n_samples, n_features) on the log scale, with NaN for a missing value.

    It should hold all features and not only those of the claims, since the tests of level and
    spread borrow from all of them. ``for_levels`` is as in `find_differences`.
    """

    def __init__(
        self,
        X: Array,
        design: StudyDesign,
        seed: int = 0,
        n_shuffles: int = MOST_SHUFFLES,
        for_levels: Array | None = None,
    ) -> None:
        self._for_levels = X if for_levels is None else for_levels
        self._X, self.comparison = X, design
        self.orders = shuffled.response_orders(self.comparison, n_shuffles, seed)
        self._differences: dict[Contrast, AllDifferences] = {}

    def score_p_value(self, scores: Array) -> float:
        """That predictions go with the response no better than with a shuffled one, by ranks.

        ``scores`` has a column for each class, or one that should rise with a continuous response.
        """
        totals = np.zeros(len(self.orders))
        for code, ranks in enumerate(rankdata(scores, axis=0).T):
            arguments = self.comparison, Contrast(code, OTHERS), self.orders
            totals += shuffled.level_statistics(ranks[:, None], *arguments)[:, 0]
        return share_as_high(totals)

    def retest(self, claims: Claims) -> Retest:
        """The overall statistic is the sum of the claims' statistics, each times its sign."""
        effect, p_value, real, informative = np.full((4, len(claims)), np.nan)
        totals, histograms = np.zeros(len(self.orders)), np.zeros((len(self.orders), _N_STEPS))
        for way, contrast, rows in claims.groups():
            for start in range(0, len(rows), _CLAIMS_AT_ONCE):
                part = rows[start : start + _CLAIMS_AT_ONCE]
                if (measured := self._measure(way, contrast, claims.features[part])) is None:
                    break
                known = np.isfinite(measured.effect)
                part, half = part[known], measured.p_value[known] / 2
                effect[part] = measured.effect[known]
                p_value[part] = np.where(claims.sign[part] * effect[part] > 0, half, 1 - half)
                informative[part] = information(self.comparison, way, contrast)
                statistics = claims.sign[part] * measured.statistics[:, known]
                real[part] = statistics[0]
                totals += statistics.sum(axis=1)
                histograms += _histograms(statistics)

        tested, rates = np.isfinite(effect), np.full(len(claims), np.nan)
        if tested.any():
            rates[tested] = _rates(p_value[tested], real[tested], tail_counts(histograms))
        return Retest(
            tested=tested,
            effect=effect,
            p_value=p_value,
            fdr=rates,
            information=informative,
            overall_p_value=share_as_high(totals),
            opposite_p_value=share_as_high(-totals),
            detectable_total=_detectable(totals[1:]),
        )

    def _supports(self, way: str, contrast: Contrast) -> bool:
        """Whether the classes are large enough for that test, by the rules of a first study."""
        found = self._differences_in(contrast)
        return (found.levels if way == LEVEL else found.spreads).genes.was_made

    def _measure(self, way: str, contrast: Contrast, features: Array) -> _Measured | None:
        if not self._supports(way, contrast):
            return None
        if way == PAIR:
            return self._measure_pairs(contrast, features)
        found, columns = self._differences_in(contrast), features[:, 0]
        arguments = self.comparison, contrast, self.orders
        if way == SPREAD:
            spreads = found.spreads.genes
            effect, statistic, p_value = spreads.effect, spreads.statistic, spreads.p_value
            statistics = shuffled.spread_statistics(self._X[:, columns], *arguments)
        else:
            effect = self._level_effect(found.levels)
            levels = found.levels.genes
            statistic, p_value = levels.statistic, levels.p_value
            if hazards := found.levels.hazards:
                p_value = np.maximum(p_value, hazards.robust_p_value)
            statistics = shuffled.level_statistics(self._for_levels[:, columns], *arguments)
        effect = np.where(statistic > 0, effect, np.nan)
        return _Measured(effect[columns], p_value[columns], statistics)

    def _measure_pairs(self, contrast: Contrast, pairs: Array) -> _Measured:
        columns, places = np.unique(pairs, return_inverse=True)
        X, places = self._X[:, columns], places.reshape(pairs.shape)
        with np.errstate(divide="ignore", invalid="ignore"):  # a class may lack a feature
            scores = np.nan_to_num(class_scores(X, self.comparison))
        z, r = shuffled.pair_statistics(scores, places, self.comparison, contrast, self.orders)
        testable = np.isin(places, testable_features(X, self.comparison.units)).all(axis=1)
        p_value = 2 * special.ndtr(-np.abs(z[0], dtype=np.float64))
        return _Measured(np.where(testable, r[0] - r[1], np.nan), p_value, z)

    def _level_effect(self, levels: Levels) -> Array:
        """For a censored time, the log hazard ratio for one standard deviation."""
        if hazards := levels.hazards:
            return hazards.coefficient * hazards.deviation
        return levels.genes.effect

    def _differences_in(self, contrast: Contrast) -> AllDifferences:
        """The tests of every gene, as a first study of those two classes would make them."""
        if contrast not in self._differences:
            response, rows = self.comparison.response, np.arange(len(self.comparison))
            if not response.continuous:
                first, second = contrast.sides(response.values)
                rows = np.flatnonzero(first | second)
                response = replace(response, values=first.astype(np.int64))
            self._differences[contrast] = find_differences(
                self._X[rows],
                replace(self.comparison, response=response).take(rows),
                DifferenceSettings(pairs=False, shuffle_genes=False),
                for_levels=self._for_levels[rows],
            )
        return self._differences[contrast]


def share_as_high(statistics: Array) -> float:
    """The permutation p-value of the first statistic, which is that of the real response."""
    rounding = 1e-9 * np.abs(statistics).max()
    return float(np.mean(statistics >= statistics[0] - rounding))


def _detectable(shuffled_totals: Array) -> float:
    if 1 / (len(shuffled_totals) + 1) > ALPHA:
        return np.inf
    critical = np.quantile(shuffled_totals, 1 - ALPHA)
    return float(critical + special.ndtri(_ENOUGH_POWER) * shuffled_totals.std())


def _steps(statistics: Array) -> Array:
    """The highest threshold that each statistic reaches; -1 for a negative one."""
    return np.clip(np.floor(statistics / _STEP), -1, _N_STEPS - 1).astype(np.int64)


def _histograms(statistics: Array) -> Array:
    return np.array(
        [np.bincount(row + 1, minlength=_N_STEPS + 1)[1:] for row in _steps(statistics)]
    )


def _rates(p_values: Array, statistics: Array, counts: Array) -> Array:
    """The larger of Benjamini-Hochberg's rate and the shuffles' estimate, as in a first study."""
    rates = false_discovery_control(p_values)
    if len(counts) - 1 < FEWEST_SHUFFLES:
        return rates
    estimates = Calibration(counts[0], counts[1:]).expected_share()
    return np.maximum(rates, estimates[np.maximum(_steps(statistics), 0)])

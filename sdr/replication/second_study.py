"""Test a first study's claims in a second study: each by itself, and all together.

A claim has a direction, so its test is one-sided. Genes are correlated, and a count of agreeing
signs is far from binomial. So the overall test shuffles the second study's response.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special
from scipy.stats import false_discovery_control, rankdata

from sdr.core.arrays import Array
from sdr.core.constants import ALPHA
from sdr.core.settings import DifferenceSettings
from sdr.design.classes import Classes
from sdr.design.contrasts import Contrast, ContrastKind
from sdr.design.study import StudyDesign
from sdr.differences.genes.calibration import FEWEST_SHUFFLES
from sdr.differences.genes.level import Levels, level_model
from sdr.differences.genes.model import Model
from sdr.differences.pairs.scores import class_scores, testable_features
from sdr.differences.requirements import rows_beyond_mean
from sdr.differences.stages import find_differences, find_levels
from sdr.discoveries.false_discovery import MOST_SHUFFLES, Calibration, tail_counts
from sdr.discoveries.gene_test import GeneTest, Untested, Way
from sdr.replication import shuffled
from sdr.replication.claims import Claims, class_weights, level_weights, sides
from sdr.replication.shuffled import ShuffledContrast

_CLAIMS_AT_ONCE = 2048
_ENOUGH_POWER = 0.8
_STEP, _N_STEPS = 0.05, 400  # the thresholds at which statistics are counted: 0 to 20
_UNSHUFFLED = DifferenceSettings(pairs=False, shuffle_genes=False)


@dataclass(frozen=True)
class Retest:
    """Of a family of claims. An array has an entry for each, and NaN where there is no test."""

    effect: Array  # a contrast of levels, a log2 ratio of spreads, or a difference of correlations
    p_value: Array  # one-sided, in the claimed direction
    fdr: Array
    n_shuffles: int
    overall_p_value: float  # that the claims hold no better than under a shuffled response
    opposite_p_value: float  # the same for the reverse of every claim
    # The sum of the statistics that the overall test would find four times in five, at 5%.
    detectable_total: float

    @property
    def tested(self) -> Array:
        return np.isfinite(self.effect)


@dataclass(frozen=True)
class _Measured:
    """Of some claims, without regard to their signs."""

    effect: Array  # NaN where there is no test
    p_value: Array  # two-sided
    statistics: Array  # (n_orders, n_claims), the real response first


_Measure = Callable[[Array], _Measured]  # of some rows of `Claims.features`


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
        self._X, self.design, self._seed, self._n_shuffles = X, design, seed, n_shuffles
        self.orders = shuffled.response_orders(design.units, n_shuffles, seed)

    def score_p_value(self, scores: Array) -> float:
        """That predictions go with the response no better than with a shuffled one, by ranks.

        ``scores`` has a column for each class, or one that should rise with the response.
        """
        design, totals = self.design, np.zeros(len(self.orders))
        ranks = design.units.means(rankdata(scores, axis=0))
        for code, column in enumerate(ranks.T):
            of_class = class_weights(design, Way.LEVEL, code, None) if ranks.shape[1] > 1 else None
            weights = level_weights(design, of_class)
            contrast = ShuffledContrast.of(self._own_model, weights, self.orders)
            totals += contrast.t(column[:, None])[:, 0]
        return share_as_high(totals)

    def retest(self, families: Sequence[Sequence[Claims]]) -> list[Retest]:
        """Return the tests of each family, whose claims share a rate and an overall test.

        All claims about levels are contrasts of one model, which is fitted once.
        """
        asked = {
            claims.weights.tobytes(): Contrast("", ContrastKind.CUSTOM, claims.weights)
            for family in families
            for claims in family
            if claims.way is Way.LEVEL
            and claims.weights is not None
            and self.design.can_estimate(claims.weights)
        }
        design = replace(self.design, contrasts=tuple(asked.values()))
        levels = find_levels(self._for_levels, design, _UNSHUFFLED)
        model = self._model(design) if levels.genes.was_made else None

        def measure(claims: Claims, is_alone: bool) -> _Measure | None:
            if claims.way is Way.PAIR:
                return self._pairs(claims.weights)
            if claims.way is Way.SPREAD:
                return self._spreads(claims.weights)
            if model is None or (test := _test_of(levels, claims.weights)) is None:
                return None
            return self._levels(test, model, level_weights(design, claims.weights), is_alone)

        return [
            _retest(family, [measure(claims, len(family) == 1) for claims in family])
            for family in families
        ]

    @cached_property
    def _own_model(self) -> Model:
        return self._model(self.design)

    def _model(self, design: StudyDesign) -> Model:
        return level_model(design.units.means(self._for_levels).T, design)

    def _levels(self, test: GeneTest, model: Model, weights: Array, is_alone: bool) -> _Measure:
        units = self.design.units
        if is_alone:
            contrast = shuffled.shuffled_alone(
                model, weights, units, self.orders, self._n_shuffles, self._seed
            )
        else:
            contrast = ShuffledContrast.of(model, weights, self.orders)
        return _of_features(test, lambda at: contrast.t(units.means(self._for_levels[:, at])))

    def _spreads(self, weights: Array | None) -> _Measure | None:
        rows, compared = self._compared(weights)
        found = find_differences(self._X[rows], compared, _UNSHUFFLED)
        if not found.spreads.genes.was_made:
            return None
        return _of_features(
            found.spreads.genes,
            lambda at: shuffled.spread_statistics(
                self._X[:, at], self.design, weights, self.orders
            ),
        )

    def _pairs(self, weights: Array | None) -> _Measure | None:
        if isinstance(rows_beyond_mean(self._compared(weights)[1], self._seed), Untested):
            return None

        def measure(pairs: Array) -> _Measured:
            columns, places = np.unique(pairs, return_inverse=True)
            X, places = self._X[:, columns], places.reshape(pairs.shape)
            with np.errstate(divide="ignore", invalid="ignore"):  # a class may lack a feature
                scores = np.nan_to_num(class_scores(X, self.design))
            z, r = shuffled.pair_statistics(scores, places, self.design, weights, self.orders)
            testable = np.isin(places, testable_features(X, self.design.units)).all(axis=1)
            p_value = 2 * special.ndtr(-np.abs(z[0], dtype=np.float64))
            return _Measured(np.where(testable, r[0] - r[1], np.nan), p_value, z)

        return measure

    def _compared(self, weights: Array | None) -> tuple[Array, StudyDesign]:
        """The samples on the two sides, and their design as a study of two classes."""
        design = self.design
        if weights is None:
            return np.arange(len(design)), design
        first, second = (side[design.units.of_sample] for side in sides(design, weights))
        response = Classes(first.astype(np.int64), groups=design.response.groups)
        rows = np.flatnonzero(first | second)
        return rows, replace(design, response=response).take(rows)


def share_as_high(statistics: Array) -> float:
    """The permutation p-value of the first statistic, which is that of the real response."""
    rounding = 1e-9 * np.abs(statistics).max()
    return float(np.mean(statistics >= statistics[0] - rounding))


def _test_of(levels: Levels, weights: Array | None) -> GeneTest | None:
    """None for a contrast that the samples do not determine.

    Of Cox models, the p-value is the larger of the two that a first study's rates rest on, and the
    overall effect is the log hazard ratio for one standard deviation.
    """
    test, hazards = levels.genes, levels.hazards
    if weights is not None:
        alike = (
            one
            for one in levels.contrasts
            if one.contrast and np.array_equal(one.contrast.weights, weights)
        )
        if (of_contrast := next(alike, None)) is None:
            return None
        test = of_contrast
    elif hazards:
        test = replace(test, effect=hazards.coefficient * hazards.deviation)
    if hazards:
        test = replace(test, p_value=np.maximum(test.p_value, hazards.robust_p_value))
    return test


def _of_features(test: GeneTest, statistics_of: Callable[[Array], Array]) -> _Measure:
    effect = np.where(test.is_tested, test.effect, np.nan)

    def measure(features: Array) -> _Measured:
        columns = features[:, 0]
        return _Measured(effect[columns], test.p_value[columns], statistics_of(columns))

    return measure


def _retest(family: Sequence[Claims], measures: Sequence[_Measure | None]) -> Retest:
    """The overall statistic is the sum of the claims' statistics, each times its sign."""
    ends = np.cumsum([0, *map(len, family)])
    effect, p_value, real = np.full((3, ends[-1]), np.nan)
    totals, histograms = np.zeros(1), np.zeros((1, _N_STEPS))
    for claims, measure, offset in zip(family, measures, ends, strict=False):
        if measure is None:
            continue
        for start in range(0, len(claims), _CLAIMS_AT_ONCE):
            measured = measure(claims.features[start : start + _CLAIMS_AT_ONCE])
            known = np.flatnonzero(np.isfinite(measured.effect))
            signs, places = claims.sign[start + known], offset + start + known
            effect[places], half = measured.effect[known], measured.p_value[known] / 2
            p_value[places] = np.where(signs * effect[places] > 0, half, 1 - half)
            statistics = signs * measured.statistics[:, known]
            real[places] = statistics[0]
            totals = totals + statistics.sum(axis=1)
            histograms = histograms + _histograms(statistics)

    tested, rates = np.isfinite(effect), np.full(len(effect), np.nan)
    if tested.any():
        rates[tested] = _rates(p_value[tested], real[tested], tail_counts(histograms))
    return Retest(
        effect=effect,
        p_value=p_value,
        fdr=rates,
        n_shuffles=len(totals) - 1,
        overall_p_value=share_as_high(totals),
        opposite_p_value=share_as_high(-totals),
        detectable_total=_detectable(totals[1:]),
    )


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

"""Stepwise search for the sparse directions whose likelihood most exceeds its price."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sdr.blocks import Array
from sdr.forward_gain import deviance
from sdr.sparse_likelihood import EMPTY, Direction, Model, SparseLikelihood

_N_SINGLES = 4  # features that start a direction by themselves, beside the given starts
_N_GROWN = 5  # starts that are grown
_N_TRIED = 3  # additions that are fitted exactly at each step
_PATIENCE = 2  # additions in a row that may lose before the growth ends
_MAX_SIZE = 30  # loadings in all directions together
_MAX_DIRECTIONS = 5
_FORWARD_SHARE = 0.8


def search(likelihood: SparseLikelihood, starts: Sequence[tuple[int, ...]]) -> Model:
    """Add directions for as long as each earns its place.

    It must raise the likelihood by more than its price, and lower the deviance of a logistic
    regression on the scores by most of that price too.
    """
    model = EMPTY
    current = deviance(likelihood.fixed, likelihood.slices)
    while len(model.directions) < _MAX_DIRECTIONS:
        cheapest = likelihood.price((*map(len, model.directions), 1)) - model.price
        if current < _FORWARD_SHARE * cheapest:
            break  # the slices are told apart already
        for larger in add_direction(likelihood, model, starts):
            if larger.worth <= model.worth:
                return model
            reached = deviance(likelihood.scores(larger.directions), likelihood.slices)
            if current - reached > _FORWARD_SHARE * max(larger.price - model.price, cheapest):
                model, current = larger, reached
                break
        else:
            break
    return model


def add_direction(
    likelihood: SparseLikelihood, model: Model, starts: Sequence[tuple[int, ...]]
) -> list[Model]:
    """Models with one direction more, grown from the most promising starts, the best first."""
    singles = _largest(likelihood.direction_gains(model.directions), _N_SINGLES)
    begun = _ranked(
        likelihood.fit((*model.directions, likelihood.seed(start)))
        for start in [*((j,) for j in singles), *starts]
    )
    return _ranked(_grow(likelihood, one) for one in begun[:_N_GROWN])


def _grow(likelihood: SparseLikelihood, model: Model) -> Model:
    """Add features one at a time, pruning after each, until that has stopped paying."""
    best = current = _prune(likelihood, model)
    limit = min(_MAX_SIZE, len(likelihood.slices) // 5)
    losses = 0
    while losses < _PATIENCE and current.size < limit:
        larger = _ranked(map(likelihood.fit, _additions(likelihood, current)))
        if not larger:
            break
        current = larger[0]
        pruned = _prune(likelihood, current)
        if pruned.worth > best.worth + 1e-3:
            best, current, losses = pruned, pruned, 0
        else:
            losses += 1
    return best


def _prune(likelihood: SparseLikelihood, model: Model) -> Model:
    while True:
        smaller = _ranked(map(likelihood.fit, _removals(model.directions)))
        if not smaller or smaller[0].worth <= model.worth:
            return model
        model = smaller[0]


def _additions(likelihood: SparseLikelihood, model: Model) -> Iterator[tuple[Direction, ...]]:
    gains = likelihood.entry_gains(model.directions)
    for entry in _largest(gains.ravel(), _N_TRIED):
        r, j = divmod(entry, gains.shape[1])
        yield _replaced(model.directions, r, {**model.directions[r], j: 0.0})


def _removals(directions: tuple[Direction, ...]) -> Iterator[tuple[Direction, ...]]:
    for r, one in enumerate(directions):
        if len(one) > 1:
            for gone in one:
                yield _replaced(directions, r, {j: one[j] for j in one if j != gone})


def _replaced(directions: tuple[Direction, ...], r: int, new: Direction) -> tuple[Direction, ...]:
    return (*directions[:r], new, *directions[r + 1 :])


def _largest(values: Array, count: int) -> list[int]:
    """The positions of the ``count`` largest positive values."""
    top = np.argpartition(-values, min(count, len(values) - 1))[:count]
    return sorted(top[values[top] > 0].tolist())


def _ranked(models: Iterable[Model]) -> list[Model]:
    distinct = {frozenset(map(frozenset, m.directions)): m for m in models if np.isfinite(m.ratio)}
    return sorted(distinct.values(), key=lambda model: -model.worth)

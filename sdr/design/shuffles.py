"""The one rule for shuffling a response, which respects the groups and the batches.

The units of one group and batch exchange their values. Then groups of one shape, which have as many
units in each batch, exchange their whole sets of values. So independent samples are shuffled within
their batches, pairs within themselves, and replicates move together.
"""

from math import exp, lgamma

import numpy as np

from sdr.core.arrays import Array
from sdr.core.grouping import codes_of, rows_by_code
from sdr.core.random import Stream, rng
from sdr.design.units import Units, profile_codes

_TRIES_A_SHUFFLE = 20


def shuffled_units(units: Units, count: int, random: np.random.Generator) -> Array:
    """(count, n_units) the unit whose response each unit gets."""
    places, shapes = _layout(units)
    block_of_place, sizes = units.blocks[places], np.bincount(units.blocks)
    sources = np.tile(np.arange(len(units)), (count, 1))
    if units.has_blocks:
        sources = _shuffles_within(codes_of(block_of_place, units.batches[places]), count, random)
    starts = np.cumsum(sizes) - sizes
    givers = _shuffles_within(shapes, count, random)
    sources += (starts[givers] - starts)[:, block_of_place]
    orders = np.empty_like(sources)
    orders[:, places] = places[sources]
    return orders


def shuffled_samples(units: Units, count: int, random: np.random.Generator) -> Array:
    """(count, n_samples) the sample whose response each sample gets."""
    samples, sizes = np.argsort(units.of_sample, kind="stable"), np.bincount(units.of_sample)
    starts = np.cumsum(sizes) - sizes
    replicate_number = np.argsort(samples) - starts[units.of_sample]
    givers = shuffled_units(units, count, random)[:, units.of_sample]
    return samples[starts[givers] + replicate_number % sizes[givers]]


def distinct_shuffles(units: Units, count: int, seed: int, *, one_sided: bool = False) -> Array:
    """(at most count, n_units) shuffles of which no two, and none and the real order, are alike.

    So a small series gets each of its few arrangements once. For a ``one_sided`` test, two classes
    that swap their names are another arrangement.
    """
    response, random = units.response, rng(seed, Stream.GENE_SHUFFLES)

    def arrangement(order: Array) -> bytes:
        return response.values[order].tobytes() if one_sided else response.arrangement(order)

    seen, orders = {arrangement(np.arange(len(units)))}, list[Array]()
    for _ in range(_TRIES_A_SHUFFLE):
        for order in shuffled_units(units, count, random):
            if (key := arrangement(order)) not in seen:
                seen.add(key)
                orders.append(order)
        if len(orders) >= count:
            break
    return np.array(orders[:count], dtype=np.int64).reshape(-1, len(units))


def smallest_p_value(units: Units) -> float:
    """One over the number of different arrangements that the shuffles can make."""
    values = codes_of(units.response.values)
    places, shapes = _layout(units)
    within = codes_of(units.blocks, units.batches)
    log_count = sum(_log_orders(values[rows]) for rows in rows_by_code(within))

    in_order = np.lexsort((values, units.batches, units.blocks))
    value_sets = profile_codes([values[in_order[at]] for at in rows_by_code(units.blocks[places])])
    log_count += sum(_log_orders(value_sets[blocks]) for blocks in rows_by_code(shapes))

    is_alone = np.bincount(units.blocks)[units.blocks] == 1
    moving_sets = codes_of(np.where(is_alone, -1, units.blocks), units.batches)
    counts = np.zeros((moving_sets.max() + 1, values.max() + 1))
    np.add.at(counts, (moving_sets, values), 1)
    return min(round(exp(units.response.log_renamings(counts) - log_count), 12), 1.0)


def _layout(units: Units) -> tuple[Array, Array]:
    """The units in the order of their groups and then their batches; and each group's shape."""
    places = np.lexsort((units.batches, units.blocks))
    members = rows_by_code(units.blocks[places])
    return places, profile_codes([units.batches[places[at]] for at in members])


def _shuffles_within(codes: Array, count: int, random: np.random.Generator) -> Array:
    """(count, len(codes)) random orders that move an entry only among those of its code."""
    orders = np.empty((count, len(codes)), dtype=np.int64)
    keys = codes + random.random(orders.shape) / 2
    orders[:, np.argsort(codes, kind="stable")] = np.argsort(keys)
    return orders


def _log_orders(values: Array) -> float:
    """The logarithm of the number of different orders of ``values``: a multinomial coefficient."""
    counts = np.unique(values, return_counts=True)[1]
    return lgamma(len(values) + 1) - sum(lgamma(count + 1) for count in counts)

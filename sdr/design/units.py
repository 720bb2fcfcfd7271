"""The units of a study: its samples, with the replicates of each other counted once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sdr.core.arrays import Array
from sdr.core.grouping import codes_of, first_rows, means_by, rows_by_code
from sdr.design.response import Response, group_codes


@dataclass(frozen=True)
class Units:
    """A unit is a sample, or those of one group that share their class and their level of ``by``.

    Every array but ``of_sample`` has one entry for each unit.
    """

    of_sample: Array  # (n_samples,) the unit of each sample
    response: Response
    terms: Array  # (n_units, n_terms) the mean of the replicates' covariates
    batches: Array  # one code for the units whose replicates lie in the same batches
    by: Array

    @classmethod
    def of(cls, response: Response, terms: Array, batches: Array, by: Array) -> Self:
        units = codes_of(group_codes(response), by, response.replicate_keys())
        return cls(
            of_sample=units,
            response=response.of_units(units),
            terms=means_by(terms, units),
            batches=profile_codes([np.unique(batches[rows]) for rows in rows_by_code(units)]),
            by=by[first_rows(units)],
        )

    def __len__(self) -> int:
        return len(self.response)

    @cached_property
    def blocks(self) -> Array:
        """One code for the units of one group, such as a patient's tumour and normal tissue."""
        return group_codes(self.response)

    @property
    def has_blocks(self) -> bool:
        """Whether any group has several units."""
        return bool(self.blocks.max() + 1 < len(self))

    @cached_property
    def slices(self) -> Array:
        """The classes, or two or three ranges of the response."""
        return self.response.compared_slices()

    @property
    def n_slices(self) -> int:
        return int(self.slices.max()) + 1

    @property
    def sample_slices(self) -> Array:
        return self.slices[self.of_sample]

    @cached_property
    def cells(self) -> Array:
        """One code for the units of one slice and one level of ``by``."""
        return codes_of(self.by, self.slices)

    def means(self, X: Array) -> Array:
        """(n_units, n_features) the mean of each unit's replicates."""
        return means_by(X, self.of_sample)


def profile_codes(lists: list[Array]) -> Array:
    """One code from 0 for the lists that are equal, in their sorted order."""
    profiles = [tuple(one.tolist()) for one in lists]
    numbers = {profile: code for code, profile in enumerate(sorted(set(profiles)))}
    return np.array([numbers[profile] for profile in profiles], dtype=np.int64)

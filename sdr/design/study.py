"""The study design: all that the statistics know about the samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sdr.core.arrays import Array
from sdr.core.grouping import codes_of, indicators, means_by
from sdr.design.contrasts import Contrast, are_estimable
from sdr.design.number import slope_weights
from sdr.design.response import Response
from sdr.design.units import Units


@dataclass(frozen=True)
class StudyDesign:
    """One linear model of the units, of which every comparison is a contrast.

    Its columns are the response's, once for each level of ``by``, and then the covariates' terms.
    So for classes, the coefficients are the means of the cells.
    """

    response: Response
    terms: Array  # (n_samples, n_terms) of the covariates: numbers, and indicators of categories
    batches: Array  # (n_samples,) a code for each combination of categories and level of `by`
    by: Array  # (n_samples,) the level of the second factor, from 0; all 0 without one
    contrasts: tuple[Contrast, ...] = ()

    @classmethod
    def of(
        cls, response: Response, covariates: Sequence[Array] = (), by: Array | None = None
    ) -> Self:
        """A covariate of floats is one term. Any other, and one of two values, holds categories."""
        terms, categories = [np.zeros((len(response), 0))], []
        for column in covariates:
            names, codes = np.unique(column, return_inverse=True)
            if column.dtype.kind == "f" and len(names) > 2:
                terms.append(column[:, None])
            else:
                terms.append(indicators(codes)[:, 1:])
                categories.append(codes)
        return cls.of_terms(response, np.hstack(terms), categories, by)

    @classmethod
    def of_terms(
        cls, response: Response, terms: Array, categories: Sequence[Array], by: Array | None = None
    ) -> Self:
        """From ready columns. ``categories`` are the covariates whose values make the batches."""
        levels = np.zeros(len(response), dtype=np.int64) if by is None else codes_of(by)
        codes = (np.unique(column, return_inverse=True)[1] for column in categories)
        return cls(response, terms, codes_of(levels, *codes), levels)

    def __len__(self) -> int:
        return len(self.response)

    def take(self, rows: Array) -> "StudyDesign":
        """The design of some samples. It has no contrasts, since it may have other columns."""
        batches, by = codes_of(self.batches[rows]), codes_of(self.by[rows])
        return StudyDesign(self.response.take(rows), self.terms[rows], batches, by)

    @cached_property
    def units(self) -> Units:
        return Units.of(self.response, self.terms, self.batches, self.by)

    @property
    def has_batches(self) -> bool:
        return bool(self.batches.any())

    @cached_property
    def numbers(self) -> Array:
        """(n_samples, n_numbers) the terms that vary within a batch, as an age does."""
        within = self.terms - means_by(self.terms, self.batches)[self.batches]
        return self.terms[:, np.abs(within).max(axis=0) > 1e-9 * np.ptp(self.terms, axis=0)]

    def by_level(self, columns: Array) -> Array:
        """The units' ``columns`` once for each level of ``by``, and 0 outside that level."""
        return np.hstack([inside[:, None] * columns for inside in indicators(self.units.by).T])

    @cached_property
    def level_columns(self) -> Array:
        """(n_units, n_weights) the part of the model that contrasts weigh."""
        return self.by_level(self.units.response.level_columns())

    def with_terms(self, columns: Array) -> Array:
        """(n_units, n_columns + n_terms) ``columns``, and then the covariates' centred terms."""
        return np.hstack([columns, self.units.terms - self.units.terms.mean(axis=0)])

    def weights(self, of_response: Array, level: int | None = None) -> Array:
        """(..., n_weights) from weights (..., n_columns) on the response's own columns.

        They apply within one ``level`` of ``by``, or to the average over the levels. Where a cell
        is empty, that average is the fit of a class's and a level's effects to the other cells.
        """
        n_levels, n_columns = self.by.max() + 1, of_response.shape[-1]
        if level is not None:
            return np.kron(np.arange(n_levels) == level, of_response)
        levels, columns = np.divmod(np.arange(n_levels * n_columns), n_columns)
        additive = np.hstack([indicators(columns), indicators(levels) - 1 / n_levels])
        is_filled = np.count_nonzero(self.level_columns, axis=0) > 0
        return of_response @ np.linalg.pinv(additive * is_filled[:, None])[:n_columns]

    def trend_weights(self, positions: Array, level: int | None = None) -> Array:
        """(n_weights,) the slope of the fitted level in ``positions`` (n_samples,)."""
        units = self.units
        of_units = units.means(positions[:, None].astype(np.float64))[:, 0]
        inside = np.full(len(units), True) if level is None else units.by == level
        columns = units.response.level_columns()
        return self.weights(slope_weights(columns[inside], of_units[inside]), level)

    @cached_property
    def fitted_weights(self) -> Array:
        """(n_shown_slices, n_weights) which give the fitted level of each class or range."""
        return self.weights(self.units.response.level_weights())

    @property
    def overall_weights(self) -> Array:
        """(n_rows, n_weights) the contrasts that are all 0 if the level ignores the response.

        A single one is the last class or range less the first, or the mean of a lone class.
        """
        fitted = self.fitted_weights
        if len(fitted) == 1:
            return fitted
        differences = fitted[1:] - fitted[0]
        is_one_contrast = np.linalg.matrix_rank(differences, rtol=1e-9) == 1
        return differences[-1:] if is_one_contrast else differences

    def can_estimate(self, weights: Array) -> bool:
        """Whether the samples determine each row of ``weights``, given the covariates."""
        model = self.with_terms(self.level_columns)
        return bool(are_estimable(np.atleast_2d(weights), model).all())

    @property
    def has_direction(self) -> bool:
        """Whether "up" and "down" mean anything overall: in the second class, or with a number."""
        return len(self.overall_weights) == 1

    @property
    def is_one_comparison(self) -> bool:
        """Whether no contrast asks more than the overall test does, as with two classes."""
        weights = np.vstack([self.overall_weights, *(one.weights for one in self.contrasts)])
        directions = weights / np.linalg.norm(weights, axis=1, keepdims=True)
        return bool(np.linalg.matrix_rank(directions, rtol=1e-9) == 1)

    @property
    def residual_df(self) -> int:
        """The degrees of freedom that the model leaves, for a feature without gaps."""
        model = self.with_terms(self.level_columns)
        if self.has_fixed_blocks:
            model = np.hstack([model, indicators(self.units.blocks)])
        lengths = np.maximum(np.linalg.norm(model, axis=0), 1e-300)
        return len(model) - int(np.linalg.matrix_rank(model / lengths, tol=1e-7))

    @property
    def is_confounded(self) -> bool:
        """Whether the covariates fix the response, or set some of its classes apart."""
        return not self.can_estimate(self.overall_weights)

    @cached_property
    def has_fixed_blocks(self) -> bool:
        """Whether each group gets an intercept, as in a paired t test.

        It does if the groups' means carry no information on any contrast, as when all pairs are
        complete. Otherwise intercepts would lose that information, and the groups are random.
        """
        units, columns = self.units, self.level_columns
        if not units.has_blocks:
            return False
        weights = np.vstack([self.overall_weights, *(one.weights for one in self.contrasts)])
        on_units = (weights @ np.linalg.pinv(columns)).T
        between_groups = np.abs(means_by(on_units, units.blocks)).max(axis=0)
        is_balanced = (between_groups <= 1e-9 * np.abs(on_units).max(axis=0)).all()
        with_intercepts = np.hstack([self.with_terms(columns), indicators(units.blocks)])
        return bool(is_balanced and are_estimable(weights, with_intercepts).all())

"""What each array looks like apart from any one gene, and whether that goes with the response."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from pipeline.base.labels import listing
from pipeline.base.notices import Code, Notice
from pipeline.data.scale import generalised_log, is_linear, noise_level
from pipeline.data.series import Series
from pipeline.design.cohort import Cohort
from sdr.core.arrays import Array
from sdr.core.grouping import means_by
from sdr.design.residuals import residuals, without_covariates
from sdr.design.study import StudyDesign
from sdr.differences.genes.level import overall_p_values

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_LEVEL = 0.01
_MOST_PROBES = 4000  # that measure the typical probe
# Where thousands of genes differ, biology moves these too. A warning needs a difference of so many
# within-class standard deviations of the typical probe.
_MEDIANS_APART, _SPREADS_APART, _CONTROLS_APART = 0.5, 1.0, 1.0
_SPREAD_RATIO, _DEPTH_RATIO, _MISSING_APART = 1.1, 1.5, 0.05
# Affymetrix's other controls measure the sample's own genes, which may well differ.
_OWN_GENE = re.compile(r"AFFX[-_](?!.*(bio[BCD]|cre|dap|lys|phe|thr|trpn)).*", re.IGNORECASE)


@dataclass(frozen=True)
class Measure:
    """One number for each sample."""

    name: str
    values: Array
    p_value: float  # that it does not go with the response, given the covariates
    difference: float  # between the highest and the lowest class or range
    large: bool = False  # the difference is, by the standard of this measure

    @classmethod
    def of(cls, name: str, values: Array, design: StudyDesign, least: float = np.inf) -> Self:
        p_value = float(overall_p_values(values[:, None], design)[0])
        means = means_by(without_covariates(values[:, None], design), design.units.sample_slices)
        difference = float(np.fmax.reduce(means[:, 0]) - np.fmin.reduce(means[:, 0]))
        return cls(name, values, p_value, difference, difference >= least)

    @property
    def goes_with_response(self) -> bool:
        return self.large and self.p_value <= _LEVEL


def sample_quantiles(log_values: Array) -> Array:
    """(len(QUANTILES), n_samples) of each sample's observed values; NaN if it has none."""
    observed = (sample[np.isfinite(sample)] for sample in log_values)
    return np.array([np.quantile(x if x.size else np.nan, QUANTILES) for x in observed]).T


def on_log_scale(expression: Array) -> Array:
    values = np.where(np.isinf(expression), np.nan, expression)
    return generalised_log(values, noise_level(values)) if is_linear(values) else values


def check_arrays(
    cohort: Cohort, log_values: Array, are_counts: bool
) -> tuple[list[Measure], list[Notice]]:
    """The technical measures, and a warning for each that differs much with the response.

    ``log_values`` (n_samples, n_probes) are those that are analysed, after any normalisation.
    """
    design, field = cohort.design, cohort.response_field
    some = log_values[:, :: 1 + log_values.shape[1] // _MOST_PROBES]
    typical = float(np.median(_deviations(some, design)))
    _, lower, median, upper, _ = sample_quantiles(log_values)
    least_spread = max(_SPREADS_APART * typical, (_SPREAD_RATIO - 1) * np.nanmedian(upper - lower))
    medians = Measure.of("the arrays' medians", median, design, _MEDIANS_APART * typical)
    spreads = Measure.of("the arrays' spreads", upper - lower, design, least_spread)
    gaps = np.isnan(log_values).mean(axis=1)
    measures = [medians, spreads, Measure.of("the missing share", gaps, design, _MISSING_APART)]
    notices = []
    for measure, what in ((medians, "medians"), (spreads, "spreads (interquartile ranges)")):
        if measure.goes_with_response and not are_counts:
            notices.append(
                Notice(
                    Code.UNEQUAL_DISTRIBUTIONS,
                    f"The sample {what} go with {field!r}: they differ by {measure.difference:.2g} "
                    "on the log scale, where the typical probe's standard deviation is "
                    f"{typical:.2g} (p = {measure.p_value:.1g}). If the arrays were not normalised "
                    "together, most findings reflect that. Pass --normalise quantile, unless most "
                    "genes really move.",
                )
            )

    if are_counts:
        totals = np.log2(np.nansum(cohort.series.expression, axis=1) + 1)
        measures.append(Measure.of("the sequencing depth", totals, design, np.log2(_DEPTH_RATIO)))
        if (depth := measures[-1]).goes_with_response:
            notices.append(
                Notice(
                    Code.UNEQUAL_DEPTH,
                    f"These are raw counts, and their totals go with {field!r}: they differ "
                    f"{2**depth.difference:.1f}-fold. The analysis allows for depth, but unequal "
                    "totals can also mark a batch.",
                )
            )
    if spikes := _spike_ins(cohort.controls, design):
        controls, names = spikes
        measures.append(controls)
        if controls.goes_with_response:
            notices.append(
                Notice(
                    Code.UNEQUAL_SPIKE_INS,
                    f"The spike-in control probes go with {field!r} ({listing(names, 3)}; p = "
                    f"{controls.p_value:.1g}). They should be alike in all samples, so that points "
                    "to a batch effect, which the genes may share. If a field records it, pass it "
                    "to --adjust.",
                )
            )
    if all(re.fullmatch(r"GSM\d+", name) for name in cohort.series.samples):
        order = np.argsort(np.argsort([int(name[3:]) for name in cohort.series.samples]))
        measures.append(Measure.of("the order of the accessions", order.astype(float), design))
    return measures, notices


def _deviations(values: Array, design: StudyDesign) -> Array:
    """(n_probes,) standard deviations within the classes; 0 without any value."""
    squares = residuals(values, design) ** 2
    return np.sqrt(np.nan_to_num(means_by(squares, np.zeros(len(values), dtype=np.int64))[0]))


def _spike_ins(controls: Series | None, design: StudyDesign) -> tuple[Measure, list[str]] | None:
    """The mean of the spike-ins, each in its standard deviations, and their names."""
    if controls is None:
        return None
    columns = [j for j, name in enumerate(controls.probes) if not _OWN_GENE.fullmatch(name)]
    values = on_log_scale(controls.expression[:, columns])
    deviations = _deviations(values, design) if columns else np.zeros(0)
    if not (varies := deviations > 1e-9).any():
        return None
    values = values[:, varies]
    scores = np.nan_to_num((values - np.nanmean(values, axis=0)) / deviations[varies])
    names = [controls.probes[j] for j in np.array(columns)[varies]]
    return Measure.of("the control probes", scores.mean(axis=1), design, _CONTROLS_APART), names

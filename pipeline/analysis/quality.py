"""What the samples look like: their gaps, outliers, principal components and distributions."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from pipeline.checks.distributions import Distributions, check_distributions
from pipeline.cluster.schedule import StageRunner
from pipeline.design.cohort import Cohort
from pipeline.preprocessing.preprocessor import Preprocessor
from sdr.core.arrays import Array, by_features

# An outlier is this many robust standard deviations, and this many times, beyond the median.
_OUTLIER_DEVIATIONS, _OUTLIER_RATIO = 4.0, 1.5
_COMPONENTS = 3


@dataclass(frozen=True)
class Profile:
    """The typical sample: each probe's mean and standard deviation on the log scale."""

    mean: Array
    deviation: Array

    @classmethod
    def of(cls, values: Array) -> "Profile":
        """NaN is missing. A probe without spread gets a deviation of NaN."""

        def moments(part: Array) -> Array:
            masked = np.ma.masked_invalid(part)
            return np.array(
                [masked.mean(axis=0).filled(np.nan), masked.std(axis=0, ddof=1).filled(0)]
            )

        mean, deviation = by_features(moments, values)
        return cls(mean, np.where(deviation > 0, deviation, np.nan))

    def standardise(self, values: Array) -> Array:
        return (values - self.mean) / self.deviation

    def distances(self, values: Array) -> Array:
        """How many standard deviations a sample's median probe is off; NaN without any value."""
        distances = (np.abs(self.standardise(sample)) for sample in values)
        known = (off[np.isfinite(off)] for off in distances)
        return np.array([np.median(off) if off.size else np.nan for off in known])


@dataclass(frozen=True)
class Quality:
    profile: Profile
    missing: Array  # (samples,) the share of the analysed probes
    distances: Array  # (samples,) from the profile
    outlier_distance: float
    components: Array  # (3, samples) principal components of the preprocessed matrix
    explained: Array  # (3,) their shares of the variance

    @property
    def outliers(self) -> Array:
        return self.distances > self.outlier_distance


def check_samples(
    cohort: Cohort, preprocessor: Preprocessor, standardised: Array, run_stage: StageRunner
) -> tuple[Quality, Distributions]:
    """Return the samples' quality, and what their distributions say against the analysis."""
    quality = assess(preprocessor.covariate_adjusted, standardised)
    are_counts = preprocessor.scale.depths is not None
    distributions = run_stage(
        "check distributions",
        lambda: check_distributions(
            cohort, preprocessor.log_values, are_counts, quality.components, quality.explained
        ),
    )
    return quality, distributions


def assess(log_values: Array, X: Array) -> Quality:
    profile = Profile.of(log_values)
    distances = profile.distances(log_values)
    known = distances[np.isfinite(distances)]
    middle, spread = np.median(known), stats.median_abs_deviation(known, scale="normal")
    limit = max(middle + _OUTLIER_DEVIATIONS * spread, _OUTLIER_RATIO * middle)

    components = _principal_components(X)
    explained = (components**2).sum(axis=1) / np.einsum("ij,ij->", X, X)
    missing = np.isnan(log_values).mean(axis=1)
    return Quality(profile, missing, distances, float(limit), components, explained)


def _principal_components(X: Array) -> Array:
    """(3, n_samples) from the smaller of X X' and X'X, with signs that are alike on any machine."""
    by_samples = len(X) <= X.shape[1]
    gram = X @ X.T if by_samples else X.T @ X
    leading = (max(len(gram) - _COMPONENTS, 0), len(gram) - 1)
    variances, vectors = linalg.eigh(gram, subset_by_index=leading, overwrite_a=True)
    scores = vectors * np.sqrt(np.maximum(variances, 0)) if by_samples else X @ vectors
    components = np.zeros((_COMPONENTS, len(X)))
    components[: len(variances)] = scores.T[::-1]
    signs = np.sign(components[range(_COMPONENTS), np.abs(components).argmax(axis=1)])
    return components * signs[:, None]

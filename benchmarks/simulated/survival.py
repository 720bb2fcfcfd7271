"""Censored times whose hazard follows some features of a real matrix."""

import numpy as np

from sdr.core.arrays import Array
from sdr.survival.follow_up import FollowUp


def simulate_follow_up(
    log_hazards: Array, event_share: float, rng: np.random.Generator
) -> FollowUp:
    """Exponential times, censored as if the samples had entered a study at an even pace.

    The study ends once ``event_share`` of them, a number below 1, have had the event.
    """
    times = rng.exponential(np.exp(-log_hazards))
    present = rng.uniform(0.3, 1.0, len(times))  # the share of the study that each was in
    censoring = present * np.quantile(times / present, event_share)
    return FollowUp(np.minimum(times, censoring), times <= censoring)


def planted_hazards(X: Array, n_features: int, strength: float, rng: np.random.Generator) -> Array:
    """Log hazards of standard deviation ``strength``: a signed sum of random columns of ``X``."""
    features = rng.choice(X.shape[1], n_features, replace=False)
    total = X[:, features] @ rng.choice([-1.0, 1.0], n_features)
    return strength * (total - total.mean()) / total.std()

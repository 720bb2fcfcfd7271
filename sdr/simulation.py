"""The simulation models of Section 7, and the losses that score an estimate against them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import orth, toeplitz
from scipy.special import expit

from sdr.core.arrays import Array

# "ar" and "dense" are the paper's Sigma_a and Sigma_b; the others are its Sigma_2 and Sigma_8.
COVARIANCES = ("ar", "dense", "cs0.2", "cs0.8")


@dataclass(frozen=True)
class Simulation:
    """A simulated data set, with its true directions."""

    X: Array  # (n_samples, n_features)
    y: Array  # (n_samples,) floats, or class codes 0 and 1
    basis: Array  # (d, n_features) spans the central subspace
    continuous: bool

    @property
    def support(self) -> Array:
        return np.any(self.basis != 0, axis=0)


@dataclass(frozen=True)
class _Model:
    directions: tuple[slice, ...]  # each direction is the sum of these features
    mean: Callable[..., Array]  # of the response, given one array for each direction
    noise: float | None  # standard deviation; None for a Bernoulli response
    min_features: int


_FIRST, _SECOND = slice(0, 1), slice(1, 2)
_MODELS = {
    "I": _Model((_FIRST,), lambda u: np.exp(u**2), 0.2, 1),
    "II": _Model((slice(None),), lambda u: np.log(u**2 + 5), 0.2, 1),
    "III": _Model((_FIRST, _SECOND), lambda u, v: 0.4 * u**2 + 3 * np.sqrt(np.abs(v)), 0.2, 2),
    "IV": _Model((_FIRST, _SECOND), lambda u, v: 3 * np.sin(u / 4) + 0.4 * v**2, 0.2, 2),
    "V": _Model((slice(5),), lambda u: expit(u**2 - 4.4), None, 5),
    "VI": _Model(
        (slice(3), slice(-3, None)), lambda u, v: 0.4 * u**2 + 3 * np.sqrt(np.abs(v)), 0.2, 6
    ),
    "VII": _Model((slice(2),), np.exp, 1.0, 2),
    "VIII": _Model(
        (slice(2), slice(-2, None)), lambda u, v: np.sign(v) * (np.cbrt(u) + 0.5), 0.2, 4
    ),
    # The linear model of Zeng, Mai and Zhang (2022), with ten coefficients uniform on 0.1 to 0.4:
    # drawn afresh with each sample, or the one draw that their script makes and keeps.
    "linear": _Model((slice(10),), lambda u: u, 1.0, 10),
    "linear-fixed": _Model((slice(10),), lambda u: u, 1.0, 10),
}
# In R: RNGkind("L'Ecuyer-CMRG"); set.seed(1); runif(10, 0.1, 0.4)
_FIXED = (0.3033, 0.2282, 0.3731, 0.3867, 0.3522, 0.2031, 0.2070, 0.2285, 0.2342, 0.2208)
MODELS = tuple(_MODELS)


def simulate(
    model: str, n_samples: int, n_features: int, covariance: str, rng: np.random.Generator
) -> Simulation:
    """One sample from ``model`` (see ``MODELS``) with normal predictors (see ``COVARIANCES``)."""
    if model not in _MODELS:
        raise ValueError(f"model must be one of {MODELS}; got {model!r}.")
    if covariance not in COVARIANCES:
        raise ValueError(f"covariance must be one of {COVARIANCES}; got {covariance!r}.")
    spec = _MODELS[model]
    if n_features < spec.min_features:
        raise ValueError(
            f"Model {model} needs at least {spec.min_features} features; got {n_features}."
        )
    basis = np.zeros((len(spec.directions), n_features))
    for row, features in zip(basis, spec.directions, strict=True):
        row[features] = 1.0
    active = tuple(np.flatnonzero(basis.any(axis=0)).tolist())
    if model == "linear":
        basis[0, active] = rng.uniform(0.1, 0.4, len(active))
    elif model == "linear-fixed":
        basis[0, active] = _FIXED

    root = _covariance_root(covariance, n_features, active if covariance == "dense" else ())
    X = rng.standard_normal((n_samples, n_features)) @ root
    mean = spec.mean(*(basis @ X.T))
    if spec.noise is None:
        return Simulation(X, (rng.random(n_samples) < mean).astype(np.int64), basis, False)
    return Simulation(X, mean + spec.noise * rng.standard_normal(n_samples), basis, True)


@lru_cache(maxsize=8)
def _covariance_root(name: str, n_features: int, active: tuple[int, ...]) -> Array:
    """R with R'R = Sigma."""
    sigma = toeplitz(0.5 ** np.arange(n_features))
    if name == "dense":
        inactive = np.setdiff1d(np.arange(n_features), active)
        sigma[np.ix_(inactive, inactive)] = 0.5
    elif name != "ar":
        sigma[:] = float(name.removeprefix("cs"))
    np.fill_diagonal(sigma, 1.0)
    root = np.linalg.cholesky(sigma).T
    root[np.abs(root) < 1e-100] = 0.0  # products with subnormal numbers are slow
    return root


def spectral_loss(components: Array, basis: Array) -> float:
    """Loss (22) between two row spaces: 0 if they agree, 1 if their dimensions differ."""
    gap = float(np.abs(_projection_gap(components, basis)).max())
    return gap if len(components) else 1.0


def frobenius_loss(components: Array, basis: Array) -> float:
    """||P - Phat||_F / sqrt(2 d), with d the true dimension."""
    return float(np.linalg.norm(_projection_gap(components, basis)) / np.sqrt(2 * len(basis)))


def _projection_gap(components: Array, basis: Array) -> Array:
    """The eigenvalues of Phat - P within the sum of the two spaces, without a p x p matrix."""
    estimate, truth = orth(components.T), orth(basis.T)
    frame = orth(np.hstack([estimate, truth]))
    a, b = frame.T @ estimate, frame.T @ truth
    return np.clip(np.linalg.eigvalsh(a @ a.T - b @ b.T), -1.0, 1.0)

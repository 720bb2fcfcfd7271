"""Sparse sufficient dimension reduction by adaptive column selection (Jin and Luo).

The names in ``__all__`` are the public interface; the modules behind them are internal.
"""

from importlib import import_module
from typing import Any

# Imported on first use, so that a worker or the command line pays only for what it runs.
_EXPORTS = {
    "ClassicalSDR": "sdr.classical",
    "EfficientSDR": "sdr.efficient.estimator",
    "LassoSIR": "sdr.comparison.estimators",
    "ReselectedSDR": "sdr.efficient.reselection",
    "SCSIR": "sdr.comparison.estimators",
    "SDRClassifier": "sdr.estimators",
    "SEASSIR": "sdr.comparison.estimators",
    "SparseSDR": "sdr.estimators",
    "TCSAVE": "sdr.comparison.estimators",
}
__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'sdr' has no attribute {name!r}")
    return getattr(import_module(_EXPORTS[name]), name)


def __dir__() -> list[str]:
    return __all__

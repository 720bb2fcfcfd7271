"""The versions of the software that made a result."""

import platform
from importlib.metadata import version

from pipeline.cache.keys import code_version
from sdr.core.settings import METHOD_VERSION

_PACKAGES = ("slicewise", "numpy", "scipy", "scikit-learn", "numba", "zarr", "dask", "prefect")


def versions() -> dict[str, object]:
    ours = {"method": METHOD_VERSION, "code": code_version(), "python": platform.python_version()}
    return {name: version(name) for name in _PACKAGES} | ours

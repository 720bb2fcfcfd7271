"""A series as an xarray dataset, which is the form in which it is stored.

The dataset holds ``expression`` (sample, probe), the coordinates ``sample``, ``probe`` and
``symbol`` (probe), and a text variable (sample) for each sample field. Its attributes hold the rest
of the `Series`, the format's version, and a checksum of the content.
"""

import hashlib
import json
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline.base.notices import Code, Notice
from pipeline.data.series import Series

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
CORE_VARIABLES = ("expression", "sample", "probe", "symbol")


def as_dataset(series: Series) -> "xarray.Dataset":
    """The values are not copied. The attribute ``fields`` pairs each field with its variable."""
    import xarray

    def texts(dimension: str, values: tuple[str, ...], name: str) -> xarray.Variable:
        return xarray.Variable(dimension, np.array(values, dtype=object), {"long_name": name})

    variable_of = _variable_names(series.fields)
    values = np.asarray(series.expression, dtype=np.float64)
    expression = xarray.Variable(("sample", "probe"), values, {"slicewise_format": FORMAT_VERSION})
    fields = {
        variable_of[name]: texts("sample", text, name) for name, text in series.fields.items()
    }
    coordinates = {
        "sample": texts("sample", series.samples, "sample"),
        "probe": texts("probe", series.probes, "probe"),
        "symbol": texts("probe", series.symbols, "gene symbol"),
    }
    return xarray.Dataset(
        {"expression": expression} | fields,
        coords=xarray.Coordinates(coordinates, indexes={}),
        attrs={
            "slicewise_format": FORMAT_VERSION,
            "content_sha256": content_digest(series),
            "title": series.title,
            "simulated": series.simulated,
            "notices": [notice.as_json() for notice in series.notices],
            "warnings": list(series.warnings),  # which earlier releases read
            "checksums": series.checksums,
            "fields": list(variable_of.items()),
        },
    )


def as_series(dataset: "xarray.Dataset") -> Series:
    """The inverse of `as_dataset`. It loads the values, and does not verify the checksum."""

    def texts(variable: str) -> tuple[str, ...]:
        return tuple(dataset.variables[variable].values.tolist())

    return Series(
        expression=dataset.variables["expression"].values,
        samples=texts("sample"),
        probes=texts("probe"),
        symbols=texts("symbol"),
        fields={name: texts(variable) for name, variable in dataset.attrs["fields"]},
        title=dataset.attrs["title"],
        simulated=dataset.attrs["simulated"],
        notices=_stored_notices(dataset.attrs),
        checksums=dataset.attrs["checksums"],
    )


def _stored_notices(attributes: dict[str, Any]) -> tuple[Notice, ...]:
    """Return the notices of a store. One of an earlier release has only their sentences."""
    if "notices" in attributes:
        return tuple(map(Notice.from_json, attributes["notices"]))
    return tuple(Notice(Code.STORED, text) for text in attributes["warnings"])


def content_digest(series: Series) -> str:
    """The SHA-256 of the names, the fields and the values, whatever their chunks and codecs."""
    texts = [series.samples, series.probes, series.symbols, list(series.fields.items())]
    digest = hashlib.sha256(json.dumps(texts).encode())
    for row in series.expression:
        digest.update(np.where(np.isnan(row), np.nan, row).astype("<f8").tobytes())  # one NaN
    return digest.hexdigest()


def _variable_names(fields: dict[str, tuple[str, ...]]) -> dict[str, str]:
    """A field's name is the user's text; its variable's name is safe as a folder's."""
    taken, variables = set(CORE_VARIABLES), {}
    for name in fields:
        variable = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:80] or "field"
        stem, copy = variable, 1
        while variable.lower() in taken:
            copy += 1
            variable = f"{stem}_{copy}"
        taken.add(variable.lower())
        variables[name] = variable
    return variables

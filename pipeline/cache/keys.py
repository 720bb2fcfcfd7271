"""Keys that depend on content alone: the same in every process, on every machine."""

import dataclasses
import hashlib
from collections.abc import Callable, Mapping
from enum import Enum
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

import pipeline
import sdr
from sdr.core.settings import METHOD_VERSION


@cache
def code_version() -> str:
    """The release, the method's version and a digest of the source.

    Two installs from git can share a version number and differ in their results, so the source
    itself takes part: stale work is never reused, even where a number was not raised.
    """
    source = hashlib.sha256()
    for package in (sdr, pipeline):
        for file in sorted(Path(package.__path__[0]).rglob("*.py")):
            source.update(file.read_bytes())
    return f"{version('slicewise')} (method {METHOD_VERSION}, source {source.hexdigest()[:12]})"


def content_key(*values: object) -> str:
    """The SHA-256 of nested dataclasses, models, containers, arrays, text and numbers."""
    digest = hashlib.sha256()
    _feed(digest.update, values)
    return digest.hexdigest()


def _feed(update: Callable[[Any], None], value: object) -> None:
    def header(kind: str, size: object) -> None:
        update(f"<{kind} {size}>".encode())

    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str | bytes | range | slice):
        text = repr(value).encode()
        header("scalar", len(text))
        update(text)
    elif isinstance(value, Enum):
        header("enum", f"{type(value).__qualname__}.{value.name}")
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        header(value.dtype.str, value.shape)
        update(np.ascontiguousarray(value).reshape(-1).view(np.uint8))
    elif isinstance(value, tuple | list):
        header("sequence", len(value))
        for item in value:
            _feed(update, item)
    elif isinstance(value, Mapping):
        header("mapping", len(value))
        _feed(update, list(value.items()))  # in order: the order of classes sets their codes
    elif isinstance(value, BaseModel):
        header("model", type(value).__qualname__)
        _feed(update, value.model_dump(mode="json"))
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        header("dataclass", type(value).__qualname__)
        _feed(update, {f.name: getattr(value, f.name) for f in dataclasses.fields(value)})
    elif callable(value) and "<" not in (name := getattr(value, "__qualname__", "<")):
        header("function", f"{value.__module__}.{name}")
    else:
        raise TypeError(f"A {type(value).__name__} cannot be keyed by content.")

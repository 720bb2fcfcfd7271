"""The matrix that workers share: a Zarr array named by the key of its content.

On a disk, a large one is a single uncompressed chunk. Workers map that file into memory, so all on
one node share one copy.
"""

import mmap
import threading
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from pipeline.base.errors import access_fault
from pipeline.base.folders import Folder
from pipeline.cache.keys import content_key
from sdr.core.arrays import Array

_CHUNK_BYTES = 32 * 2**20
_MAPPED_FROM_BYTES = 16 * 2**20
_METADATA, _ONLY_CHUNK = "zarr.json", "c/0/0"
# A worker keeps this many verified matrices, since stages and split fits take turns at it.
_MOST_MATRICES, _MOST_COPIES = 16, 4
_held: dict[tuple[Folder, str], Array] = {}  # in the order of their last use
_reading = threading.Lock()


class DamagedMatrixError(OSError):
    """The stored matrix is missing, or is not what its name says."""


def is_stored(folder: Folder) -> bool:
    """Whether a write was completed, since the metadata is written last."""
    return folder.exists(_METADATA)


def write_matrix(folder: Folder, X: Array) -> None:
    """Nothing is deleted and the bytes depend on X alone, so two runs may write at once."""
    files: dict[str, Any] = {}
    if _is_mapped(folder, X.nbytes) and X.ndim == 2:
        # Such a chunk is the array's own bytes, which Zarr would copy twice.
        zarr.create_array(files, shape=X.shape, dtype=X.dtype, chunks=X.shape, compressors=None)
        folder.write(_ONLY_CHUNK, np.ascontiguousarray(X).data)
        folder.write(_METADATA, files[_METADATA].to_bytes())
        return
    shape = [max(length, 1) for length in X.shape]
    rows = max(1, _CHUNK_BYTES * shape[0] // max(X.nbytes, 1))
    chunks = (min(rows, shape[0]), *shape[1:])
    # Measured values barely compress, and reading is what every worker waits for.
    zarr.create_array(
        files, data=X, chunks=chunks, compressors=None, config={"write_empty_chunks": True}
    )
    for name in sorted(files, key=lambda name: name == _METADATA):
        folder.write(name, files[name].to_bytes())


def read_matrix(folder: Folder, key: str) -> Array:
    """Read once in each process, however many threads and jobs ask."""
    with _reading:
        if _held and next(reversed(_held)) != (folder, key):
            _make_room()
        X = _held.pop((folder, key), None)
        _held[folder, key] = X = _read_verified(folder, key) if X is None else X
        return X


def _make_room() -> None:
    """Before another matrix is used. The last one stays in the system's cache, if it is mapped."""
    last = next(reversed(_held.values()))
    if isinstance(last.base, mmap.mmap):
        last.base.madvise(mmap.MADV_DONTNEED)
    copies = [name for name, X in _held.items() if not isinstance(X.base, mmap.mmap)]
    for name in {*copies[:-_MOST_COPIES], *list(_held)[:-_MOST_MATRICES]}:
        del _held[name]


def _read_verified(folder: Folder, key: str) -> Array:
    try:
        stored = zarr.open_array(folder.path or folder.location, mode="r")
        if _is_mapped(folder, stored.nbytes) and stored.ndim == 2 and stored.nchunks == 1:
            # Copy on write, since numba would compile every kernel again for a read-only array.
            with Path(str(folder / _ONLY_CHUNK)).open("rb") as file:
                memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
            X: Array = np.ndarray(stored.shape, stored.dtype, memory)
        else:
            X = np.asarray(stored[...])
    except Exception as error:  # damaged metadata and chunks fail in many ways
        if fault := access_fault(error, folder):
            raise fault from error
        raise DamagedMatrixError(f"The matrix {folder} cannot be read: {error}") from error
    # Zarr reads a missing chunk as the fill value, so only the key tells that all is there.
    if content_key(X) != key:
        raise DamagedMatrixError(f"The matrix {folder} has a missing or damaged chunk.")
    return X


def _is_mapped(folder: Folder, n_bytes: int) -> bool:
    return folder.path is not None and n_bytes >= _MAPPED_FROM_BYTES

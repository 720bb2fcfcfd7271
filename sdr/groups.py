"""Replicate groups as the units of resampling. Without groups, each sample is its own."""

import numpy as np

from sdr.blocks import Array
from sdr.response import Response


def group_codes(response: Response) -> Array:
    """Codes 0..G-1, none empty."""
    if response.groups is None:
        return np.arange(len(response))
    return np.unique(response.groups, return_inverse=True)[1]


def group_rows(response: Response) -> list[Array]:
    codes = group_codes(response)
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])

"""Checks on the index arrays that a host is given, since kernels check no bounds."""

from __future__ import annotations

from typing import Any

import numpy as np

from lapsolver._base.errors import InputError
from lapsolver.accounting._trees import ints
from lapsolver.kernels.shared.jit import Array


def numbers(values: Any, name: str, low: int, high: int, pairs: bool = False) -> Array:
    array = np.asarray(values)
    if not array.size:
        return np.empty((0, 2) if pairs else 0, np.int32)
    if array.dtype.kind not in "iu" or array.shape[1:] != ((2,) if pairs else ()) or not array.ndim:
        raise InputError(f"{name} must be integers of shape {'(k, 2)' if pairs else '(k,)'}")
    if array.min() < low or array.max() >= high:
        raise InputError(f"{name} must lie in [{low}, {high}), but run from {array.min()} to {array.max()}")
    return ints(array)


def sized(array: Array, name: str, size: int) -> Array:
    if len(array) != size:
        raise InputError(f"{name} must have {size} entries, not {len(array)}")
    return array


def chosen(selection: Any, name: str, size: int) -> Array:
    """The indices in a mask or a list."""
    selection = np.asarray(selection)
    if selection.dtype == bool:
        return np.flatnonzero(sized(selection, name, size))
    return numbers(selection, name, 0, size)

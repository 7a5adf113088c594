"""Checks of the vectors and options that users pass."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError


class Columns(NamedTuple):
    """A user's vector or block."""

    values: np.ndarray
    """Finite, float64 and of shape (n, k). It may be the user's own array."""
    shape: tuple[int, ...]
    """As it was given."""
    unit: float
    """The relative precision in which it was given; zero for integers."""


def as_columns(vector: Any, n: int, name: str, per: str = "rows in L") -> Columns:
    if np.ma.is_masked(vector):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(vector.toarray() if sp.issparse(vector) else vector)
    except ValueError as error:
        raise InputError(f"{name} is not a vector or a block of columns: {error}") from None
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex; solve for its real and imaginary parts as two columns")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype if array.ndim else type(vector).__name__}")
    if array.ndim not in (1, 2) or len(array) != n:
        hint = "; right-hand sides are columns, so transpose it" if array.ndim == 2 and array.shape[1] == n else ""
        raise InputError(
            f"{name} has shape {array.shape}, but there are {n} {per}: it must be ({n},) or ({n}, k){hint}"
        )
    columns = (array[:, None] if array.ndim == 1 else array).astype(np.float64, copy=False)
    if not np.isfinite(columns).all():
        where = np.argwhere(~np.isfinite(columns))[0]
        place = ", ".join(map(str, where[: array.ndim]))
        raise InputError(f"{name}[{place}] is {columns[tuple(where)]}; every entry must be finite")
    unit = float(np.finfo(array.dtype).eps) if array.dtype.kind == "f" else 0.0
    return Columns(columns, array.shape, unit)


def positive(value: Any, name: str) -> float:
    real = type(value) is float or (isinstance(value, numbers.Real) and not isinstance(value, bool))
    if not real or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def whole(value: Any, name: str, least: int) -> int:
    integral = type(value) is int or (isinstance(value, numbers.Integral) and not isinstance(value, bool))
    if not integral or int(value) < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}")
    return int(value)


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(choice if choice[0].isalnum() else repr(choice) for choice in choices)
        raise InputError(f"{name} must be one of {listed}, not {value!r}")
    return value

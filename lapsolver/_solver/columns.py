"""Copying a user's columns into panels and back, scaled by powers of two."""

from __future__ import annotations

from functools import partial

import numpy as np

from lapsolver._base.threads import Team, parts_of
from lapsolver.kernels.shared.lanes import COLUMNS
from lapsolver.kernels.solver import vectors

_THREADED = 2**17  # entries, from which a copy is worth sharing out
_CACHED = 2**12


def largest_of(columns: np.ndarray) -> np.ndarray:
    if columns.size < _CACHED:
        return np.maximum.reduce(abs(columns), initial=0)
    return np.maximum(columns.max(axis=0, initial=0), -columns.min(axis=0, initial=0))


def copy(columns: np.ndarray, out: np.ndarray, team: Team, measure: bool = True) -> np.ndarray | None:
    """Set `out` to the columns. Returns the largest magnitude in each, at least if it is to `measure` them."""
    if not (_adjacent(columns) and _adjacent(out)):
        shift(columns, np.zeros(1, int), out, team)
        return largest_of(columns) if measure else None
    handle = team.handle(out.size)
    largest = np.empty((parts_of(handle), COLUMNS))
    steps = columns.strides[0] // 8, out.strides[0] // 8
    vectors.copy_columns(handle, _flat(columns), steps, _flat(out), len(out), largest.ravel())
    return largest.max(axis=0)


def shift(columns: np.ndarray, exponent: np.ndarray, out: np.ndarray, team: Team) -> None:
    """Set `out` to the columns times 2^exponent."""

    def scale(rows: slice) -> None:
        with np.errstate(all="ignore"):
            if not exponent.any():
                out[rows] = columns[rows]
            elif abs(exponent).max() < 1000:
                np.multiply(columns[rows], np.ldexp(1.0, exponent), out=out[rows])
            else:
                np.ldexp(columns[rows], exponent, out=out[rows])

    n = len(out)
    parts = team.size if out.size >= _THREADED else 1
    team.each([partial(scale, slice(n * part // parts, n * (part + 1) // parts)) for part in range(parts)])


def _adjacent(columns: np.ndarray) -> bool:
    """Whether they are a long, full panel of a writable block that is stored by rows."""
    by_rows = columns.strides[1] == 8 and columns.strides[0] > 0 and columns.flags.behaved
    return by_rows and columns.shape[1] == COLUMNS and columns.size >= _THREADED


def _flat(columns: np.ndarray) -> np.ndarray:
    """All the memory from the first entry to the last."""
    return np.lib.stride_tricks.as_strided(columns, ((len(columns) - 1) * columns.strides[0] // 8 + COLUMNS,), (8,))

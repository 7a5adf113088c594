"""The Laplacian of a lattice, written straight into its CSR arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import MAX_INDEX
from lapsolver.gallery._building import check_size

_ROWS_AT_ONCE = 2**15


def lattice(sides: Sequence[int]) -> sp.csr_array:
    """Nodes are in C order. Beside the result it holds only a few rows at a time."""
    n = math.prod(sides)
    check_size(n)
    if n == 1:
        return sp.csr_array((1, 1))
    sides = [side for side in sides if side > 1]
    entries = n + 2 * sum(n - n // side for side in sides)
    if entries > MAX_INDEX:
        raise InputError(f"the grid's Laplacian would be past the limit of {MAX_INDEX:,} stored entries")
    strides = np.array([math.prod(sides[axis + 1 :]) for axis in range(len(sides))])
    offsets = np.r_[-strides, 0, strides[::-1]]  # from a row to its columns, in rising order
    indptr, indices, values = np.zeros(n + 1, np.int32), np.empty(entries, np.int32), np.empty(entries)
    for first in range(0, n, _ROWS_AT_ONCE):
        rows = np.arange(first, min(first + _ROWS_AT_ONCE, n))
        position = rows[:, None] // strides % sides
        has_previous, has_next = position > 0, position < np.subtract(sides, 1)
        present = np.c_[has_previous, np.ones(rows.size, bool), has_next[:, ::-1]]
        lengths = present.sum(axis=1)
        indptr[rows + 1] = indptr[first] + np.cumsum(lengths)
        stored = slice(indptr[first], indptr[rows[-1] + 1])
        indices[stored] = (rows[:, None] + offsets)[present]
        values[stored] = np.where(offsets == 0, lengths[:, None] - 1.0, -1.0)[present]
    return sp.csr_array((values, indices, indptr), shape=(n, n))

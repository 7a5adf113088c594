"""Exact elimination of a whole small graph, in a square array with a bit set of the entries in use."""

from __future__ import annotations

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from lapsolver.kernels.jit import Array, flat_kernel, int64, uint32, uint64

_ONE = uint64(1)
_DEGREE = 2**16
"""A node's key is its degree times this, plus its number; so there are under 2^15 nodes."""
_GONE = 2**31 - 1


@flat_kernel
def load(indptr: Array, indices: Array, values: Array, matrix: Array, present: Array, keys: Array) -> None:
    """`present` must be zero. `matrix` is read only below the diagonal, and only where `present` says."""
    for i in range(keys.size):
        keys[i] = i
        for p in range(indptr[i], indptr[i + 1]):
            j = indices[p]
            matrix[i, j] = -values[p]
            present[i, j // 64] |= _ONE << uint64(j % 64)
            keys[i] += _DEGREE * (j != i)
        present[i, i // 64] |= _ONE << uint64(i % 64)


@flat_kernel
def eliminate(
    matrix: Array, present: Array, keys: Array, leak: Array, budget: float, factor: tuple[Array, ...]
) -> bool:
    """Take the nodes in order of least degree, or give up once that has taken `budget` updates. No step subtracts."""
    nodes, starts, neighbours, multipliers, inverses = factor
    end = starts[0] = 0
    for k in range(keys.size):
        least = np.int32(_GONE)
        for i in range(keys.size):
            least = min(least, keys[i])
        v, start = uint32(least % _DEGREE), max(end, 0)
        budget -= (least // _DEGREE) ** 2 / 2
        if budget < 0:
            return False
        pivot, keys[v], own = leak[v], _GONE, _ONE << uint64(v % 64)
        present[v, v // 64] ^= own
        for word in range(present.shape[1]):
            bits = present[v, word]
            while bits:
                j, bits = uint32(64 * word + int64(trailing_zeros(bits))), bits & (bits - _ONE)
                neighbours[end], multipliers[end] = j, matrix[max(v, j), min(v, j)]
                pivot += multipliers[end]
                end += 1
        inverse = 1 / pivot if pivot > 0 else 0.0
        for p in range(end - 1, start - 1, -1):
            i, share = neighbours[p], multipliers[p] * inverse
            present[i, v // 64] ^= own
            fill, row = -1, matrix[i]
            for word in range(present.shape[1]):
                bits = present[v, word] & ~present[i, word]
                present[i, word] |= bits
                while bits:
                    row[uint32(64 * word + int64(trailing_zeros(bits)))] = 0.0
                    fill, bits = fill + 1, bits & (bits - _ONE)
            for q in range(start, p):
                row[neighbours[q]] += share * multipliers[q]
            keys[i] += _DEGREE * fill
            leak[i] += share * leak[v]
            multipliers[p] = share
        nodes[k], starts[k + 1], inverses[k] = v, end, inverse
    return True

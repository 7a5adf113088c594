"""Exact elimination of a whole small graph: an order of least degree from rows of bits, and then the numbers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from lapsolver.kernels.shared.emit import trailing_zeros
from lapsolver.kernels.shared.jit import Array, flat_kernel, int64, uint32, uint64

_ONE = uint64(1)
_DEGREE = 2**16
"""A node's key is its degree times this, plus its number; so there are under 2^15 nodes."""
_GONE = 2**31 - 1


@intrinsic
def _count_bits(typing: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, args: builder.ctpop(args[0])


@flat_kernel
def order(indptr: Array, indices: Array, present: Array, keys: Array, budget: float, factor: tuple) -> bool:
    """Find the factor's pattern, unless it looks like taking over `budget` updates. `present` starts as zero."""
    nodes, starts, neighbours, _, _ = factor
    n, words = present.shape
    for i in range(n):
        keys[i] = i
        for p in range(indptr[i], indptr[i + 1]):
            present[i, indices[p] // 64] |= _ONE << uint64(indices[p] % 64)
            keys[i] += _DEGREE * (indices[p] != i)
        present[i, i // 64] |= _ONE << uint64(i % 64)
    end = starts[0] = 0
    for k in range(n):
        least = np.int32(_GONE)
        for i in range(n):
            least = min(least, keys[i])
        v, start, updates = uint32(least % _DEGREE), max(end, 0), (least // _DEGREE) ** 2 / 2
        if updates * max((n - k) / 3, 1) > budget:  # at least a third of those left will cost as much
            return False
        budget -= updates
        keys[v], own, star = _GONE, _ONE << uint64(v % 64), present[v]
        star[v // 64] ^= own
        for word in range(words):
            bits = star[word]
            while bits:
                neighbours[end], bits = 64 * word + int64(trailing_zeros(bits)), bits & (bits - _ONE)
                end += 1
        for p in range(start, end):
            i = neighbours[p]
            row, count = present[i], 0
            for word in range(words):
                row[word] |= star[word]
                count += _count_bits(row[word])
            row[v // 64] ^= own
            keys[i] = _DEGREE * (count - 2) + i
        nodes[k], starts[k + 1] = v, end
    return True


@flat_kernel
def eliminate(graph: tuple[Array, ...], scratch: tuple[Array, ...], factor: tuple) -> None:
    """Fill the pattern that `order` found, each row from the earlier ones that name its node. No step subtracts.

    `ends` and `total` start as zero, and `leak` is used up. `earlier` lists those rows, up to `ends[v]` for node v.
    """
    indptr, indices, values, leak = graph
    ends, earlier, cursor, total = scratch
    nodes, starts, neighbours, multipliers, inverses = factor
    for p in range(starts[nodes.size]):
        ends[neighbours[p]] += 1
    first = uint32(0)
    for v in nodes:
        ends[v], first = first, uint32(first + ends[v])
    for k in range(nodes.size):
        cursor[k] = starts[k]
        for p in range(uint64(starts[k]), uint64(starts[k + 1])):
            earlier[ends[neighbours[p]]] = k
            ends[neighbours[p]] += 1
    for k in range(nodes.size):  # put each row in the order of elimination
        for t in range(ends[nodes[k - 1]] if k else uint32(0), ends[nodes[k]]):
            neighbours[cursor[earlier[t]]] = nodes[k]
            cursor[earlier[t]] += 1
    for k in range(nodes.size):
        v, cursor[k] = nodes[k], starts[k]
        for p in range(indptr[v], indptr[v + 1]):
            total[indices[p]] -= values[p]
        for t in range(ends[nodes[k - 1]] if k else uint32(0), ends[v]):
            m = earlier[t]
            own = uint64(cursor[m])
            share = multipliers[own] = multipliers[own] * inverses[m]
            for q in range(own + _ONE, uint64(starts[m + _ONE])):
                total[neighbours[q]] += share * multipliers[q]
            cursor[m], leak[v] = own + _ONE, leak[v] + share * leak[nodes[m]]
        pivot = leak[v]
        for q in range(uint64(starts[k]), uint64(starts[k + 1])):
            multipliers[q], total[neighbours[q]] = total[neighbours[q]], 0.0
            pivot += multipliers[q]
        inverses[k] = 1 / pivot if pivot > 0 else 0.0

"""Exact elimination of a whole small graph: an order of least degree from rows of bits, and then the numbers."""

from __future__ import annotations

from typing import Any

from numba import types
from numba.extending import intrinsic

from lapsolver.kernels.shared.emit import trailing_zeros
from lapsolver.kernels.shared.jit import Array, flat_kernel, helper, int64, uint32, uint64

TILED = 12
"""How many updates of a clique's tiles take the time of one update of a sparse row."""
_ONE = uint64(1)
_NEARLY_A_CLIQUE = 3  # the nodes that are left, over their least degree


@intrinsic
def _count_bits(typing: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, args: builder.ctpop(args[0])


@helper
def _join_star(present: Array, degrees: Array, v: int, neighbours: Array, start: int) -> int:
    """List v's neighbours from `start` on, and make them a clique without v. Returns where the list ends."""
    words, end = present.shape[1], start
    own, star = _ONE << uint64(v % 64), present[v]
    star[v // 64] ^= own
    for word in range(words):
        bits = star[word]
        while bits:
            neighbours[end], bits = 64 * word + int64(trailing_zeros(bits)), bits & (bits - _ONE)
            end += _ONE
    for p in range(start, end):
        row, count = present[neighbours[p]], 0
        for word in range(words):
            row[word] |= star[word]
            count += _count_bits(row[word])
        row[v // 64] ^= own
        degrees[neighbours[p]] = count - 2
    return end


@helper
def _fill_tail(first: int, factor: tuple) -> None:
    """From row `first` on, each row names the nodes of all the later ones."""
    nodes, starts, neighbours, _, _ = factor
    for k in range(first, nodes.size):
        starts[k + 1] = starts[k] + nodes.size - k - 1
        for later in range(nodes.size - k - 1):
            neighbours[uint64(starts[k] + later)] = nodes[uint64(k + 1 + later)]


@flat_kernel
def order(
    indptr: Array, indices: Array, present: Array, degrees: Array, budget: float, least_tail: int, factor: tuple
) -> int:
    """Find the factor's pattern, in sweeps that each take the nodes of the least degree. `present` starts as zero.

    Returns the count of sparse rows, after which at least `least_tail` nodes, or none, are taken for a clique; or -1
    if it looks like taking over `budget` updates. The nodes that wait are those after the factor's rows so far.
    """
    nodes, starts, neighbours, _, _ = factor
    n, k = nodes.size, 0
    for i in range(n):
        nodes[i], degrees[i] = i, 0
        for p in range(indptr[i], indptr[i + 1]):
            present[i, indices[p] // 64] |= _ONE << uint64(indices[p] % 64)
            degrees[i] += indices[p] != i
        present[i, i // 64] |= _ONE << uint64(i % 64)
    while k < n:
        least, left = n, n - k
        for w in range(k, n):
            least = min(least, degrees[nodes[uint64(w)]])
        if left >= least_tail and _NEARLY_A_CLIQUE * least >= left and left**3 / (6 * TILED) <= budget:
            _fill_tail(k, factor)
            return k
        for w in range(k, n):
            v = nodes[uint64(w)]
            if degrees[v] > least:
                continue
            updates = degrees[v] ** 2 / 2
            if updates * max((n - k) / 3, 1) > budget:  # at least a third of those left will cost as much
                return -1
            budget -= updates
            nodes[w], nodes[k] = nodes[k], v
            starts[k + 1] = _join_star(present, degrees, v, neighbours, uint64(starts[k]))
            k += 1
    return n


@helper
def _transpose(sparse: int, scratch: tuple[Array, ...], factor: tuple) -> None:
    """List in `earlier` the sparse rows that name each node, and put those rows in the order of elimination."""
    ends, earlier, cursor, _ = scratch
    nodes, starts, neighbours, _, _ = factor
    for p in range(starts[sparse]):
        ends[neighbours[p]] += 1
    first = uint32(0)
    for v in nodes:
        ends[v], first = first, uint32(first + ends[v])
    for k in range(sparse):
        cursor[k] = starts[k]
        for p in range(uint64(starts[k]), uint64(starts[k + 1])):
            earlier[ends[neighbours[p]]] = k
            ends[neighbours[p]] += 1
    first = uint32(0)
    for v in nodes:
        for t in range(first, ends[v]):
            neighbours[cursor[earlier[t]]] = v
            cursor[earlier[t]] += 1
        first = ends[v]


@flat_kernel
def eliminate(graph: tuple[Array, ...], sparse: int, scratch: tuple[Array, ...], factor: tuple) -> None:
    """Fill the pattern that `order` found, each row from the `sparse` ones that name its node. No step subtracts.

    The other rows are left with the weights of the graph that those leave, and `leak` with its leaks.
    `ends` and `total` start as zero. `earlier` lists the rows that name node v, up to `ends[v]`.
    """
    indptr, indices, values, leak = graph
    ends, earlier, cursor, total = scratch
    nodes, starts, neighbours, multipliers, inverses = factor
    _transpose(sparse, scratch, factor)
    first = uint32(0)
    for k in range(nodes.size):
        v, cursor[k] = nodes[k], starts[k]
        for p in range(indptr[v], indptr[v + 1]):
            total[indices[p]] -= values[p]
        for t in range(first, ends[v]):
            m = earlier[t]
            own = uint64(cursor[m])
            share = multipliers[own] = multipliers[own] * inverses[m]
            for q in range(own + _ONE, uint64(starts[m + _ONE])):
                total[neighbours[q]] += share * multipliers[q]
            cursor[m], leak[v] = own + _ONE, leak[v] + share * leak[nodes[m]]
        first, pivot = ends[v], leak[v]
        for q in range(uint64(starts[k]), uint64(starts[k + 1])):
            multipliers[q], total[neighbours[q]] = total[neighbours[q]], 0.0
            pivot += multipliers[q]
        inverses[k] = 1 / pivot if pivot > 0 else 0.0

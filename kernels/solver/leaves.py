"""Exact elimination of leaves, which rewires nothing and so needs no lists. Its factor has one neighbour to a row."""

from __future__ import annotations

from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import NONE, Array, flat_kernel, helper, uint32, uint64
from lapsolver.kernels.shared.lanes import row, store, zeros

_ZERO, _ONE, _TWO = uint64(0), uint64(1), uint64(2)
_NEAR, _FAR = uint64(12), uint64(24)  # places ahead in the queue


@helper
def _neighbours(indptr: Array, indices: Array, i: int) -> tuple[int, int]:
    """Their count, and their XOR."""
    start, stop = uint64(indptr[i]), uint64(indptr[i + _ONE])
    if stop - start == _TWO and (indices[start] == i) | (indices[start + _ONE] == i):  # a leaf of the user's
        return _ONE, uint64(indices[start] ^ indices[start + _ONE]) ^ i
    degree = others = _ZERO
    for p in range(start, stop):
        j = uint64(indices[p])
        degree, others = degree + uint64(j != i), others ^ (j if j != i else _ZERO)
    return degree, others


@helper
def _look_ahead(graph: tuple[Array, ...], state: Array, near: int, far: int) -> None:
    indptr, indices, values, _ = graph
    prefetch(state[far], 0)
    prefetch(indptr, far)
    prefetch(state[min(state[near, 1], uint32(len(state) - 1))], 0)
    prefetch(indices, indptr[near])
    prefetch(values, indptr[near])


@flat_kernel
def strip(graph: tuple[Array, ...], state: Array, factor: tuple[Array, ...]) -> int:
    """Eliminate leaves, and those that this makes, and return their count. The factor's `nodes` is also the queue.

    Row i of `state` gets node i's degree, or NONE if it went, and the XOR of its neighbours, which for a leaf names it.
    """
    indptr, indices, values, leak = graph
    nodes, _, neighbours, multipliers, inverses = factor
    queued = scanned = count = _ZERO
    for i in range(uint64(len(state))):
        degree, others = _neighbours(indptr, indices, i)
        state[i, 0], state[i, 1], nodes[queued] = degree, others, i
        queued += uint64(degree == _ONE)
    while scanned < queued:
        _look_ahead(graph, state, nodes[min(scanned + _NEAR, queued - _ONE)], nodes[min(scanned + _FAR, queued - _ONE)])
        v, scanned = nodes[scanned], scanned + _ONE
        if state[v, 0] == 0:  # the last of a tree
            continue
        u, p = state[v, 1], uint64(indptr[v])
        p += uint64(indices[p] != u)  # as often as not, so with no branch
        while indices[p] != u:
            p += _ONE
        inverse = 1 / ((leak[v] if leak.size else 0.0) - values[p])
        nodes[count], neighbours[count], multipliers[count], inverses[count] = v, u, -values[p] * inverse, inverse
        if leak.size:
            leak[u] += multipliers[count] * leak[v]
        count += _ONE
        state[v, 0], state[u, 0], state[u, 1], nodes[queued] = NONE, state[u, 0] - 1, state[u, 1] ^ v, u
        queued += uint64(state[u, 0] == 1)
    return count


@helper
def _expect_pair(factor: tuple[Array, ...], k: int, v: Array) -> None:
    prefetch(v, factor[0][uint64(k)])
    prefetch(v, factor[2][uint64(k)])


@helper
def pass_on(factor: tuple[Array, ...], v: Array) -> None:
    """The forward substitution. A hub's sum stays in a register from one of its leaves to the next."""
    nodes, _, neighbours, multipliers, _ = factor
    hub, total = uint32(NONE), zeros(row(v, 0))
    for k in range(nodes.size):
        _expect_pair(factor, min(k + 16, nodes.size - 1), v)
        if neighbours[k] != hub:
            hub, total = neighbours[k], row(v, neighbours[k])
        total += row(v, nodes[k]) * multipliers[k]
        store(v, hub, total)


@helper
def recover(factor: tuple[Array, ...], v: Array) -> None:
    """The backward substitution."""
    nodes, _, neighbours, multipliers, inverses = factor
    for done in range(nodes.size):
        k = uint64(nodes.size - 1 - done)
        _expect_pair(factor, max(nodes.size - 17 - done, 0), v)
        store(v, nodes[k], row(v, nodes[k]) * inverses[k] + row(v, neighbours[k]) * multipliers[k])

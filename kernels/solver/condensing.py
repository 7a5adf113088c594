"""Exact elimination of the nodes that make few new edges: those of low degree, and those in cliques.

Nothing is rewired. A node's row is put together when it is wanted, from the graph's and from the rows of the
eliminated nodes that name it. The factor has the form that `kernels.solver.elimination` describes. No step subtracts.

`links` is (head, cells, pivots). Entry `head[i]` of the factor is the last that names node i; entry q lies in row
`cells[q, 0]`, and `cells[q, 1]` is the one before it that names the same node.
`scratch` is (seen, found, total): a node's last stamp, or NONE once it has gone; a row's nodes; and their weights.
"""

from __future__ import annotations

from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import NONE, Array, flat_kernel, helper, int64, uint32, uint64

_ONE = uint64(1)


@helper
def _add(scratch: tuple, count: int, j: int, weight: float, stamp: int) -> int:
    seen, found, total = scratch
    fresh = seen[j] < stamp
    found[count], seen[j], total[j] = j, max(seen[j], stamp), total[j] * (not fresh) + weight
    return count + uint64(fresh)


@helper
def _expect_entry(factor: tuple, cells: Array, q: int) -> None:
    prefetch(cells[q], 0)
    prefetch(factor[2], q)
    prefetch(factor[3], q)


@helper
def _expect_rows(graph: tuple, factor: tuple, links: tuple, nodes: Array, k: int) -> None:
    near, far = nodes[min(k + 4, nodes.size - 1)], nodes[min(k + 8, nodes.size - 1)]
    prefetch(graph[0], far)
    prefetch(links[0], far)
    prefetch(graph[1], graph[0][near])
    prefetch(graph[2], graph[0][near])
    _expect_entry(factor, links[1], links[0][near])


@helper
def _row(graph: tuple, factor: tuple, links: tuple, scratch: tuple, v: int, stamp: int) -> tuple[int, int]:
    """Find v's neighbours and weights, which round alike from both ends of an edge.

    Returns their count, and how many of the first are a clique, since the last row to name v names them too.
    """
    indptr, indices, values = graph
    _, starts, neighbours, multipliers, _ = factor
    head, cells, pivots = links
    count = clique = uint64(0)
    q, scratch[0][v] = head[v], stamp
    while q != NONE:
        k, before, own = cells[q, 0], cells[q, 1], multipliers[q]
        _expect_entry(factor, cells, before)
        for p in range(uint64(starts[k]), uint64(starts[k + _ONE])):
            count = _add(scratch, count, neighbours[p], own * multipliers[p] * pivots[k], stamp)
        clique, q = count if q == head[v] else clique, before
    for p in range(indptr[v], indptr[v + _ONE]):
        count = _add(scratch, count, indices[p], -values[p], stamp)
    return int64(count), int64(clique)


@helper
def _in_clique(graph: tuple, scratch: tuple, count: int, stamp: int) -> bool:
    """Whether the neighbour of least degree is joined to nearly all the others."""
    indptr, indices, _ = graph
    seen, found, _ = scratch
    least, shared = found[0], 0
    for j in found[:count]:
        least = j if indptr[j + _ONE] - indptr[j] < indptr[least + _ONE] - indptr[least] else least
    for p in range(indptr[least], min(int64(indptr[least + _ONE]), indptr[least] + 8 * count)):
        shared += seen[indices[p]] == stamp
    return shared > count - count // 8


@flat_kernel
def eliminate(
    graph: tuple, leak: Array, waiting: Array, limits: tuple, factor: tuple, links: tuple, scratch: tuple
) -> tuple[int, int]:
    """Try each of `waiting` once. Returns the count that went, and the sum of their squared degrees.

    `limits` has the degree up to which any node goes, that up to which one in a clique does, and a bound on that sum.
    """
    nodes, starts, neighbours, multipliers, inverses = factor
    (head, cells, pivots), (seen, found, total), (low, high, most) = links, scratch, limits
    rows = updates = 0
    for w in range(waiting.size):
        v, stamp, end = waiting[w], uint32(w + 1), starts[rows]
        _expect_rows(graph, factor, links, waiting, w)
        count, clique = _row(graph, factor, links, scratch, v, stamp)
        if count > high or end + count > neighbours.size or updates + count * count > most:
            continue
        if count > low and count > clique + 2 and not _in_clique(graph, scratch, count, stamp):
            continue
        pivot = own = leak[v] if leak.size else 0.0
        for j in found[:count]:
            pivot += total[j]
        inverse, q = 1 / pivot if pivot > 0 else 0.0, uint64(end)
        for j in found[:count]:
            neighbours[q], multipliers[q], cells[q, 0], cells[q, 1] = j, total[j] * inverse, rows, head[j]
            if own:
                leak[j] += multipliers[q] * own
            head[j], q = q, q + _ONE
        nodes[rows], starts[rows + 1], pivots[rows], inverses[rows], seen[v] = v, q, pivot, inverse, NONE
        rows, updates = rows + 1, updates + count * count
    return rows, updates


@flat_kernel
def remainder(
    graph: tuple, kept: Array, number: Array, factor: tuple, links: tuple, scratch: tuple, rows: tuple
) -> None:
    """Write the graph that is left as CSR, in which node `kept[c]` has `number` c."""
    indptr, indices, values = rows
    _, found, total = scratch
    end = indptr[0] = uint64(0)
    for c in range(kept.size):
        _expect_rows(graph, factor, links, kept, c)
        count, _ = _row(graph, factor, links, scratch, kept[c], uint32(number.size + c + 1))
        for j in found[:count]:
            indices[end], values[end], end = number[j], -max(total[j], 5e-324), end + _ONE
        indptr[c + 1] = end

"""Exact elimination of the nodes of degree up to three, in a range of a graph's nodes, which are numbered from zero.

The lists and the factor are those of `kernels.solver.elimination`. A live edge's weight is never zero.
"""

from __future__ import annotations

from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import NONE, Array, flat_kernel, helper, uint32, uint64
from lapsolver.kernels.solver.elimination import EXACT, LEAST_WEIGHT, Factor, Lists

OUTSIDE = 2**31
_AHEAD = uint64(12)  # nodes
_PINNED = 2**31  # added to the degree of a node with an edge that leaves the range
_PROGRESS = 0.97  # a sweep that leaves a greater share of the nodes is the last with its limit
_ZERO, _ONE, _TWO = uint64(0), uint64(1), uint64(2)


@helper
def _link(graph: tuple, first: int, lists: Lists) -> None:
    """Each entry is written as the next edge, and kept only if it is one: so the arrays have a spare place."""
    indptr, indices, values = graph
    head, degree, cells, weights = lists
    end = _ZERO
    for i in range(uint32(head.size)):
        row, others, outside = uint64(first + i), _ZERO, False
        for p in range(indptr[row], indptr[row + _ONE]):
            j = uint32(indices[p] - first)
            cells[end, 0], cells[end + _ONE, 0] = j, i
            weights[end >> _ONE] = max(-values[p], LEAST_WEIGHT)
            end += _TWO * uint64(j < i)
            others += uint64(j != i)
            outside |= j >= head.size
        head[i], degree[i] = NONE, others + uint64(_PINNED * outside)
    for h in range(end):
        owner = cells[h ^ _ONE, 0]
        cells[h, 1], head[owner] = head[owner], h


@helper
def _alive(lists: Lists, h: int) -> int:
    """The first live half-edge from h on. There must be one."""
    _, _, cells, weights = lists
    while weights[h >> _ONE] == 0:
        h = uint64(cells[h, 1])
    return h


@helper
def _cut(lists: Lists, h: int) -> float:
    """Remove an edge of the node that is going, and return its weight."""
    _, degree, cells, weights = lists
    weight, weights[h >> _ONE] = weights[h >> _ONE], 0.0
    degree[cells[h, 0]] -= uint32(1)
    return weight


@helper
def _star(lists: Lists, v: int) -> tuple[int, int, int, int]:
    """The count of v's edges, with parallel ones merged, and so many of its half-edges."""
    head, degree, cells, weights = lists
    count = degree[v]
    a = b = c = _alive(lists, uint64(head[v])) if count else _ZERO
    if count > 1:
        b = _alive(lists, uint64(cells[a, 1]))
        if count > 2:
            c = _alive(lists, uint64(cells[b, 1]))
            if cells[c, 0] == cells[a, 0] or cells[c, 0] == cells[b, 0]:
                weights[(a if cells[c, 0] == cells[a, 0] else b) >> _ONE] += _cut(lists, c)
                count = uint32(2)
        if cells[b, 0] == cells[a, 0]:
            weights[a >> _ONE] += _cut(lists, b)
            count, b = uint32(count - 1), c
    return count, a, b, c


@helper
def _rewire(lists: Lists, h: int, j: int, weight: float) -> None:
    """Move the near end of half-edge h, from the node that is going to node j."""
    head, degree, cells, weights = lists
    weights[h >> _ONE] = max(weight, LEAST_WEIGHT)
    cells[h ^ _ONE, 0], cells[h, 1], head[j] = j, head[j], h
    degree[j] += uint32(1)


@helper
def _pass_on(leak: Array, own: float, j: int, share: float, first: int, factor: Factor, entry: int) -> None:
    """Note that node j takes this share of the demand of the node that is going, and give it that of its `own` leak."""
    factor[2][entry], factor[3][entry] = first + j, share
    if own:
        leak[j] += share * own


@helper
def _eliminate(lists: Lists, leak: Array, v: int, first: int, factor: Factor, row: int) -> None:
    _, degree, cells, weights = lists
    nodes, starts, _, _, inverses = factor
    count, a, b, c = _star(lists, v)
    own, start = leak[v] if leak.size else 0.0, uint64(starts[row])
    if count == 1:
        weight = _cut(lists, a)
        inverse = 1 / (own + weight)
        _pass_on(leak, own, cells[a, 0], weight * inverse, first, factor, start)
    elif count == 2:
        weight_a, weight_b = weights[a >> _ONE], _cut(lists, b)
        inverse = 1 / (own + weight_a + weight_b)
        _pass_on(leak, own, cells[a, 0], weight_a * inverse, first, factor, start)
        _pass_on(leak, own, cells[b, 0], weight_b * inverse, first, factor, start + _ONE)
        _rewire(lists, a, cells[b, 0], weight_a * inverse * weight_b)
    elif count == 3:
        weight_a, weight_b, weight_c = weights[a >> _ONE], weights[b >> _ONE], weights[c >> _ONE]
        inverse = 1 / (own + weight_a + weight_b + weight_c)
        _pass_on(leak, own, cells[a, 0], weight_a * inverse, first, factor, start)
        _pass_on(leak, own, cells[b, 0], weight_b * inverse, first, factor, start + _ONE)
        _pass_on(leak, own, cells[c, 0], weight_c * inverse, first, factor, start + _TWO)
        _rewire(lists, a, cells[b, 0], weight_a * inverse * weight_b)
        _rewire(lists, b, cells[c, 0], weight_b * inverse * weight_c)
        _rewire(lists, c, cells[a, 0], weight_c * inverse * weight_a)
    else:
        inverse = 1 / own if own > 0 else 0.0
    nodes[row], starts[row + _ONE], inverses[row], degree[v] = first + v, start + count, inverse, NONE


@flat_kernel
def eliminate(graph: tuple, first: int, lists: Lists, leak: Array, waiting: Array, factor: Factor) -> tuple[int, int]:
    """Leaves and paths, then nodes of degree three, for as long as a sweep finds enough of them.

    The nodes that stay are left at the front of `waiting`, from the last to the first. Returns their count, and the
    sum of their degrees. The factor names nodes by the graph's numbers.
    """
    head, degree, cells, weights = lists
    _link(graph, first, lists)
    count, rows = uint64(waiting.size), _ZERO
    for w in range(count):
        waiting[w] = count - _ONE - w  # a graph that was grown, or numbered by a search, has its leaves last
    for limit in range(EXACT - 1, EXACT + 1):
        before = _TWO * count
        while count < _PROGRESS * before:
            before, count = count, _ZERO
            for w in range(before):
                v, ahead = waiting[w], head[waiting[min(w + _AHEAD, before - _ONE)]]
                prefetch(cells[ahead], 0)
                prefetch(weights, ahead >> 1)
                if degree[v] > limit:
                    waiting[count] = v
                    count += _ONE
                else:
                    _eliminate(lists, leak, v, first, factor, rows)
                    rows += _ONE
    entries = 0
    for w in range(count):
        entries += degree[waiting[w]] % _PINNED
    return count, entries


@flat_kernel
def remainder(graph: tuple, first: int, lists: Lists, waiting: Array, kept: Array, rows: tuple) -> None:
    """List the nodes that stay in `kept`, by the graph's numbers, and write their rows with parallel edges merged.

    A column is a place in `kept`; or, for a node outside the range, OUTSIDE plus the graph's number for it.
    This uses up the degrees, for the nodes' places, and `waiting`, for where a row has each column.
    """
    head, degree, cells, weights = lists
    indptr, indices, values = rows
    for c in range(kept.size):
        i = waiting[uint64(kept.size - 1 - c)]
        kept[c], degree[i] = first + i, c + (degree[i] & _PINNED)
    end = indptr[0] = _ZERO
    for c in range(kept.size):
        i, start = uint32(kept[c] - first), end
        if degree[i] >= _PINNED:
            for p in range(graph[0][kept[c]], graph[0][kept[c] + _ONE]):
                indices[end], values[end] = OUTSIDE + graph[1][p], graph[2][p]
                end += uint64(uint32(graph[1][p] - first) >= degree.size)
        h = head[i]
        while h != NONE:
            j, weight, h = uint32(degree[cells[h, 0]] % _PINNED), weights[h >> 1], cells[h, 1]
            if weight == 0:
                continue
            place = waiting[j]
            if start <= place < end and indices[place] == j:
                values[place] -= weight
            else:
                indices[end], values[end], waiting[j] = j, -weight, end
                end += _ONE
        indptr[c + 1] = end


@flat_kernel
def append(piece: tuple, number: Array, row: int, entry: int, whole: tuple) -> None:
    """Copy a `remainder` into the `whole`, from that row and entry on. The graph's node i has row `number[i]` there."""
    indptr, indices, values = piece
    for c in range(indptr.size - 1):
        whole[0][uint64(row + c + 1)] = entry + indptr[c + 1]
    for p in range(indptr[indptr.size - 1]):
        j = indices[p]
        whole[1][uint64(entry + p)] = number[uint32(j - OUTSIDE)] if j >= OUTSIDE else row + j
        whole[2][uint64(entry + p)] = values[p]

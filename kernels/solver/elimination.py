"""Gaussian elimination on a graph, exact or sampled, and solves with the factor that it leaves.

While nodes are eliminated the graph is linked lists of half-edges. Half-edge h leads to node `cells[h, 0]`, is
followed by `cells[h, 1]`, has the twin h ^ 1 and the weight `weights[h >> 1]`, which is zero once it is dead.
Eliminating a node never adds to the number of edges, so its own are reused. No step subtracts.

A factor is (nodes, starts, neighbours, multipliers, inverses): row k eliminated `nodes[k]` with pivot
1 / `inverses[k]`, which is 0 for the last node of a singular component. Where every row has one neighbour, `starts` may
be cut to its first entry.
"""

from __future__ import annotations

from lapsolver.kernels.shared.hashing import uniform
from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import NONE, Array, flat_kernel, helper, int64
from lapsolver.kernels.shared.lanes import row, store
from lapsolver.kernels.shared.team import spread
from lapsolver.kernels.solver.leaves import pass_on, recover

EXACT = 3
"""Up to this degree the clique that replaces a node has no more edges than it had, and is kept whole."""
LEAST_WEIGHT = 5e-324
"""Of a new edge, which must not underflow to zero."""
Lists = tuple[Array, Array, Array, Array]
"""(head, degree, cells, weights). A degree counts parallel edges; it is NONE for an eliminated node."""
Factor = tuple[Array, Array, Array, Array, Array]


@flat_kernel
def link_edges(graph: tuple[Array, ...], copies: int, lists: Lists) -> int:
    """Make the lists, with each edge split into `copies`, and return the count of edges.

    `head` starts as NONE and `degree` as zero.
    """
    indptr, indices, values = graph
    head, degree, cells, weights = lists
    h = 0
    for i in range(head.size):
        for p in range(indptr[i], indptr[i + 1]):
            j = indices[p]
            if j < i:
                for _ in range(copies):
                    cells[h, 0], cells[h, 1], cells[h + 1, 0], cells[h + 1, 1] = j, head[i], i, head[j]
                    head[i], head[j], weights[h >> 1] = h, h + 1, -values[p] / copies
                    h += 2
                degree[i] += copies
                degree[j] += copies
    return h // 2


@helper
def _collect(lists: Lists, v: int, copies: int, place: Array, star: Array, mass: Array) -> int:
    """Merge v's parallel edges. Row k of `star` is a neighbour, a count, and up to `copies` half-edges to reuse."""
    head, degree, cells, weights = lists
    count, h = 0, head[v]
    while h != NONE:
        j, weight = cells[h, 0], weights[h >> 1]
        if weight > 0:
            k = int64(place[j])
            if k >= count or star[k, 0] != j:
                k, place[j], star[count, 0], star[count, 1], mass[count] = count, count, j, 0, 0.0
                count += 1
            mass[k] += weight
            if star[k, 1] < copies:
                star[k, 2 + star[k, 1]] = h
                star[k, 1] += 1
            else:
                weights[h >> 1] = 0.0
                degree[j] -= 1
        h = cells[h, 1]
    return count


@helper
def _rank(mass: Array, count: int, ranked: Array, suffix: Array) -> None:
    """Shell-sort the neighbours from light to heavy, and sum the weights from each on."""
    gap = 1
    while gap < count // 4:
        gap = 3 * gap + 1
    for k in range(count):
        ranked[k] = k
    while gap:
        for k in range(gap, count):
            item, at = ranked[k], k
            while at >= gap and mass[ranked[at - gap]] > mass[item]:
                ranked[at] = ranked[at - gap]
                at -= gap
            ranked[at] = item
        gap //= 3
    suffix[count] = 0.0
    for k in range(count - 1, -1, -1):
        suffix[k] = suffix[k + 1] + mass[ranked[k]]


@helper
def _draw(suffix: Array, low: int, high: int, chance: float) -> int:
    """A rank in [low, high], with probability in proportion to its weight."""
    goal = chance * suffix[low]
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if suffix[middle] > goal else (low, middle - 1)
    return low


@helper
def _rewire(lists: Lists, star: Array, mass: Array, count: int, inverse: float, seed: int, scratch: tuple) -> None:
    """Replace a star by its clique, or by a tree with the clique's expectation: each neighbour draws a heavier one."""
    head, degree, cells, weights = lists
    ranked, suffix = scratch
    if count > EXACT:
        _rank(mass, count, ranked, suffix)
    for rank in range(count):
        k = int64(ranked[rank]) if count > EXACT else rank
        for copy in range(star[k, 1]):
            h = star[k, 2 + copy]
            if rank == count - 1 and count != EXACT:
                weights[h >> 1] = 0.0
                degree[star[k, 0]] -= 1
                continue
            if count > EXACT:
                other = int64(ranked[_draw(suffix, rank + 1, count - 1, uniform(seed, h))])
                reach = suffix[rank + 1]
            else:
                other = k + 1 if k + 1 < count else 0
                reach = mass[other]
            j = star[other, 0]
            weights[h >> 1] = max(mass[k] * inverse * reach / star[k, 1], LEAST_WEIGHT)
            cells[h ^ 1, 0], cells[h, 1], head[j] = j, head[j], h
            degree[j] += 1


@helper
def _expect_star(lists: Lists, place: Array, near: int, far: int) -> None:
    """Fetch the first edge of the node `far`, and what the first edge of `near` leads to."""
    head, degree, cells, weights = lists
    prefetch(cells[head[far]], 0)
    prefetch(weights, head[far] >> 1)
    h = head[near]
    if h != NONE:
        prefetch(cells[cells[h, 1]], 0)
        prefetch(weights, cells[h, 1] >> 1)
        prefetch(head, cells[h, 0])
        prefetch(degree, cells[h, 0])
        prefetch(place, cells[h, 0])


@flat_kernel
def sweep(
    lists: Lists,
    leak: Array,
    waiting: Array,
    limit: int,
    copies: int,
    seed: int,
    touched: Array,
    scratch: tuple[Array, Array, Array],
    masses: tuple[Array, Array],
    factor: Factor,
    rows: int,
) -> tuple[int, int]:
    """Eliminate the `waiting` nodes of degree at most `limit`, and move the others to the front of `waiting`.

    Past the exact degree a node waits if a neighbour went in this sweep (`touched` holds the sweep's number, `rows`),
    which keeps the order close to minimum degree. It also waits if the factor is full. Returns both new counts.
    """
    degree = lists[1]
    place, star, ranked = scratch
    mass, suffix = masses
    nodes, starts, neighbours, multipliers, inverses = factor
    left, stamp = 0, rows + 1
    for w in range(waiting.size):
        v, end = waiting[w], int64(starts[rows])
        _expect_star(lists, place, waiting[min(w + 8, waiting.size - 1)], waiting[min(w + 16, waiting.size - 1)])
        if degree[v] > limit or (degree[v] > EXACT and touched[v] == stamp) or end + degree[v] > neighbours.size:
            waiting[left] = v
            left += 1
            continue
        count = _collect(lists, v, copies, place, star, mass)
        pivot = own = leak[v] if leak.size else 0.0
        for k in range(count):
            pivot += mass[k]
        inverse = 1 / pivot if pivot > 0 else 0.0
        for k in range(count):
            neighbours[end + k], multipliers[end + k] = star[k, 0], mass[k] * inverse
            if limit > EXACT:
                touched[star[k, 0]] = stamp
            if own:
                leak[star[k, 0]] += mass[k] * inverse * own
        _rewire(lists, star, mass, count, inverse, seed + rows, (ranked, suffix))
        nodes[rows], starts[rows + 1], inverses[rows], degree[v] = v, end + count, inverse, NONE
        rows += 1
    return left, rows


@flat_kernel
def list_remaining(lists: Lists, kept: Array, cursor: Array, rows: tuple) -> None:
    """Write the `kept` nodes' rows as CSR, parallel edges and all."""
    _, degree, cells, weights = lists
    indptr, indices, values = rows
    indptr[0] = 0
    for c in range(kept.size):
        cursor[kept[c]] = indptr[c]
        indptr[c + 1] = indptr[c] + degree[kept[c]]
    for e in range(weights.size):
        if weights[e] > 0:
            a, b = cells[2 * e, 0], cells[2 * e + 1, 0]
            p, q = cursor[a], cursor[b]
            indices[p], values[p], indices[q], values[q] = b, -weights[e], a, -weights[e]
            cursor[a], cursor[b] = p + 1, q + 1


@helper
def _look_ahead(factor: Factor, k: int, v: Array) -> None:
    nodes, starts, neighbours, _, _ = factor
    prefetch(v, nodes[k])
    if starts[k] < neighbours.size:
        prefetch(v, neighbours[starts[k]])


@flat_kernel
def substitute(team: int, factor: Factor, forward: bool, v: Array) -> None:
    """Pass each eliminated node's demand on to its neighbours, or in reverse recover its potential from theirs.

    Sequential: `team` must have one part, and is there for the tape.
    """
    if spread(team):
        return
    nodes, starts, neighbours, multipliers, inverses = factor
    if starts.size == 1 and forward:
        pass_on(factor, v)
    elif starts.size == 1:
        recover(factor, v)
    elif forward:
        for k in range(nodes.size):
            _look_ahead(factor, min(k + 16, nodes.size - 1), v)
            demand = row(v, nodes[k])
            for p in range(starts[k], starts[k + 1]):
                store(v, neighbours[p], row(v, neighbours[p]) + demand * multipliers[p])
    else:
        for k in range(nodes.size - 1, -1, -1):
            _look_ahead(factor, max(k - 16, 0), v)
            potential = row(v, nodes[k]) * inverses[k]
            for p in range(starts[k], starts[k + 1]):
                potential += row(v, neighbours[p]) * multipliers[p]
            store(v, nodes[k], potential)

"""The numbers of an exact factor, a supernode at a time, each from the earlier ones that have rows in it.

The matrix is held as weights and leaks. A pivot is the sum of its node's remaining weights and its leak (Grassmann,
Taksar and Heyman), and eliminating a node only adds to those of others. So where none is negative, no step subtracts.

A supernode's *front* has a tile for each of its rows, and after those one for the ground, whose weights are the leaks.
A block's row is read as a whole tile, whose lanes past the width hold other finite entries and meet zeros.
"""

from __future__ import annotations

from lapsolver.kernels.direct.tiles import WIDTH, add_outer, combine, fma, store_leading, top_rows
from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import Array, flat_kernel, helper, int64, uint32, uint64
from lapsolver.kernels.shared.lanes import load, row, store, zeros
from lapsolver.kernels.shared.team import share, spread

WHOLE, PULL, FINISH = range(3)
"""A supernode is done by one thread; or each thread pulls a share of its updates, and then one finishes it."""

SQUARE, SHARES, UNITS, SPARE = 0, WIDTH, WIDTH + 1, 2 * WIDTH + 1
"""The rows of scratch before a front's own: a square, one more, and the identity."""

_ONE = uint64(1)
_AHEAD = uint64(320)  # entries


@helper
def _pull(layout: tuple, numbers: tuple, front: Array, local: Array, s: int, skipped: int, t: int, ground: int) -> None:
    """Add to t's front the weights that eliminating s made. Its first row in t comes after `skipped` others."""
    first, row_starts, rows, starts = layout
    blocks, pivots, grounded = numbers
    own, base, stop = uint64(first[s]), uint64(first[t]), first[t + _ONE]
    width = uint64(first[s + _ONE]) - own
    low, high = uint64(row_starts[s]) + skipped, uint64(row_starts[s + _ONE])
    at = uint64(starts[s]) + skipped * width
    if width == 1:
        weights, p = zeros(row(front, 0)), low
        while p < high and rows[p] < stop:
            weights = fma(row(front, UNITS + rows[p] - base), blocks[at + p - low], weights)
            p += _ONE
        weights = weights * pivots[own]
        for p in range(low + _ONE, high):
            store(front, local[rows[p]], fma(weights, blocks[at + p - low], row(front, local[rows[p]])))
        store(front, ground, fma(weights, grounded[own], row(front, ground)))
        return
    square, p = zeros(load(front, 0)), low  # its row k: the weights from column k to t's nodes
    while p < high and rows[p] < stop:
        square = add_outer(blocks, at + (p - low) * width, row(front, UNITS + rows[p] - base), square)
        p += _ONE
    square = top_rows(square * load(pivots, own), width)
    for p in range(low + _ONE, high):
        at += width
        i = local[rows[p]]
        prefetch(blocks, at + _AHEAD)
        store(front, i, combine(blocks, at, square, row(front, i)))
    store(front, ground, combine(grounded, own, square, row(front, ground)))


@helper
def _add_own(graph: tuple, own: int, width: int, front: Array, local: Array, ground: int) -> None:
    """Add the graph's own weights and leaks. Those to earlier nodes go to a row of scratch."""
    indptr, indices, values, leak, order, position = graph
    for k in range(width):
        prefetch(indptr, order[min(own + k + uint64(16), uint64(order.size - 1))])
        ahead = indptr[order[min(own + k + uint64(8), uint64(order.size - 1))]]
        prefetch(indices, ahead)
        prefetch(values, ahead)
        v = order[own + k]
        for p in range(indptr[v], indptr[v + _ONE]):
            j = position[indices[p]]
            place = local[j]
            front[place if j > own + k else uint32(SHARES), k] -= values[p]
        if leak.size:
            front[ground, k] += leak[v]


@helper
def _eliminate_own(front: Array, width: int, ground: int, pivots: Array, own: int) -> None:
    """Find the pivots; in the square, what takes a row of weights to its multipliers; in SHARES, the inverse pivots.

    The rows below matter only by their sum, which with the leaks is passed along like one more row.
    """
    outside = row(front, ground)
    for i in range(uint64(SPARE) + width, ground):
        outside += row(front, i)
    store(front, SHARES, outside)
    store(front, SQUARE, load(front, UNITS))
    for k in range(width):
        pivot, weights = front[SHARES, k], zeros(outside)
        for i in range(k + _ONE, width):
            weight = front[uint64(SPARE) + i, k]
            pivot += weight
            weights = fma(row(front, UNITS + i), weight, weights)
        pivots[own + k] = pivot
        shares = weights * (1 / pivot if pivot else 0.0)
        for i in range(uint64(SPARE + 1) + k, uint64(SPARE) + width):
            store(front, i, fma(shares, front[i, k], row(front, i)))
        for i in range(SHARES + 1):
            store(front, i, fma(shares, front[i, k], row(front, i)))
    inverses = zeros(outside)
    for k in range(width):
        inverses = fma(row(front, UNITS + k), 1 / pivots[own + k] if pivots[own + k] else 0.0, inverses)
    store(front, SQUARE, top_rows(load(front, SQUARE) * inverses, width))
    store(front, SHARES, inverses)


@helper
def _finish(numbers: tuple, front: Array, flat: Array, own: int, width: int, at: int, ground: int) -> None:
    """Write the block: the multipliers, and from the diagonal on the square, which is zero before it."""
    blocks, pivots, grounded = numbers
    if width == 1:
        pivot = 0.0
        for i in range(uint64(SPARE + 1), ground + _ONE):
            pivot += front[i, 0]
        inverse = 1 / pivot if pivot else 0.0
        pivots[own], blocks[at], grounded[own] = pivot, inverse, front[ground, 0] * inverse
        for i in range(uint64(SPARE + 1), ground):
            blocks[at + i - uint64(SPARE)] = front[i, 0] * inverse
        return
    _eliminate_own(front, width, ground, pivots, own)
    square, zero = load(front, SQUARE), zeros(row(front, 0))
    for i in range(width):
        store_leading(blocks, at + i * width, row(front, SQUARE + i), width)
        store_leading(blocks, at + i * width, row(front, SPARE + i) * row(front, SHARES), i)
    for i in range(width, ground - uint64(SPARE)):
        store_leading(blocks, at + i * width, combine(flat, (SPARE + i) * WIDTH, square, zero), width)
    store_leading(grounded, own, combine(flat, ground * uint64(WIDTH), square, zero), width)


@flat_kernel
def eliminate(
    team: int, step: int, spans: Array, layout: tuple, updates: tuple, graph: tuple, numbers: tuple, scratch: tuple
) -> None:
    """Task k takes the supernodes in the range `spans[k]`, with the k-th front and the k-th map of its rows.

    `blocks` and `grounded`, the multipliers of the ground, start as zero. They and `pivots` have a spare tile.
    """
    if spread(team):
        return
    first, row_starts, rows, starts = layout
    update_starts, sources = updates
    fronts, flats, maps = scratch
    low, high = share(team, len(spans))
    for task in range(low, high):
        front, local = fronts[task], maps[task]
        for t in range(uint64(spans[task, 0]), uint64(spans[task, 1])):
            own, begin = uint64(first[t]), uint64(row_starts[t])
            width = uint64(first[t + _ONE]) - own
            ground = uint64(row_starts[t + _ONE] + SPARE) - begin  # its row in the front
            if step == FINISH:
                for other in range(1, len(fronts)):
                    for i in range(uint64(SPARE), ground + _ONE):
                        store(front, i, row(front, i) + row(fronts[other], i))
            else:
                store(front, ground, zeros(row(front, 0)))
                for i in range(uint64(SPARE), ground):
                    local[rows[begin + i - uint64(SPARE)]] = i
                    store(front, i, zeros(row(front, 0)))
                for u in range(uint64(update_starts[t]), uint64(update_starts[t + _ONE])):
                    s = uint64(sources[u, 0])
                    if step == WHOLE or int64(u) % len(spans) == task:
                        _pull(layout, numbers, front, local, s, uint64(sources[u, 1]), t, ground)
            if step != PULL:
                _add_own(graph, own, width, front, local, ground)
                _finish(numbers, front, flats[task], own, width, uint64(starts[t]), ground)


@flat_kernel
def invert_blocks(team: int, first: Array, starts: Array, blocks: Array, pivots: Array, squares: Array) -> None:
    """Fold each supernode's own triangle into its rows, which spares the substitutions any triangular solve.

    Each task has a square of scratch.
    """
    if spread(team):
        return
    low, high = share(team, len(squares))
    for task in range(low, high):
        scratch, last = squares[task], first.size - 1
        least, most = starts[last] * task // len(squares), starts[last] * (task + 1) // len(squares)
        for s in range(last):
            own, width, at = int64(first[s]), int64(first[s + 1] - first[s]), starts[s]
            if width == 1 or not least <= at < most:
                continue
            for k in range(width):
                for j in range(width):
                    scratch[k, j] = blocks[at + j * width + k] * pivots[own + k] if j <= k else 0.0
                store_leading(blocks, at + k * width, zeros(row(scratch, 0)), k)
            square = top_rows(load(scratch, 0), width)
            for p in range(at, starts[s + 1], width):
                store_leading(blocks, p, combine(blocks, p, square, zeros(row(scratch, 0))), width)

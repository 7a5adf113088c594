"""The resistance between any two nodes that an exact factor joins, written over the factor's multipliers.

This is Takahashi's selected inversion, run on resistances in place of the inverse Z. When node k was eliminated it had
the pivot d and the share p_j of its weight on each later node j, the ground among them. For each of those,

    R(k, i) = 1/d + Σ_j p_j R(j, i) - ½ Σ_j Σ_l p_j p_l R(j, l).

Z_kk + Z_ii - 2 Z_ki can lose every digit. Here p_j R(k, j) ≤ 1/d ≤ R(k, i), so what is subtracted is at most the
result times the count of those nodes, whatever the weights.

A supernode's scratch has two tables, each with a tile for every row below and then one for the ground: `shares`, the
multipliers, and `sums`, first R times those and at last R. Lanes past the width are zero in both.
"""

from __future__ import annotations

from lapsolver.kernels.direct.tiles import WIDTH, add_outer, combine, fma, store_leading, top_rows
from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import Array, flat_kernel, helper, int64, uint64
from lapsolver.kernels.shared.lanes import across, load, row, row_of, store, zeros
from lapsolver.kernels.shared.team import share, share_rows, spread

WHOLE, GATHER, FINISH = range(3)
"""A supernode is done by one thread; or each gathers a share of its sums, and then one finishes it."""


@helper
def _find(rows: Array, low: int, high: int, wanted: int) -> int:
    """The place of `wanted`, which is in rows[low:high] and most often at the start."""
    stride = 1
    while rows[uint64(low)] != wanted:
        if low + stride < high and rows[uint64(low + stride)] <= wanted:
            low, stride = low + stride, 2 * stride
        else:
            stride = max(stride // 4, 1)
    return low


@helper
def _gather(layout: tuple, owner: Array, blocks: Array, tables: tuple, below: Array, task: int, tasks: int) -> None:
    """sums += R shares, from every `tasks`-th of the later supernodes that own the rows `below`."""
    first, row_starts, rows, starts = layout
    shares, sums, square = tables
    stop = turn = 0
    while stop < below.size:
        start, t = stop, uint64(owner[below[stop]])  # t owns the rows below[start:stop]
        turn += 1
        base, width = int64(first[t]), int64(first[t + uint64(1)] - first[t])
        while stop < below.size and below[stop] < base + width:
            stop += 1
        if tasks > 1 and turn % tasks != task:
            continue
        store(square, 0, zeros(load(square, 0)))
        for i in range(start, stop):
            store(square, below[i] - base, row(shares, i))
        theirs, mirrored = load(square, 0), zeros(load(square, 0))
        for i in range(start, stop):
            store(sums, i, combine(blocks, starts[t] + (below[i] - base) * width, theirs, row(sums, i)))
        place, origin = row_starts[t] + width, starts[t] - row_starts[t] * width
        for i in range(stop, below.size):
            place = _find(rows, place, row_starts[t + uint64(1)], below[uint64(i)])
            at = origin + place * width
            place += 1
            prefetch(blocks, at + 96)
            store(sums, i, combine(blocks, at, theirs, row(sums, i)))
            mirrored = add_outer(blocks, at, row(shares, i), mirrored)
        for i in range(start, stop):
            store(sums, i, row(sums, i) + row_of(mirrored, below[i] - base))


@helper
def _finish(numbers: tuple, shares: Array, sums: Array, inner: Array, own: int, width: int, at: int, h: int) -> None:
    """Turn the sums into resistances a column at a time, from the last. Here the tables are flat.

    `inner` gets the resistances among the own nodes. After those it has room for one column's weights.
    """
    blocks, pivots, _, _ = numbers
    column = WIDTH * WIDTH
    for k in range(WIDTH + 1):
        store(inner, k * WIDTH, zeros(load(inner, 0)))
    for k in range(width - 1, -1, -1):
        towards = zeros(load(inner, 0))  # Σ p_j R(j, l) for each later own node l
        for j in range(k + 1, width):
            inner[column + j] = blocks[at + j * width + k]
            towards = fma(load(inner, j * WIDTH), inner[column + j], towards)
        inner[column + k] = 1.0
        weights = load(inner, column)
        spread_out = 0.0  # Σ Σ p_j p_l R(j, l)
        for i in range(h + 1):
            entry, known = uint64(i * WIDTH + k), load(sums, i * WIDTH)
            sums[entry] = mean = across(known * weights)
            multiplier = shares[entry]
            towards = fma(known, multiplier, towards)
            spread_out += multiplier * mean
        store(inner, k * WIDTH, towards)
        for j in range(k + 1, width):
            spread_out += inner[column + j] * inner[k * WIDTH + j]
        rest = (1 / pivots[own + k] if pivots[own + k] else 0.0) - spread_out / 2
        for i in range(h + 1):
            sums[uint64(i * WIDTH + k)] += rest
        for j in range(k + 1, width):
            inner[j * WIDTH + k] = inner[k * WIDTH + j] = inner[k * WIDTH + j] + rest
        inner[k * WIDTH + k] = 0.0


@flat_kernel
def invert(team: int, step: int, spans: Array, layout: tuple, owner: Array, numbers: tuple, scratch: tuple) -> None:
    """Task k takes the supernodes in the range `spans[k]` from the last, with the k-th of each kind of scratch.

    `numbers` are the blocks, the pivots, the multipliers of the ground, and room for the resistances to it.
    """
    if spread(team):
        return
    first, row_starts, rows, starts = layout
    blocks, _, grounded, to_ground = numbers
    tables, flats = scratch
    low, high = share(team, len(spans))
    for task in range(low, high):
        shares, sums, square = tables[task, 0], tables[task, 1], tables[task, 2]
        flat_shares, flat_sums, inner = flats[task, 0], flats[task, 1], flats[task, 2]
        for s in range(spans[task, 1] - 1, spans[task, 0] - 1, -1):
            own, width, at = int64(first[s]), int64(first[s + 1] - first[s]), starts[s]
            below = rows[row_starts[s] + width : row_starts[s + 1]]
            h = below.size
            if step == FINISH:
                for other in range(1, len(tables)):
                    for i in range(h):
                        store(sums, i, row(sums, i) + row(tables[other, 1], i))
            else:
                for i in range(h):
                    store(flat_shares, i * WIDTH, top_rows(load(blocks, at + (width + i) * width), width))
                    store(sums, i, zeros(row(sums, 0)))
                tasks = len(spans) if step == GATHER else 1
                _gather(layout, owner, blocks, (shares, sums, square), below, task, tasks)
            if step == GATHER:
                continue
            store(flat_shares, h * WIDTH, top_rows(load(grounded, own), width))
            leaking, total = row(shares, h), zeros(row(sums, 0))
            for i in range(h):
                store(sums, i, fma(leaking, to_ground[below[i]], row(sums, i)))
                total = fma(row(shares, i), to_ground[below[i]], total)
            store(sums, h, total)
            _finish(numbers, flat_shares, flat_sums, inner, own, width, at, h)
            for k in range(width):
                store_leading(blocks, at + k * width, row(square, k), width)
            for i in range(h):
                store_leading(blocks, at + (width + i) * width, row(sums, i), width)
            store_leading(to_ground, own, row(sums, h), width)


@flat_kernel
def read_entries(
    team: int, indptr: Array, indices: Array, position: Array, layout: tuple, owner: Array, blocks: Array, out: Array
) -> None:
    """The resistance for each entry of a pattern that lies within the factor's."""
    if spread(team):
        return
    first, row_starts, rows, starts = layout
    low, high = share_rows(team, indptr)
    for i in range(low, high):
        for entry in range(indptr[i], indptr[i + 1]):
            ends = position[i], position[indices[entry]]
            earlier, later = min(ends), max(ends)
            s = int64(owner[earlier])
            place = _find(rows, row_starts[s], row_starts[s + 1], later) - row_starts[s]
            out[entry] = blocks[starts[s] + place * int64(first[s + 1] - first[s]) + int64(earlier - first[s])]

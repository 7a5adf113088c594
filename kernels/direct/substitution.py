"""Substitutions with an exact factor, for a vector or a block in the factor's numbering.

Independent groups of supernodes go side by side. On the way forward they all add to the rows of the top, so each
group has a copy of those, after the n rows proper.
"""

from __future__ import annotations

from lapsolver.kernels.direct.tiles import add_outer, combine, fma, top_rows
from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import Array, flat_kernel, helper, uint64
from lapsolver.kernels.shared.lanes import load, row, row_of, store, zeros
from lapsolver.kernels.shared.team import share, spread

_ONE = uint64(1)
_AHEAD = uint64(256)  # entries


@helper
def _forward(layout: tuple, blocks: Array, y: Array, low: int, high: int, top: int, shift: int) -> None:
    """Pass each supernode's demands on. The rows from `top` on lie `shift` further along."""
    first, row_starts, rows, starts = layout
    for s in range(low, high):
        own = uint64(first[s])
        width = uint64(first[s + _ONE]) - own
        begin, end = uint64(row_starts[s]) + width, uint64(row_starts[s + _ONE])
        at = uint64(starts[s]) + width * width
        if width == 1:
            demand = row(y, own)
            for p in range(begin, end):
                i = uint64(rows[p]) + (shift if rows[p] >= top else uint64(0))
                store(y, i, fma(demand, blocks[at + p - begin], row(y, i)))
            continue
        demands = top_rows(load(y, own), width)
        for p in range(begin, end):
            prefetch(blocks, at + _AHEAD)
            i = uint64(rows[p]) + (shift if rows[p] >= top else uint64(0))
            store(y, i, combine(blocks, at, demands, row(y, i)))
            at += width


@helper
def _backward(layout: tuple, blocks: Array, y: Array, low: int, high: int) -> None:
    """Replace each supernode's demands by its potentials. Memory is read in one descending stream."""
    first, row_starts, rows, starts = layout
    for back in range(high - low):
        s = high - _ONE - back
        own = uint64(first[s])
        width = uint64(first[s + _ONE]) - own
        begin, p, at = uint64(row_starts[s]), uint64(row_starts[s + _ONE]), uint64(starts[s + _ONE])
        if width == 1:
            potential = zeros(row(y, 0))
            while p > begin:
                p, at = p - _ONE, at - _ONE
                potential = fma(row(y, rows[p]), blocks[at], potential)
            store(y, own, potential)
            continue
        potentials = others = zeros(load(y, 0))
        while p > begin:
            p, at = p - _ONE, at - width
            prefetch(blocks, at - _AHEAD)
            potentials = add_outer(blocks, at, row(y, rows[p]), potentials)
            if y.ndim == 1:  # two sums in turn, lest each addition wait for the last
                potentials, others = others, potentials
        potentials = potentials + others
        for k in range(width):
            store(y, own + k, row_of(potentials, k))


@flat_kernel
def sweep(
    team: int, forward: bool, top: bool, groups: Array, layout: tuple, blocks: Array, order: Array, v: Array, y: Array
) -> None:
    """One substitution, on the groups or on the `top`. Going forward, y first takes its rows from v."""
    if spread(team):
        return
    first, count = layout[0], groups.size - 1
    n, border = uint64(order.size), uint64(first[groups[count]])
    low, high = (count, count + 1) if top else share(team, count)
    for g in range(low, high):
        begin, end = uint64(groups[g]), uint64(first.size - 1 if top else groups[g + 1])
        if not forward:
            _backward(layout, blocks, y, begin, end)
            continue
        for i in range(uint64(first[begin]), uint64(first[end])):
            prefetch(v, order[min(i + uint64(32), n - _ONE)])
            store(y, i, row(v, order[i]))
        shift = uint64(0) if top else uint64(g + 1) * (n - border)
        for i in range(border, n):
            if top:
                for copy in range(_ONE, uint64(count + 1)):
                    store(y, i, row(y, i) + row(y, i + copy * (n - border)))
            else:
                store(y, i + shift, zeros(row(y, 0)))
        _forward(layout, blocks, y, begin, end, border, shift)


@flat_kernel
def unpermute(team: int, position: Array, y: Array, v: Array) -> None:
    if spread(team):
        return
    low, high = share(team, position.size)
    for i in range(low, high):
        prefetch(y, position[min(i + 32, position.size - 1)])
        store(v, i, row(y, position[i]))

"""Algebra on tall blocks of vectors.

A *panel* has shape (rows, COLUMNS), and a *stack* of them (panels, rows, COLUMNS). `rows` is a multiple of ROWS, and
those past the last node hold zero. Column j of a stack is column j % COLUMNS of panel j // COLUMNS.
"""

from __future__ import annotations

from lapsolver.kernels.direct.tiles import add_outer, combine
from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import Array, flat_kernel, int64, uint64
from lapsolver.kernels.shared.lanes import COLUMNS, load, magnitude, row, store, zeros
from lapsolver.kernels.shared.team import part_of, share, share_rows, spread
from lapsolver.kernels.solver.certificate import UNIT

ENERGY, SQUARES, SUMS = 0, 1, 2
CHUNK = 32
"""Rows, few enough that they stay in the nearest cache while each panel of a stack meets them."""
_AHEAD = CHUNK * COLUMNS  # entries of a stack
_NEIGHBOURS_AHEAD = uint64(24)


@flat_kernel
def gram(team: int, left: Array, right: Array, sums: Array) -> None:
    """``sums[part, b]`` gains this part's share of left' right[b]. The stack `left` comes flattened."""
    if spread(team):
        return
    rows = right.shape[1]
    first, last = share(team, rows)
    for start in range(first, last, CHUNK):
        for a in range(left.size // (rows * COLUMNS)):
            for b in range(len(right)):
                panel, total = right[b], sums[part_of(team), b]
                products = load(total, a * COLUMNS)
                for i in range(start, min(start + CHUNK, last)):
                    at = (a * rows + i) * COLUMNS
                    prefetch(left, at + _AHEAD)
                    products = add_outer(left, at, row(panel, i), products)
                store(total, a * COLUMNS, products)


@flat_kernel
def mix(team: int, source: Array, factors: Array, target: Array, scratch: Array) -> None:
    """target[b] = source factors[b]. The stack `source` comes flattened, and may overlap `target`.

    A part's `scratch` has CHUNK rows for each panel of the target.
    """
    if spread(team):
        return
    rows, held = target.shape[1], scratch[part_of(team)]
    first, last = share(team, rows)
    for start in range(first, last, CHUNK):
        count = min(CHUNK, last - start)
        for i in range(len(held)):
            store(held, i, zeros(row(held, 0)))
        for a in range(source.size // (rows * COLUMNS)):
            for b in range(len(target)):
                square = load(factors[b], a * COLUMNS)
                for i in range(count):
                    at = (a * rows + start + i) * COLUMNS
                    prefetch(source, at + _AHEAD)
                    store(held, b * CHUNK + i, combine(source, at, square, row(held, b * CHUNK + i)))
        for b in range(len(target)):
            panel = target[b]
            for i in range(count):
                store(panel, start + i, row(held, b * CHUNK + i))


@flat_kernel
def multiply(team: int, graph: tuple[Array, ...], x: Array, out: Array) -> None:
    """out = L x on one panel, from differences, which loses nothing to a large common potential."""
    if spread(team):
        return
    indptr, indices, values, leak = graph
    first, last = share_rows(team, indptr)
    for i in range(first, last):
        own = row(x, i)
        total = own * (leak[i] if leak.size else 0.0)
        for entry in range(uint64(indptr[i]), uint64(indptr[i + 1])):
            prefetch(x, indices[min(entry + _NEIGHBOURS_AHEAD, uint64(indices.size - 1))])
            total += (row(x, indices[entry]) - own) * values[entry]
        store(out, i, total)


@flat_kernel
def residual(
    team: int, graph: tuple[Array, ...], x: Array, mx: Array, shift: Array, mass: Array, out: Array, sums: Array
) -> None:
    """out = L x - mx * shift on one panel.

    ENERGY is twice x'Lx. SQUARES is the sum of out² / mass, with each entry enlarged by a bound on its rounding.
    An empty `mass` is all ones.
    """
    if spread(team):
        return
    indptr, indices, values, leak = graph
    first, last = share_rows(team, indptr)
    energy = squares = zeros(row(x, 0))
    for i in range(first, last):
        own, inertial = row(x, i), row(mx, i) * row(shift, 0)
        total = own * (leak[i] if leak.size else 0.0)
        twice, moved = total * own * 2.0, magnitude(total) + magnitude(inertial)
        for entry in range(uint64(indptr[i]), uint64(indptr[i + 1])):
            prefetch(x, indices[min(entry + _NEIGHBOURS_AHEAD, uint64(indices.size - 1))])
            rise = row(x, indices[entry]) - own
            current = rise * values[entry]
            total = total + current
            twice = twice - current * rise
            moved = moved + magnitude(current)
        total -= inertial
        store(out, i, total)
        most = magnitude(total) + moved * (UNIT * (int64(indptr[i + 1] - indptr[i]) + 6))
        energy += twice
        squares += most * (1 / mass[i] if mass.size else 1.0) * most
    store(sums, part_of(team) * SUMS + ENERGY, energy)
    store(sums, part_of(team) * SUMS + SQUARES, squares)


@flat_kernel
def dots(team: int, x: Array, y: Array, sums: Array) -> None:
    """Each part's share of the inner product of each column of a panel with the same column of another."""
    if spread(team):
        return
    first, last = share(team, len(x))
    total = zeros(row(x, 0))
    for i in range(first, last):
        total += row(x, i) * row(y, i)
    store(sums, part_of(team), total)


@flat_kernel
def scale_columns(team: int, x: Array, factors: Array, out: Array) -> None:
    if spread(team):
        return
    first, last = share(team, len(x))
    for i in range(first, last):
        store(out, i, row(x, i) * row(factors, 0))


@flat_kernel
def leading_entries(team: int, stack: Array, leads: Array) -> None:
    """In each column, the first entry that is over half as large as the largest. `leads` starts as zero."""
    if spread(team):
        return
    first, last = share(team, len(stack))
    for a in range(first, last):
        panel, lead = stack[a], leads[a]
        for i in range(len(panel)):
            for j in range(COLUMNS):
                if abs(panel[i, j]) > lead[j]:
                    lead[j] = abs(panel[i, j])
        for j in range(COLUMNS):
            i = 0
            while i + 1 < len(panel) and not abs(panel[i, j]) > lead[j] / 2:
                i += 1
            lead[j] = panel[i, j]


@flat_kernel
def unstack(team: int, stack: Array, places: Array, factors: Array, out: Array) -> None:
    """Column `places[j]` of `out` is column j of the stack times `factors[j]`."""
    if spread(team):
        return
    first, last = share(team, len(out))
    for i in range(first, last):
        for j in range(uint64(places.size)):
            out[i, uint64(places[j])] = stack[j // uint64(COLUMNS), i, j % uint64(COLUMNS)] * factors[j]

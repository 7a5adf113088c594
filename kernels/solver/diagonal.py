"""Conjugate gradients on the diagonal with two global sums a step, which passes over vectors 10 times and not 15.

`sums` has a row for p'q and one for r'z in each part's stretch of PRODUCTS rows. z = step * r is never stored.
"""

from __future__ import annotations

from typing import Any

from lapsolver.kernels.shared.hints import expect
from lapsolver.kernels.shared.jit import Array, flat_kernel, helper
from lapsolver.kernels.shared.lanes import ROWS, fold, load, rounded, row, store, tally, where_positive, zeros
from lapsolver.kernels.shared.team import part_of, share, share_rows, spread
from lapsolver.kernels.solver.cycle import FIRST, GAIN, PRODUCTS, Matrix, slice_product

PQ, RZ = range(2)
LAST_RZ, LENGTH = range(2)
"""Rows of the state, beside `cycle`'s FIRST and GAIN."""


@helper
def _total(sums: Array, which: int) -> Any:
    total = zeros(row(sums, 0))
    for base in range(0, len(sums), PRODUCTS):
        total += row(sums, base + which)
    return total


@flat_kernel
def multiply(team: int, matrix: Matrix, p: Array, q: Array, sums: Array, state: Array) -> None:
    """q = L p."""
    if spread(team):
        return
    first, last = share_rows(team, matrix[0])
    pq = zeros(tally(load(p, 0)))
    for k in range(first, last):
        expect(q, k * ROWS)
        product = slice_product(matrix, p, k)
        store(q, k * ROWS, product)
        pq += tally(load(p, k * ROWS) * product)
    store(sums, part_of(team) * PRODUCTS + PQ, fold(pq))
    if part_of(team) == 0:
        store(state, LAST_RZ, _total(sums, RZ))


@flat_kernel
def descend(team: int, fresh: bool, floor: float, step: Array, q: Array, r: Array, sums: Array, state: Array) -> None:
    """Move r along q, unless the loop is `fresh`. A column stands still once r'z is at `floor` of its first value."""
    if spread(team):
        return
    curvature, before = _total(sums, PQ), row(state, LAST_RZ)
    length = where_positive(before - row(state, FIRST) * floor, where_positive(curvature, before / curvature))
    alpha = rounded(length, r)
    first, last = share(team, step.size // ROWS)
    rz = zeros(tally(load(r, 0)))
    for k in range(first, last):
        s = k * ROWS
        expect(q, s)
        expect(r, s)
        rest = load(r, s)
        if not fresh:
            rest -= load(q, s) * alpha
            store(r, s, rest)
        rz += tally(rest * load(step, s) * rest)
    store(sums, part_of(team) * PRODUCTS + RZ, fold(rz))
    if part_of(team) == 0:
        store(state, LENGTH, length)
        store(state, GAIN, length * before)


@flat_kernel
def turn(team: int, fresh: bool, step: Array, r: Array, p: Array, x: Array, sums: Array, state: Array) -> None:
    """Move x along p, and make z conjugate to p. A `fresh` loop starts from x = 0 and p = z."""
    if spread(team):
        return
    rz, length = _total(sums, RZ), row(state, LENGTH)
    alpha, beta = rounded(length, x), rounded(where_positive(length, rz / row(state, LAST_RZ)), x)
    first, last = share(team, step.size // ROWS)
    for k in range(first, last):
        s = k * ROWS
        for vector in (r, p, x):
            expect(vector, s)
        direction, moved = load(r, s) * load(step, s), zeros(load(x, s))
        if not fresh:
            direction, moved = direction + load(p, s) * beta, load(x, s) + load(p, s) * alpha
        store(p, s, direction)
        store(x, s, moved)
    if fresh and part_of(team) == 0:
        store(state, FIRST, rz)

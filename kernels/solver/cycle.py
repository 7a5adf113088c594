"""What runs in every iteration: products, smoothing, transfers and the conjugate-gradient update.

Vectors are in slot order and padded with zeros to whole slices. `matrix` is (starts, columns, band_starts, bands,
offsets, weights, leak); see `sliced`. A slice has either columns or bands, and most matrices have no bands at all.
"""

from __future__ import annotations

import math
from typing import Any

from lapsolver.kernels.shared.hints import expect, expect_gather, prefetch
from lapsolver.kernels.shared.jit import Array, flat_kernel, helper, int64, uint64
from lapsolver.kernels.shared.lanes import (
    ROWS,
    fold,
    gather,
    leading,
    load,
    rounded,
    row,
    store,
    tally,
    where_positive,
    zeros,
)
from lapsolver.kernels.shared.team import part_of, share, share_rows, spread

Matrix = tuple[Array, ...]
Rows = tuple[Array, Array, Array, Array, float]

_AHEAD = 512  # entries
_ROWS = uint64(ROWS)

# Rows of a part's inner products, spaced so that parts share no cache line.
ZW, ZR, ZQ, PRODUCTS = 0, 1, 2, 16
# Rows of a loop's state: p'q of this step and the last, r'z of the first, and the energy that this step removed.
CURVATURE, LAST_CURVATURE, FIRST, GAIN, STATE = range(5)


@helper
def slice_product(matrix: Matrix, x: Array, k: int) -> Any:
    """Slice k of L x, from differences, which loses nothing to a large common potential."""
    starts, columns, band_starts, bands, offsets, weights, leak = matrix
    expect(x, k * ROWS)
    own = load(x, k * ROWS)
    total = own * load(leak, k * ROWS) if leak.size else zeros(own)
    p, stop = uint64(starts[uint64(k)]) * _ROWS, uint64(starts[uint64(k + 1)]) * _ROWS
    q, stride = (offsets[uint64(k)] >> 1) * ROWS, (offsets[uint64(k)] & 1) * ROWS
    if p < stop or not bands.size:
        while p < stop:
            prefetch(columns, p + uint64(_AHEAD))
            prefetch(weights, q + _AHEAD)
            expect_gather(x, columns, p)
            total += (own - gather(x, columns, p)) * load(weights, q)
            p, q = p + _ROWS, q + stride
    else:
        for b in range(band_starts[uint64(k)], band_starts[uint64(k + 1)]):
            prefetch(weights, q + _AHEAD)
            expect(x, bands[b])
            total, q = total + (own - load(x, bands[b])) * load(weights, q), q + stride
    return total


@flat_kernel
def scale(team: int, step: Array, r: Array, z: Array) -> None:
    """z = step * r."""
    if spread(team):
        return
    first, last = share(team, step.size // ROWS)
    for k in range(first, last):
        expect(r, k * ROWS)
        expect(z, k * ROWS)
        store(z, k * ROWS, load(r, k * ROWS) * load(step, k * ROWS))


@flat_kernel
def blend(team: int, a: float, x: Array, b: float, y: Array, out: Array) -> None:
    """out = a x + b y."""
    if spread(team):
        return
    first, last = share(team, len(out) // ROWS)
    for k in range(first, last):
        store(out, k * ROWS, load(x, k * ROWS) * a + load(y, k * ROWS) * b)


@flat_kernel
def relax(team: int, matrix: Matrix, step: Array, r: Array, y: Array, out: Array) -> None:
    """out = y + step * (r - L y), a Jacobi sweep; or just r - L y if `step` is empty."""
    if spread(team):
        return
    first, last = share_rows(team, matrix[0])
    for k in range(first, last):
        s = k * ROWS
        expect(r, s)
        expect(out, s)
        rest = load(r, s) - slice_product(matrix, y, k)
        store(out, s, load(y, s) + rest * load(step, s) if step.size else rest)


@flat_kernel
def restrict(team: int, starts: Array, members: Array, fine: Array, coarse: Array) -> None:
    """Sum over each cluster."""
    if spread(team):
        return
    first, last = share_rows(team, starts)
    for k in range(first, last):
        total = zeros(load(fine, 0))
        p, stop = starts[k] * ROWS, starts[k + 1] * ROWS
        while p < stop:
            expect_gather(fine, members, p)
            total += gather(fine, members, p)
            p += ROWS
        store(coarse, k * ROWS, total)


@flat_kernel
def prolong(team: int, cluster: Array, factor: float, coarse: Array, fine: Array) -> None:
    """fine += factor * coarse[cluster]."""
    if spread(team):
        return
    first, last = share(team, cluster.size // ROWS)
    for k in range(first, last):
        expect(fine, k * ROWS)
        expect_gather(coarse, cluster, k * ROWS)
        store(fine, k * ROWS, load(fine, k * ROWS) + gather(coarse, cluster, k * ROWS) * factor)


@helper
def _hand_in(team: int, zw: Any, zr: Any, zq: Any, sums: Array, state: Array) -> None:
    base = part_of(team) * PRODUCTS
    store(sums, base + ZW, zw)
    store(sums, base + ZR, zr)
    store(sums, base + ZQ, zq)
    if base == 0:
        store(state, LAST_CURVATURE, row(state, CURVATURE))


@flat_kernel
def multiply(team: int, matrix: Matrix, z: Array, r: Array, q: Array, w: Array, sums: Array, state: Array) -> None:
    """w = L z, with the three inner products that a step of flexible conjugate gradients needs."""
    if spread(team):
        return
    first, last = share_rows(team, matrix[0])
    zw = zr = zq = zeros(tally(load(z, 0)))
    for k in range(first, last):
        s = k * ROWS
        for vector in (r, q, w):
            expect(vector, s)
        own, product = load(z, s), slice_product(matrix, z, k)
        store(w, s, product)
        zw += tally(own * product)
        zr += tally(own * load(r, s))
        zq += tally(own * load(q, s))
    _hand_in(team, fold(zw), fold(zr), fold(zq), sums, state)


@flat_kernel
def multiply_rows(team: int, matrix: Rows, z: Array, r: Array, q: Array, w: Array, sums: Array, state: Array) -> None:
    """As `multiply`, along sorted CSR rows. `common` is the value of every edge, or zero if they differ."""
    if spread(team):
        return
    indptr, indices, values, leak, common = matrix
    first, last = share_rows(team, indptr)
    zw = zr = zq = zeros(row(z, 0))
    alike = zeros(load(values, 0)) + common
    for i in range(first, last):
        own, p, stop = row(z, i), int64(indptr[i]), int64(indptr[i + 1])
        totals = zeros(load(z, 0))
        shift = int64(indices[p]) - p if stop > p else 0
        unbroken = stop > p and indices[stop - 1] == stop - 1 + shift  # as in a dense block: no index need be read
        while p + ROWS <= stop:
            weights = alike if common else load(values, p)
            if not common:
                prefetch(values, p + _AHEAD)
            if unbroken:
                totals += (load(z, p + shift) - own) * weights
            else:
                prefetch(indices, p + _AHEAD)
                totals += (gather(z, indices, p) - own) * weights
            p += ROWS
        if p + ROWS <= indices.size:  # the rest in one turn, which reads into the next row
            totals += (gather(z, indices, p) - own) * leading(alike if common else load(values, p), stop - p)
            p = stop
        product = fold(totals) + own * (leak[i] if leak.size else 0.0)
        for entry in range(uint64(p), uint64(stop)):
            product += (row(z, indices[entry]) - own) * values[entry]
        store(w, i, product)
        zw, zr, zq = zw + own * product, zr + own * row(r, i), zq + own * row(q, i)
    _hand_in(team, zw, zr, zq, sums, state)


@flat_kernel
def advance(
    team: int, fresh: bool, floor: float, sums: Array, state: Array, vectors: tuple[Array, ...], step: Array
) -> None:
    """Make z conjugate to the last direction p, and move x and r along it. Then z = step * r, unless `step` is empty.

    A `fresh` step starts from x = 0 with no last direction. A column stands still once r'z has fallen to `floor`
    of its first value: what is left is rounding, which in a singular system can point along the null space.
    """
    if spread(team):
        return
    z, w, p, q, x, r, following = vectors
    zw = zr = zq = zeros(row(sums, 0))
    for base in range(0, len(sums), PRODUCTS):
        zw, zr, zq = zw + row(sums, base + ZW), zr + row(sums, base + ZR), zq + row(sums, base + ZQ)
    last_curvature = row(state, LAST_CURVATURE)
    turn = zeros(zw) if fresh else where_positive(last_curvature, zq / last_curvature)
    curvature = zw - turn * zq
    moving = zr if fresh else zr - row(state, FIRST) * floor
    curvature = where_positive(moving, where_positive(curvature - zw * floor**0.5, curvature))
    length = where_positive(curvature, zr / curvature)
    if part_of(team) == 0:
        store(state, CURVATURE, curvature)
        store(state, GAIN, length * zr)
        if fresh:
            store(state, FIRST, zr)
    alpha, beta = rounded(length, x), rounded(turn, x)
    first, last = share(team, len(p) // ROWS)
    for k in range(first, last):
        s = k * ROWS
        for vector in (z, w, p, q, x, r, following):
            expect(vector, s)
        direction, image, start = load(z, s), load(w, s), zeros(load(x, s))
        if not fresh:
            direction, image, start = direction - load(p, s) * beta, image - load(q, s) * beta, load(x, s)
        rest = load(r, s) - image * alpha
        store(p, s, direction)
        store(q, s, image)
        store(x, s, start + direction * alpha)
        store(r, s, rest)
        if step.size:
            store(following, s, rest * load(step, s))


@flat_kernel
def forecast(gains: Array, steps: int, reduction: Array) -> float:
    """How many more steps the slowest column needs to cut its error by `reduction`, if its recent rate holds.

    `gains[k]` is the squared error that step k removed, so the error left is the tail of that series.
    """
    worst, window = 0.0, max(steps // 3, 1)
    for column in range(reduction.size):
        early = before = recent = 0.0
        for k in range(steps):
            gain = gains[k, column]
            early += gain if k < steps - 2 * window else 0.0
            before += gain if steps - 2 * window <= k < steps - window else 0.0
            recent += gain if k >= steps - window else 0.0
        allowed = (early + before + recent) * reduction[column] * reduction[column]
        if not 1e-4 * allowed < gains[steps - 1, column] < math.inf:  # an abrupt end, as on few distinct eigenvalues
            continue
        if recent >= before:
            return math.inf
        rate = recent / before
        excess = recent * rate / (1 - rate) / allowed
        if excess > 1:
            worst = max(worst, window * math.log(excess) / -math.log(rate))
    return worst


@flat_kernel
def take(team: int, source: Array, rows: Array, factor: Array, out: Array) -> None:
    """out = factor * source[rows]."""
    if spread(team):
        return
    first, last = share(team, rows.size)
    for k in range(first, last):
        store(out, k, row(source, rows[k]) * row(factor, 0))


@flat_kernel
def put(team: int, source: Array, rows: Array, factor: Array, out: Array) -> None:
    """out[rows] = factor * source."""
    if spread(team):
        return
    first, last = share(team, rows.size)
    for k in range(first, last):
        store(out, rows[k], row(source, k) * row(factor, 0))

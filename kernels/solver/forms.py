"""Passes over a matrix that is not a plain Laplacian: negative weights, scaled rows, held nodes."""

from __future__ import annotations

import numpy as np

from lapsolver.kernels.shared.jit import Array, flat_kernel, uint64
from lapsolver.kernels.shared.team import part_of, share_rows, spread


@flat_kernel
def stand_ins(team: int, rows: tuple[Array, ...], part: float, out: Array, opposed: Array, tallies: Array) -> None:
    """Copy the values, with each negative weight replaced by a positive one of `part` times its size.

    `opposed` gets each row's largest negative weight, as a share of its other magnitudes or of its diagonal, whichever
    is more. Each part's row of `tallies` gets its count of negative weights, and the least magnitude that it wrote.
    """
    if spread(team):
        return
    indptr, indices, values = rows
    first, last = share_rows(team, indptr)
    negative, lightest = 0, np.inf
    for i in range(first, last):
        own = others = largest = 0.0
        for p in range(uint64(indptr[i]), uint64(indptr[i + 1])):
            value = values[p]
            entry = value if indices[p] != i else 0.0
            out[p] = written = -part * value if entry > 0 else value
            negative += entry > 0
            own, others = own + (value - entry), others + abs(entry)
            largest, lightest = max(largest, entry), min(lightest, abs(written))
        opposed[i] = largest / max(own, others) if largest else 0.0
    tallies[part_of(team), 0], tallies[part_of(team), 1] = negative, lightest


@flat_kernel
def multiply_down(order: Array, above: Array, factor: Array) -> None:
    """Multiply each node's factor by those of its ancestors in a forest."""
    for k in range(order.size):
        if above[k] < order.size:
            factor[order[k]] *= factor[order[above[k]]]


@flat_kernel
def add_down(order: Array, above: Array, term: Array) -> None:
    """Add to each node's term those of its ancestors in a forest."""
    for k in range(order.size):
        if above[k] < order.size:
            term[order[k]] += term[order[above[k]]]


@flat_kernel
def split_columns(
    rows: tuple[Array, Array, Array], held: Array, free: tuple[Array, Array, Array], cut: tuple[Array, Array, Array]
) -> None:
    """Part a matrix's entries: `cut` gets the weights from free rows to `held` columns, and `free` the other entries
    of free rows and the diagonal ones of held rows. Both are CSR, and have room for every entry."""
    indptr, indices, values = rows
    kept = lost = free[0][0] = cut[0][0] = 0
    for i in range(held.size):
        for p in range(indptr[i], indptr[i + 1]):
            j = indices[p]
            if j == i or not (held[i] or held[j]):
                free[1][kept], free[2][kept] = j, values[p]
                kept += 1
            elif not held[i]:
                cut[1][lost], cut[2][lost] = j, -values[p]
                lost += 1
        free[0][i + 1], cut[0][i + 1] = kept, lost

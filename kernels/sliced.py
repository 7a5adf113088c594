"""Building sliced matrices: ROWS rows at a time, stored column by column and padded to the longest of them."""

from __future__ import annotations

import numpy as np

from lapsolver.kernels.jit import Array, flat_kernel, helper
from lapsolver.kernels.lanes import ROWS, prefetch
from lapsolver.kernels.team import part_of, share, share_rows, spread

DAMPING = 0.8
"""Of a Jacobi sweep. Any value below 1 converges on every graph; iteration counts are flat from 0.7 to 0.9."""
KEYS = 256
_EXACT = 64
_ROWS = np.uint64(ROWS)


@helper
def _key(length: int) -> int:
    """The length itself for short rows, and four classes to an octave for long ones."""
    if length < _EXACT:
        return length
    return _EXACT + ((np.float64(length).view(np.int64) - np.float64(_EXACT).view(np.int64)) >> 50)


@flat_kernel
def sort_rows(team: int, indptr: Array, window: int, counts: Array, order: Array, slot: Array) -> None:
    """Sort rows by length within windows, stably: slot s holds row `order[s]`, and row i sits in `slot[i]`."""
    if spread(team):
        return
    n = order.size
    count = counts[part_of(team)]
    first, last = share(team, (n + window - 1) // window)
    for start in range(first * window, min(last * window, n), window):
        stop = min(start + window, n)
        for key in range(KEYS):
            count[key] = 0
        for i in range(max(start, 0), stop):
            count[_key(np.int64(indptr[i + 1] - indptr[i]))] += 1
        place = start
        for key in range(KEYS):
            count[key], place = place, place + count[key]
        for i in range(max(start, 0), stop):
            key = _key(np.int64(indptr[i + 1] - indptr[i]))
            s = count[key]
            order[s], slot[i], count[key] = i, s, s + 1


@flat_kernel
def slice_widths(team: int, indptr: Array, skipped: int, order: Array, widths: Array) -> None:
    """`widths[k + 1]` is the longest row of slice k, less the `skipped` entries that each row drops."""
    if spread(team):
        return
    first, last = share(team, widths.size - 1)
    for k in range(first, last):
        width = 0
        for s in range(k * ROWS, min(k * ROWS + ROWS, order.size)):
            width = max(width, np.int64(indptr[order[s] + 1] - indptr[order[s]]) - skipped)
        widths[k + 1] = width


@flat_kernel
def fill_pattern(
    team: int, indptr: Array, indices: Array, order: Array, slot: Array, pad: int, starts: Array, columns: Array
) -> None:
    """Slice a 0/1 matrix. Padding points at `pad`, where vectors hold zero."""
    if spread(team):
        return
    first, last = share_rows(team, starts)
    for s in range(first * ROWS, last * ROWS):
        q, stop = np.int64(starts[s // ROWS]) * ROWS + s % ROWS, np.int64(starts[s // ROWS + 1]) * ROWS
        p, end = (np.int64(indptr[order[s]]), np.int64(indptr[order[s] + 1])) if s < order.size else (0, 0)
        while q < stop:
            columns[q] = slot[indices[min(p, indices.size - 1)]] if p < end else pad
            p, q = p + 1, q + ROWS


@helper
def _row(graph: tuple[Array, ...], diagonal: bool, order: Array, s: int) -> tuple[int, np.uint64, np.uint64]:
    """The node in slot s, where its row starts, and its number of edges. Rows to come are fetched meanwhile."""
    indptr, indices, values, _ = graph
    if s >= order.size:
        return np.uint32(0), np.uint64(0), np.uint64(0)
    i, ahead = order[s], indptr[order[min(s + 2 * ROWS, order.size - 1)]]
    prefetch(indices, ahead)
    prefetch(values, ahead)
    prefetch(values, ahead + ROWS)
    return i, np.uint64(indptr[i]), np.uint64(max(np.int64(indptr[i + 1] - indptr[i]) - diagonal, 0))


@flat_kernel
def fill_graph(
    team: int, graph: tuple[Array, ...], diagonal: bool, order: Array, slot: Array, matrix: tuple[Array, ...], step: Array
) -> None:
    """Slice a graph, and set `step` to DAMPING / degree. Padding is a loop, whose weight has no effect.

    Slice k's weights start at column `offsets[k] // 2`. If `offsets[k]` is even, each row has one weight on all its edges,
    and only that column is kept: an unweighted graph costs half the memory traffic.
    With `diagonal`, rows are sorted and each non-empty one has a diagonal entry to pass over.
    With no `slot`, the columns are already there, and every weight is kept.
    """
    if spread(team):
        return
    _, indices, values, leak = graph
    starts, columns, offsets, weights, sliced_leak = matrix
    first, last = share_rows(team, starts)
    offset = np.int64(starts[first])
    for k in range(first, last):
        width, mixed = np.int64(starts[k + 1] - starts[k]), not slot.size
        for s in range(k * ROWS, k * ROWS + (ROWS if slot.size else 0)):
            i, start, count = _row(graph, diagonal, order, s)
            q, lead = np.uint64(np.int64(starts[k]) * ROWS + s % ROWS), 0.0
            for entry in range(start, start + count):
                p = entry + np.uint64(diagonal & (indices[entry] >= i))
                lead = values[p] if entry == start else lead
                columns[q], mixed, q = slot[indices[p]], mixed | (values[p] != lead), q + _ROWS
            while q < np.uint64(starts[k + 1]) * _ROWS:
                columns[q], q = s, q + _ROWS
        for s in range(k * ROWS, k * ROWS + ROWS):
            i, start, count = _row(graph, diagonal, order, s)
            q, degree = np.uint64(offset * ROWS + s % ROWS), 0.0
            for entry in range(start, start + (count if mixed else min(count, np.uint64(1)))):
                weight = -values[entry + np.uint64(diagonal & (indices[entry] >= i))]
                weights[q], degree, q = weight, degree + weight, q + _ROWS
            while q < np.uint64(offset + (width if mixed else min(width, 1))) * _ROWS:
                weights[q], q = 0.0, q + _ROWS
            degree *= 1.0 if mixed else count
            if leak.size and s < order.size:
                sliced_leak[s], degree = leak[i], degree + leak[i]
            step[s] = DAMPING / degree if degree > 0 else 0.0
        offsets[k] = 2 * offset + mixed
        offset += width if mixed else min(width, 1)


@flat_kernel
def compose(team: int, order: Array, label: Array, slot: Array, out: Array) -> None:
    """out = slot[label[order]], with the spare slot for padding and for a label past the last."""
    if spread(team):
        return
    first, last = share(team, out.size)
    for s in range(first, last):
        out[s] = slot[label[order[s]]] if s < order.size and label[order[s]] < slot.size else slot.size

"""Building sliced matrices: ROWS rows at a time, stored column by column and padded to the longest of them."""

from __future__ import annotations

import numpy as np

from lapsolver.kernels.jit import Array, flat_kernel, helper
from lapsolver.kernels.lanes import ROWS
from lapsolver.kernels.team import part_of, share, share_rows, spread

KEYS = 256
_EXACT = 64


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


@flat_kernel
def fill_graph(
    team: int,
    indptr: Array,
    indices: Array,
    values: Array,
    leak: Array,
    diagonal: bool,
    order: Array,
    slot: Array,
    damping: float,
    starts: Array,
    columns: Array,
    weights: Array,
    sliced_leak: Array,
    step: Array,
) -> None:
    """Slice a graph's edge weights, and set `step` to damping / degree. Padding is a loop of weight zero.

    With `diagonal`, rows are sorted and each non-empty one has a diagonal entry to pass over.
    """
    if spread(team):
        return
    first, last = share_rows(team, starts)
    for s in range(first * ROWS, last * ROWS):
        q = np.uint64(starts[s // ROWS]) * np.uint64(ROWS) + np.uint64(s % ROWS)
        stop = np.uint64(starts[s // ROWS + 1]) * np.uint64(ROWS)
        degree = 0.0
        if s < order.size:
            i = order[s]
            degree = leak[i] if leak.size else 0.0
            if leak.size:
                sliced_leak[s] = degree
            for entry in range(np.int64(indptr[i]), np.int64(indptr[i + 1]) - diagonal):
                p = np.uint64(entry) + np.uint64(diagonal & (indices[entry] >= i))
                columns[q], weights[q] = slot[indices[p]], -values[p]
                degree -= values[p]
                q += np.uint64(ROWS)
        step[s] = damping / degree if degree > 0 else 0.0
        while q < stop:
            columns[q], weights[q] = s, 0.0
            q += np.uint64(ROWS)


@flat_kernel
def compose(team: int, order: Array, label: Array, slot: Array, out: Array) -> None:
    """out = slot[label[order]], with the spare slot for padding and for a label past the last."""
    if spread(team):
        return
    first, last = share(team, out.size)
    for s in range(first, last):
        out[s] = slot[label[order[s]]] if s < order.size and label[order[s]] < slot.size else slot.size

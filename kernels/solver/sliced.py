"""Building sliced matrices: ROWS rows at a time, stored column by column and padded to the longest of them."""

from __future__ import annotations

from typing import Any

from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import Array, flat_kernel, float64, helper, int64, uint32, uint64
from lapsolver.kernels.shared.lanes import ROWS
from lapsolver.kernels.shared.team import part_of, share, share_rows, spread

DAMPING = 0.8
"""Of a Jacobi sweep. Any value below 1 converges on every graph; iteration counts are flat from 0.7 to 0.9."""
KEYS = 256
_EXACT = 64
_ONE, _ROWS = uint64(1), uint64(ROWS)


@helper
def _key(length: int) -> int:
    """The length itself for short rows, and four classes to an octave for long ones."""
    if length < _EXACT:
        return length
    return _EXACT + ((float64(length).view(int64) - float64(_EXACT).view(int64)) >> 50)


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
            count[_key(int64(indptr[i + 1] - indptr[i]))] += 1
        place = start
        for key in range(KEYS):
            count[key], place = place, place + count[key]
        for i in range(max(start, 0), stop):
            key = _key(int64(indptr[i + 1] - indptr[i]))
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
            width = max(width, int64(indptr[order[s] + 1] - indptr[order[s]]) - skipped)
        widths[k + 1] = width


@flat_kernel
def find_bands(team: int, indptr: Array, indices: Array, widths: Array) -> None:
    """A slice is banded if each of its rows is the one before moved along by a column, as in a stencil.

    `widths` starts as zero, and is set as in `slice_widths` for the banded slices of the rows in their own order.
    Each row has a diagonal entry, which is not counted.
    """
    if spread(team):
        return
    n = indptr.size - 1
    first, last = share(team, n // ROWS)
    for k in range(first, last):
        start = uint64(indptr[k * ROWS])
        length, breaks = uint64(indptr[k * ROWS + 1]) - start, 0
        for i in range(k * ROWS, k * ROWS + ROWS):
            breaks += uint64(indptr[i + 1] - indptr[i]) != length
        if length and not breaks and indices[start + length] == indices[start] + 1:
            for p in range(start + length, start + length * _ROWS):
                breaks += (indices[p] != uint32(indices[p - length] + 1)) | (indices[p] >= n)
            widths[k + 1] = 0 if breaks else length - _ONE


@flat_kernel
def fill_bands(team: int, indptr: Array, indices: Array, starts: Array, bands: Array) -> None:
    """Of a banded slice only the first row's columns are kept."""
    if spread(team):
        return
    first, last = share(team, starts.size - 1)
    for k in range(first, last):
        q = starts[k]
        if starts[k + 1] > q:
            for p in range(indptr[k * ROWS], indptr[k * ROWS + 1]):
                if indices[p] != k * ROWS:
                    bands[q], q = indices[p], q + uint32(1)


@helper
def _row(indptr: Array, indices: Array, diagonal: bool, order: Array, s: int, wanted: Array) -> tuple[Any, Any, Any]:
    """The node in slot s, where its row starts, and its number of edges. A later row is fetched, and `wanted` too."""
    if s >= order.size:
        return uint32(0), uint64(0), uint64(0)
    i, ahead = order[s], indptr[order[min(s + 2 * ROWS, order.size - 1)]]
    prefetch(indptr, order[min(s + 4 * ROWS, order.size - 1)])
    prefetch(indices, ahead)
    prefetch(wanted, ahead + ROWS)
    prefetch(wanted, ahead)
    return i, uint64(indptr[i]), uint64(max(int64(indptr[i + 1] - indptr[i]) - diagonal, 0))


@flat_kernel
def fill_columns(
    team: int,
    rows: tuple[Array, Array],
    diagonal: bool,
    order: Array,
    slot: Array,
    pad: int,
    sliced: tuple[Array, Array],
) -> None:
    """Slice a pattern. Padding points at the slot `pad`, or if that is negative at the row's own.

    A slice with no room is left out. With `diagonal`, rows are sorted and each non-empty one has a diagonal entry to
    pass over.
    """
    if spread(team):
        return
    (indptr, indices), (starts, columns) = rows, sliced
    first, last = share_rows(team, starts)
    for s in range(first * ROWS, last * ROWS):
        k = uint64(s) // _ROWS
        q, stop = uint64(starts[k]) * _ROWS + uint64(s) % _ROWS, uint64(starts[k + _ONE]) * _ROWS
        if q >= stop:
            continue
        i, p, count = _row(indptr, indices, diagonal, order, s, indices)
        end = p + count
        while p < end:
            here, beyond = indices[p], indices[p + uint64(diagonal)]
            columns[q] = slot[here if here < i else beyond]
            p, q = p + _ONE, q + _ROWS
        while q < stop:
            columns[q], q = s if pad < 0 else pad, q + _ROWS


@flat_kernel
def fill_weights(
    team: int,
    graph: tuple[Array, ...],
    diagonal: bool,
    order: Array,
    sliced: tuple[Array, ...],
    step: Array,
) -> None:
    """Slice a graph's weights, and set `step` to DAMPING / degree. Padding is a loop, whose weight has no effect.

    `starts` counts all columns, banded or not. Slice k's weights start at column `offsets[k] // 2`. If `offsets[k]` is
    even, each row has one weight on all its edges, and only that column is kept: an unweighted graph costs half the
    memory traffic.
    """
    if spread(team):
        return
    indptr, indices, values, leak = graph
    starts, offsets, weights, sliced_leak = sliced
    first, last = share_rows(team, starts)
    offset = int64(starts[first])
    for k in range(first, last):
        mixed = False
        for s in range(k * ROWS, min(k * ROWS + ROWS, order.size)):
            start, stop, unlike = indptr[order[s]], indptr[order[s] + 1], 0
            lead = min(values[start], values[stop - 1]) if stop > start else 0.0
            for p in range(start, stop):
                unlike += values[p] != lead
            mixed = unlike > diagonal or (lead > 0 and stop > start + 1)  # a negative weight may equal the diagonal
            if mixed:
                break
        width = uint64(starts[k + 1] - starts[k])
        kept = width if mixed else min(width, _ONE)
        for s in range(k * ROWS, k * ROWS + ROWS):
            i, p, count = _row(indptr, indices, diagonal, order, s, values)
            q, end, degree = uint64(offset * ROWS + s % ROWS), p + min(count, kept), 0.0
            while p < end:
                weight = -values[p if indices[p] < i else p + uint64(diagonal)]
                weights[q], degree, p, q = weight, degree + weight, p + _ONE, q + _ROWS
            while q < (uint64(offset) + kept) * _ROWS:
                weights[q], q = 0.0, q + _ROWS
            degree *= 1.0 if mixed else count
            if leak.size and s < order.size:
                sliced_leak[s], degree = leak[i], degree + leak[i]
            step[s] = DAMPING / degree if degree > 0 else 0.0
        offsets[k] = 2 * offset + mixed
        offset += int64(kept)


@flat_kernel
def fill_alike(
    team: int, graph: tuple[Array, ...], diagonal: bool, weight: float, order: Array, sliced: tuple, step: Array
) -> None:
    """As `fill_weights`, where every edge has this `weight`, so that a row's length tells all."""
    if spread(team):
        return
    indptr, _, _, leak = graph
    offsets, weights, sliced_leak = sliced
    first, last = share(team, offsets.size)
    for s in range(first * ROWS, last * ROWS):
        degree = 0.0
        if s < order.size:
            degree = weight * max(int64(indptr[order[s] + _ONE] - indptr[order[s]]) - diagonal, 0)
            if leak.size:
                sliced_leak[s], degree = leak[order[s]], degree + leak[order[s]]
        weights[s], step[s] = weight, DAMPING / degree if degree > 0 else 0.0
    for k in range(first, last):
        offsets[k] = 2 * k


@flat_kernel
def diagonal_steps(team: int, indptr: Array, indices: Array, values: Array, common: float, step: Array) -> None:
    """Set `step` to DAMPING over each diagonal entry, found by bisection of its sorted row.

    `common` is zero; or the value of every edge in a graph with no leaks, where a row's length tells.
    """
    if spread(team):
        return
    first, last = share(team, indptr.size - 1)
    for i in range(first, last):
        p, count = uint64(indptr[i]), uint64(indptr[i + 1] - indptr[i])
        if common and count > _ONE:
            step[i] = DAMPING / (-common * (count - _ONE))
            continue
        while count > _ONE:
            half = count >> _ONE
            p, count = p + half * uint64(indices[p + half] <= i), count - half
        step[i] = DAMPING / values[p] if count else 0.0


@flat_kernel
def compose(team: int, order: Array, label: Array, slot: Array, out: Array) -> None:
    """out = slot[label[order]], with the spare slot for padding and for a label past the last."""
    if spread(team):
        return
    first, last = share(team, out.size)
    for s in range(first, last):
        out[s] = slot[label[order[s]]] if s < order.size and label[order[s]] < slot.size else slot.size

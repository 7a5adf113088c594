"""Passes over the float64 vectors and blocks of a solve: sums, means, extremes, and copies of columns."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba.extending import intrinsic

from lapsolver.kernels.shared.hints import expect, prefetch
from lapsolver.kernels.shared.jit import Array, flat_kernel
from lapsolver.kernels.shared.lanes import COLUMNS, ROWS, fold, load, magnitude, row, row_of, store, zeros
from lapsolver.kernels.shared.team import part_of, share, spread

HIGH, NEGATED_LOW, SUM, SIZE, FIGURES = range(5)
"""Rows of figures. Those before SUM are maxima, and the others sums."""
_ROWS_AHEAD = 24


@intrinsic
def larger(typing: Any, a: Any, b: Any) -> Any:
    """The greater of two tiles of one type, entry by entry."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return a(a, a), emit


@flat_kernel
def add_and_sum(team: int, group: Array, groups: int, v: Array, other: Array, sums: Array) -> None:
    """v += other (unless that is empty); then add each group's sum of v to the part's `groups` rows of `sums`."""
    if spread(team):
        return
    first, last = share(team, len(v))
    totals = zeros(load(v, 0))
    while first + ROWS <= last and not group.size:
        expect(v, first)
        values = load(v, first)
        if len(other):
            values += load(other, first)
            store(v, first, values)
        totals, first = totals + values, first + ROWS
    base, current, total = part_of(team) * groups, 0 if group.size else 1, fold(totals)
    for i in range(first, last):
        if group.size and group[i] != current:
            store(sums, base + current, row(sums, base + current) + total)
            current, total = group[i], zeros(total)
        if len(other):
            store(v, i, row(v, i) + row(other, i))
        total += row(v, i)
    store(sums, base + current, row(sums, base + current) + total)


@flat_kernel
def subtract_means(team: int, group: Array, mean: Array, v: Array, out: Array, figures: Array) -> None:
    """out = v - mean[group], and each part's `figures` of it. SIZE is the sum of squares."""
    if spread(team):
        return
    first, last = share(team, len(v))
    totals = squares = zeros(load(v, 0))
    highs = lows = totals - np.inf
    while first + ROWS <= last and not group.size:
        expect(v, first)
        values = load(v, first) - row(mean, 1)
        store(out, first, values)
        highs, lows = larger(values, highs), larger(values * -1.0, lows)
        totals, squares, first = totals + values, squares + values * values, first + ROWS
    total, square = fold(totals), fold(squares)
    high = low = zeros(total) - np.inf
    for k in range(ROWS):
        high, low = larger(row_of(highs, k), high), larger(row_of(lows, k), low)
    for i in range(first, last):
        value = row(v, i) - row(mean, group[i] if group.size else 1)
        store(out, i, value)
        high, low = larger(value, high), larger(value * -1.0, low)
        total, square = total + value, square + value * value
    base = part_of(team) * FIGURES
    store(figures, base + HIGH, high)
    store(figures, base + NEGATED_LOW, low)
    store(figures, base + SUM, total)
    store(figures, base + SIZE, square)


@flat_kernel
def survey(label: Array, x: Array, r: Array, figures: Array) -> None:
    """Take the nodes of component c into rows FIGURES * c on of `figures`. SIZE is the 1-norm of r."""
    i = 0
    while i < label.size:
        component, base = label[i], FIGURES * label[i]
        high, low = row(figures, base + HIGH), row(figures, base + NEGATED_LOW)
        total, size = row(figures, base + SUM), row(figures, base + SIZE)
        while i < label.size and label[i] == component:
            value = row(x, i)
            high, low = larger(value, high), larger(value * -1.0, low)
            total, size, i = total + value, size + magnitude(row(r, i)), i + 1
        store(figures, base + HIGH, high)
        store(figures, base + NEGATED_LOW, low)
        store(figures, base + SUM, total)
        store(figures, base + SIZE, size)


@flat_kernel
def copy_columns(team: int, source: Array, steps: tuple[int, int], target: Array, rows: int, largest: Array) -> None:
    """Copy COLUMNS adjacent columns between flat arrays whose rows are `steps` apart.

    Each part's row of `largest`, which is flat too, gets the greatest magnitude in each column.
    """
    if spread(team):
        return
    first, last = share(team, rows)
    most = zeros(load(source, 0))
    for i in range(first, last):
        for array, step in ((source, steps[0]), (target, steps[1])):
            prefetch(array, (i + _ROWS_AHEAD) * step)
            prefetch(array, (i + _ROWS_AHEAD) * step + COLUMNS - 1)
        values = load(source, i * steps[0])
        store(target, i * steps[1], values)
        most = larger(magnitude(values), most)
    store(largest, part_of(team) * COLUMNS, most)

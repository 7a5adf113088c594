"""A quick residual, with plain sums, for an x that is nearly exact."""

from __future__ import annotations

from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import Array, flat_kernel, helper, int64, uint64
from lapsolver.kernels.shared.lanes import ROWS, fold, gather, gather_run, leading, load, magnitude, row, store, zeros
from lapsolver.kernels.shared.team import part_of, share_rows, spread

ENERGY, DUST, LENGTH, SQUARES, SUMS = range(5)
_AHEAD, _LONG = 512, 4 * ROWS  # entries
_TWIG = 3  # entries in a tree's row, on average


@helper
def _expect_tile(x: Array, indices: Array, p: int) -> None:
    later = min(p + 20 * ROWS, indices.size - ROWS)
    for k in range(ROWS):
        prefetch(x, indices[uint64(later + k)])


@flat_kernel
def residual(
    team: int, graph: tuple, scattered: bool, group: Array, b: Array, mean: Array, x: Array, r: Array, sums: Array
) -> None:
    """As `certificate.residual`, without compensation: DUST adds up the magnitudes of the sums that were rounded.

    LENGTH is r's 1-norm, and SQUARES the square of its 2-norm. If neighbours are `scattered`, x is fetched ahead.
    """
    if spread(team):
        return
    indptr, indices, values, leak = graph
    first, last = share_rows(team, indptr)
    energy = dust = length = squares = zeros(row(x, 0))
    energies = dusts = zeros(load(x, 0))
    common = row(mean, 1)
    shortest = _TWIG + 1 if indices.size < 1.05 * _TWIG * indptr.size else 0  # of the rows that are read as tiles
    for i in range(first, last):
        own = row(x, i)
        total = row(b, i) - (row(mean, group[i]) if group.size else common)
        twice, slack = zeros(own), magnitude(total)
        if leak.size:
            current = own * leak[i]
            total, twice = total - current, current * own * 2.0
            slack += magnitude(total)
        start, stop = int64(indptr[i]), int64(indptr[i + 1])
        p = start
        prefetch(values, p + _AHEAD)
        prefetch(indices, p + _AHEAD)
        if x.ndim == 1 and stop - start >= shortest:  # most take one turn, into the next row: no branch is missed
            totals = zeros(load(x, 0))
            while stop - start >= _LONG and p + ROWS <= stop:
                prefetch(values, p + _AHEAD)
                prefetch(indices, p + _AHEAD)
                drops = own - gather_run(x, indices, p)
                currents = drops * load(values, p)
                totals, energies, p = totals + currents, energies - currents * drops, p + ROWS
                dusts += magnitude(totals)
            while p < stop and p + ROWS <= indices.size:
                if scattered:
                    _expect_tile(x, indices, p)
                drops = own - gather(x, indices, p)
                currents = drops * leading(load(values, p), stop - p)
                totals, energies, p = totals + currents, energies - currents * drops, p + ROWS
                dusts += magnitude(totals)
            total += fold(totals)
            slack += magnitude(total)
        for entry in range(uint64(p), uint64(stop)):
            prefetch(x, indices[min(entry + uint64(48), uint64(indices.size - 1))])
            drop = own - row(x, indices[entry])
            current = drop * values[entry]
            total, twice = total + current, twice - current * drop
            slack += magnitude(total)
        store(r, i, total)
        energy, dust, length, squares = energy + twice, dust + slack, length + magnitude(total), squares + total * total
    base = part_of(team) * SUMS
    store(sums, base + ENERGY, energy + fold(energies))
    store(sums, base + DUST, dust + fold(dusts) * 4.0)  # each addition, and the three of `fold`
    store(sums, base + LENGTH, length)
    store(sums, base + SQUARES, squares)

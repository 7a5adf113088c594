"""Reading the potentials of random currents."""

from __future__ import annotations

from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import Array, flat_kernel
from lapsolver.kernels.shared.lanes import COLUMNS, row, store
from lapsolver.kernels.shared.team import part_of, share, spread


@flat_kernel
def add_squares(team: int, ends: Array, known: Array, x: Array, demands: Array, totals: Array, scratch: Array) -> None:
    """For each pair of `ends`, add up the squares of its drops in a panel x, less the part that is `known` already.

    That part is the demands at both ends, each times a potential. A part's `scratch` is two rows.
    """
    if spread(team):
        return
    first, last = share(team, len(ends))
    squares = scratch[part_of(team)]
    for pair in range(first, last):
        ahead = ends[min(pair + 12, last - 1), 1]
        prefetch(x, ahead)
        prefetch(demands, ahead)
        u, v = ends[pair, 0], ends[pair, 1]
        rest = row(x, u) - row(x, v) - row(demands, u) * known[pair, 0] - row(demands, v) * known[pair, 1]
        store(squares, 0, rest * rest)
        total = 0.0
        for column in range(COLUMNS):
            total += squares[0, column]
        totals[pair] += total

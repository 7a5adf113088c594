"""One synchronous round of talk between neighbours, from which a network's setup steps are built."""

from __future__ import annotations

from lapsolver.kernels.shared.jit import Array, flat_kernel
from lapsolver.kernels.shared.team import share_rows, spread


@flat_kernel
def hear(
    team: int, indptr: Array, indices: Array, values: Array, heaviest: Array, strength: float, said: Array, heard: Array
) -> None:
    """The sum (row 0) and the largest (row 1) of the non-negative values `said` across each node's strong edges."""
    if spread(team):
        return
    first, last = share_rows(team, indptr)
    for i in range(first, last):
        total = largest = 0.0
        for p in range(indptr[i], indptr[i + 1]):
            j = indices[p]
            if -values[p] >= strength * max(heaviest[i], heaviest[j]):
                total += said[j]
                largest = max(largest, said[j])
        heard[0, i], heard[1, i] = total, largest

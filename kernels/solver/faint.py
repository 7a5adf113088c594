"""Finding the edges of a coarse graph that are too faint to matter to a Jacobi sweep."""

from __future__ import annotations

from lapsolver.kernels.shared.jit import Array, flat_kernel, uint32
from lapsolver.kernels.shared.team import share_rows, spread


@flat_kernel
def mean_weights(team: int, indptr: Array, values: Array, means: Array) -> None:
    if spread(team):
        return
    first, last = share_rows(team, indptr)
    for i in range(first, last):
        total = 0.0
        for p in range(indptr[i], indptr[i + 1]):
            total -= values[p]
        means[i] = total / max(indptr[i + 1] - indptr[i], 1)


@flat_kernel
def list_others(team: int, graph: tuple[Array, ...], means: Array, faint: float, ends: Array, entries: Array) -> None:
    """With no `entries`, count in `ends[i + 1]` the edges of row i that are not faint; else list them by `ends`."""
    if spread(team):
        return
    indptr, indices, values = graph
    first, last = share_rows(team, indptr)
    for i in range(first, last):
        q = ends[i] if entries.size else uint32(0)
        for p in range(indptr[i], indptr[i + 1]):
            if entries.size and q < ends[i + 1]:
                entries[q] = p
            q += uint32(-values[p] >= faint * min(means[i], means[indices[p]]))
        if not entries.size:
            ends[i + 1] = q

"""A quick sign that a graph is long and narrow."""

from __future__ import annotations

from lapsolver.kernels.shared.jit import Array, flat_kernel


@flat_kernel
def stays_narrow(indptr: Array, indices: Array, source: int, widest: int, seen: Array, queue: Array) -> bool:
    """Whether a search goes on until `queue` is nearly full, with at most `widest` nodes waiting at a time.

    `seen` starts as zero.
    """
    queue[0], seen[source], size, scanned = source, 1, 1, 0
    while scanned < size < queue.size - widest:
        i, scanned = queue[scanned], scanned + 1
        for p in range(indptr[i], indptr[i + 1]):
            if not seen[indices[p]]:
                if size - scanned == widest:
                    return False
                queue[size], seen[indices[p]], size = indices[p], 1, size + 1
    return scanned < size

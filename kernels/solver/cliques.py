"""Whether a graph is made of small cliques, as a network of collaborators is."""

from __future__ import annotations

from lapsolver.kernels.shared.hashing import mix
from lapsolver.kernels.shared.jit import Array, flat_kernel, helper, int64, uint64

_SAMPLES = 192
_LONGEST_SCAN = 512  # entries; two nodes that both have more are taken to be adjacent


@helper
def _adjacent(indptr: Array, indices: Array, a: int, b: int) -> bool:
    if indptr[a + 1] - indptr[a] > indptr[b + 1] - indptr[b]:
        a, b = b, a
    if indptr[a + 1] - indptr[a] > _LONGEST_SCAN:
        return True
    found = False
    for p in range(indptr[a], indptr[a + 1]):
        found |= indices[p] == b
    return found


@flat_kernel
def share_in_cliques(indptr: Array, indices: Array, values: Array) -> float:
    """Of a sample of nodes with two edges or more, the share whose first, middle and last neighbours are a clique."""
    n = indptr.size - 1
    tried = closed = 0
    for k in range(_SAMPLES):
        i = int64(mix(2, k) % uint64(n))
        first, last = int64(indptr[i]), int64(indptr[i + 1]) - 1
        if first >= last:
            continue
        first += values[first] > 0  # pass over the diagonal
        last -= values[last] > 0
        if first >= last:
            continue
        middle = (first + last) // 2
        middle += values[middle] > 0
        a, b, c = int64(indices[first]), int64(indices[middle]), int64(indices[last])
        is_clique = _adjacent(indptr, indices, a, c)
        if first < middle < last:
            is_clique = is_clique and _adjacent(indptr, indices, a, b) and _adjacent(indptr, indices, b, c)
        tried += 1
        closed += is_clique
    return closed / max(tried, 1)

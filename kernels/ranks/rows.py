"""Passes over one rank's rows, whose columns from n on are ghosts: nodes that other ranks own."""

from __future__ import annotations

from typing import Any

import numpy as np

from lapsolver.kernels.shared.hashing import mix
from lapsolver.kernels.shared.jit import Array, flat_kernel
from lapsolver.kernels.shared.lanes import magnitude, row, store, zeros


@flat_kernel
def localise(indptr: Array, columns: Array, bits: Array, first: int, ghost: Array, indices: Array, out: Array) -> Any:
    """Copy rows with global `columns`, own entries first. The k-th entry that leads elsewhere gets index `ghost[k]`.

    Returns a hash of the entries above the diagonal less one of those below, whose sum over the ranks is zero for a
    symmetric matrix, and otherwise with probability 2^-64. `bits` and `out` are values seen as integers.
    """
    n, seen, asymmetry = indptr.size - 1, 0, np.uint64(0)
    for i in range(n):
        q = indptr[i]
        for p in range(indptr[i], indptr[i + 1]):
            j: Any = np.int64(columns[p]) - first
            salt: Any = mix(bits[p], min(i, j) + first)
            code = mix(salt, max(i, j) + first)
            asymmetry += (code if j > i else np.uint64(0)) - (code if j < i else np.uint64(0))
            if 0 <= j < n:
                indices[q], out[q] = j, bits[p]
                q += np.uint32(1)
        if q < indptr[i + 1]:
            for p in range(indptr[i], indptr[i + 1]):
                if not 0 <= np.int64(columns[p]) - first < n:
                    indices[q], out[q] = ghost[seen], bits[p]
                    q, seen = q + np.uint32(1), seen + 1
    return asymmetry


@flat_kernel
def add_rows(source: Array, rows: Array, out: Array, rounded: Array) -> None:
    """out[rows] += source. `rounded` gets the sum of the results' magnitudes, which bounds their rounding."""
    total = zeros(row(rounded, 0))
    for k in range(rows.size):
        value = row(out, rows[k]) + row(source, k)
        store(out, rows[k], value)
        total += magnitude(value)
    store(rounded, 0, total)


@flat_kernel
def add_magnitudes(source: Array, out: Array) -> None:
    total = zeros(row(out, 0))
    for k in range(len(source)):
        total += magnitude(row(source, k))
    store(out, 0, total)


@flat_kernel
def scramble(seed: int, ids: Array, out: Array) -> None:
    """Random bits for each id, distinct for distinct ids."""
    salt: Any = mix(seed, 0)
    for k in range(ids.size):
        out[k] = mix(salt, ids[k])


@flat_kernel
def survey(graph: tuple[Array, ...], heaviest: Array, strength: float, nodes: Array, marks: Array, out: Array) -> None:
    """For each of `nodes`, a column of `out`: its strong neighbours, how many of them bear its own mark, and which of
    them and itself bears the greatest."""
    indptr, indices, values = graph
    for k in range(nodes.size):
        i = best = np.uint32(nodes[k])
        strong = alike = 0
        for p in range(indptr[i], indptr[i + 1]):
            j = indices[p]
            if -values[p] >= strength * max(heaviest[i], heaviest[j]):
                strong += 1
                alike += marks[j] == marks[i]
                best = j if marks[j] > marks[best] else best
        out[0, k], out[1, k], out[2, k] = strong, alike, best

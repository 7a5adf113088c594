"""Users' matrices and networkx graphs as clean CSR arrays."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError

MAX_INDEX = 2**31 - 2**16
"""The most rows, and the most stored entries, of a matrix: indices are 32-bit, with room for padding."""


def is_networkx(graph: object) -> bool:
    networkx = sys.modules.get("networkx")  # whoever holds such a graph has imported it
    return networkx is not None and isinstance(graph, networkx.Graph)


def check_layout(matrix: Any, name: str) -> None:
    """Refuse a sparse or dense array for its shape, type or size, without reading its entries."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be a square matrix, but its shape is {matrix.shape}")
    if matrix.dtype.kind == "c":
        raise InputError(f"{name} is complex; only real matrices are supported (pass its .real if that is all it has)")
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {matrix.dtype}")
    compressed = getattr(matrix, "format", None) in ("csr", "csc", "coo")
    if matrix.shape[0] > MAX_INDEX or (compressed and np.size(matrix.data) > MAX_INDEX):
        raise InputError(f"{name} is past the limit of {MAX_INDEX:,} rows and as many stored entries")


def as_csr(matrix: Any, name: str) -> sp.csr_array:
    """Return a finite float64 copy with sorted int32 indices and no duplicates or stored zeros."""
    if not sp.issparse(matrix):
        if np.ma.is_masked(matrix):
            raise InputError(f"{name} has masked entries; fill them first")
        try:
            dense = np.asarray(matrix)
        except ValueError as error:
            raise InputError(f"{name} is not a matrix: {error}") from None
        if dense.ndim == 0:
            raise InputError(f"{name} must be a sparse matrix, an array or a graph, not {type(matrix).__name__}")
        matrix = dense
    check_layout(matrix, name)
    if sp.issparse(matrix):
        matrix = checked_copy(matrix, name)
    csr = sp.csr_array(matrix if sp.issparse(matrix) else matrix.astype(np.float64))
    csr.sum_duplicates()
    csr.eliminate_zeros()
    check_layout(csr, name)
    csr.indices, csr.indptr = csr.indices.astype(np.int32, copy=False), csr.indptr.astype(np.int32, copy=False)
    if not np.isfinite(csr.data).all():
        i, j, value = entry(csr, int(np.argmin(np.isfinite(csr.data))))
        raise InputError(f"{name}[{i}, {j}] is {value}; every entry must be finite")
    return csr


def checked_copy(matrix: Any, name: str) -> Any:
    """Copy to float64 through a constructor, since scipy's conversions trust index arrays that users can edit."""
    try:
        if matrix.format == "coo":
            return sp.coo_array((matrix.data.astype(np.float64), matrix.coords), shape=matrix.shape, copy=True)
        if matrix.format not in ("csr", "csc", "bsr"):
            return matrix.tocoo().astype(np.float64)
        if matrix.indices.dtype.kind not in "iu" or matrix.indptr.dtype.kind not in "iu":
            raise ValueError("indices and indptr must be integers")
        arrays = matrix.data.astype(np.float64), matrix.indices.copy(), matrix.indptr.copy()
        copy = type(matrix)(arrays, shape=matrix.shape)
        if (np.diff(copy.indptr) < 0).any():
            raise ValueError("indptr must not decrease")
        copy.check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"{name} has broken {matrix.format.upper()} arrays ({error}); build it again") from None
    return copy


def entry(csr: sp.csr_array, position: int) -> tuple[int, int, float]:
    """Return the row, column and value of a stored entry."""
    row = int(np.searchsorted(csr.indptr, position, side="right")) - 1
    return row, int(csr.indices[position]), float(csr.data[position])


def rounding_unit(matrix: Any) -> float:
    """The relative precision in which the user's entries were held."""
    dtype = np.dtype(getattr(matrix, "dtype", np.float64))
    return max(float(np.finfo(dtype).eps) if dtype.kind == "f" else 0.0, 2.0**-52)


def symmetrised(csr: sp.csr_array, name: str, unit: float) -> sp.csr_array:
    """Average away an asymmetry that rounding explains, and refuse any other."""
    transpose = csr.T.tocsr()
    difference = csr - transpose
    if not difference.nnz:
        return csr
    gap = difference.tocoo()
    size = np.maximum(abs(csr[gap.row, gap.col]), abs(transpose[gap.row, gap.col]))
    diagonal = abs(csr.diagonal())  # an entry that came out of a cancellation is only as exact as its row
    allowed = unit * np.maximum(16 * size, 4 * np.minimum(diagonal[gap.row], diagonal[gap.col]))
    if (abs(gap.data) > allowed).any():
        worst = np.argmax(abs(gap.data) - allowed)
        i, j = int(gap.row[worst]), int(gap.col[worst])
        raise InputError(
            f"{name} is not symmetric: {name}[{i}, {j}] = {float(csr[i, j])!r} but {name}[{j}, {i}] = "
            f"{float(csr[j, i])!r}; for a directed graph, add its adjacency matrix to its transpose first"
        )
    return as_csr(csr * 0.5 + transpose * 0.5, name)


def adjacency(graph: Any, weight: str | None = "weight", name: str = "graph") -> sp.csr_array:
    """Return the symmetric, positive, loop-free adjacency matrix of a matrix or networkx graph."""
    labels = list(graph) if is_networkx(graph) else None
    csr = as_csr(graph if labels is None else _from_networkx(graph, weight), name)
    csr.data[csr.indices == np.repeat(np.arange(csr.shape[0], dtype=np.int32), np.diff(csr.indptr))] = 0
    csr.eliminate_zeros()
    if (csr.data < 0).any():
        i, j, value = entry(csr, int(np.argmax(csr.data < 0)))
        raise InputError(
            f"{name}[{i}, {j}] = {value!r}, but edge weights cannot be negative; "
            "if this is already a Laplacian, use it as it is"
        )
    return symmetrised(csr, name, rounding_unit(graph))


def _from_networkx(graph: Any, weight: str | None) -> sp.coo_array:
    if graph.is_directed():
        raise InputError("the graph is directed; pass graph.to_undirected()")
    row = {node: i for i, node in enumerate(graph)}
    ends, weights = [], []
    found = weight in (None, "weight")
    for u, v, attributes in graph.edges(data=True):
        found = found or weight in attributes
        value = attributes.get(weight, 1.0)
        try:
            usable = 0 <= value < np.inf
        except (TypeError, ValueError):
            usable = False
        if not usable:
            raise InputError(f"edge ({u!r}, {v!r}) has {weight} {value!r}; weights must be finite numbers, at least 0")
        ends.append((row[u], row[v]))
        weights.append(value)
    if ends and not found:
        raise InputError(f"no edge has the attribute {weight!r}; pass weight=None for unit weights")
    u, v = np.array(ends, dtype=np.int64).reshape(-1, 2).T
    return sp.coo_array((np.array(weights * 2, float), (np.r_[u, v], np.r_[v, u])), shape=(len(row), len(row)))

"""Users' matrices and networkx graphs as clean CSR arrays."""

from __future__ import annotations

import numbers
import sys
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError

MAX_INDEX = 2**31 - 2**16
"""The most rows, and the most stored entries, of a matrix: indices are 32-bit, with room for padding."""
DOUBLE = 2.0**-52
ASSEMBLED = 4e-12
"""The share of a diagonal by which entries may be off, for having been summed in another order."""
UNDIRECTED = "only undirected graphs are supported"
_GLANCE = 1000  # entries


def is_networkx(graph: object) -> bool:
    networkx = sys.modules.get("networkx")  # whoever holds such a graph has imported it
    return networkx is not None and isinstance(graph, networkx.Graph)


def stored_entries(matrix: Any) -> int | None:
    """Of a matrix that keeps them in one array, which need not have been checked."""
    if getattr(matrix, "format", None) not in ("csr", "csc", "coo"):
        return None
    return matrix.data.size if type(matrix.data) is np.ndarray else int(np.size(matrix.data))


def check_layout(matrix: Any, name: str) -> None:
    """Refuse a sparse or dense array for its shape, type or size, without reading its entries."""
    shape, kind = matrix.shape, matrix.dtype.kind
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"{name} must be a square matrix, but its shape is {shape}")
    if kind == "c":
        raise InputError(f"{name} is complex; only real matrices are supported (pass its .real if that is all it has)")
    if kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {matrix.dtype}")
    if shape[0] > MAX_INDEX or (stored_entries(matrix) or 0) > MAX_INDEX:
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
    return float(np.finfo(dtype).eps) if dtype.kind == "f" and dtype.itemsize < 8 else DOUBLE


def allowed_asymmetry(size: np.ndarray | float, diagonal: np.ndarray | float, unit: float) -> np.ndarray:
    """For entries of this size, given the smaller diagonal of their two rows: after a cancellation an entry is only
    as exact as its row."""
    return np.maximum(max(16 * unit, 4 * ASSEMBLED) * size, max(4 * unit, ASSEMBLED / 2) * diagonal)


class Mirrored(NamedTuple):
    """A matrix and its transpose on one symmetric pattern: `ahead` is A[row, column], and `back` is A[column, row]."""

    indptr: np.ndarray
    row: np.ndarray
    column: np.ndarray
    ahead: np.ndarray
    back: np.ndarray

    @classmethod
    def of(cls, csr: sp.csr_array) -> Mirrored:
        transpose = csr.T.tocsr()
        ahead, back = csr.data, transpose.data
        if not (np.array_equal(csr.indptr, transpose.indptr) and np.array_equal(csr.indices, transpose.indices)):
            csr = csr + 1j * transpose
            ahead, back = csr.data.real.copy(), csr.data.imag.copy()
        return cls(csr.indptr, row_numbers(csr.indptr), csr.indices, ahead, back)

    def matrix(self, values: np.ndarray) -> sp.csr_array:
        return sp.csr_array((values, self.column, self.indptr), (self.indptr.size - 1,) * 2)

    def mean(self) -> sp.csr_array:
        return self.matrix(self.ahead * 0.5 + self.back * 0.5)

    def excess(self, positions: np.ndarray, unit: float) -> np.ndarray:
        """By how much these entries are further from their mirror images than rounding explains."""
        ahead, back, diagonal = self.ahead[positions], self.back[positions], abs(self.matrix(self.ahead).diagonal())
        least = np.minimum(diagonal[self.row[positions]], diagonal[self.column[positions]])
        return abs(ahead * 0.5 - back * 0.5) - allowed_asymmetry(np.maximum(abs(ahead), abs(back)), least, unit) * 0.5

    def worst(self, unit: float, early: bool = False) -> int | None:
        """The position of the entry with the greatest excess, if any has one. If `early`, that of any entry will do."""
        gaps = abs(self.ahead * 0.5 - self.back * 0.5)
        suspects = np.flatnonzero(gaps > allowed_asymmetry(0.5, 0.0, unit) * abs(self.ahead))
        for positions in (suspects[:_GLANCE], suspects[_GLANCE:]) if early else (suspects,):
            if positions.size and (excess := self.excess(positions, unit)).max() > 0:
                return int(positions[excess.argmax()])
        return None

    def noise(self) -> float:
        """The largest asymmetry, as a share of its row's magnitudes."""
        if np.array_equal(self.ahead, self.back):
            return 0.0
        sizes = np.bincount(self.row, abs(self.ahead) + abs(self.back)) / 4
        return float((abs(self.ahead - self.back) / sizes[self.row]).max(initial=0))

    def named(self, position: int, name: str) -> str:
        i, j, ahead, back = (array[position].item() for array in self[1:])
        return f"{name} is not symmetric: {name}[{i}, {j}] = {ahead!r} but {name}[{j}, {i}] = {back!r}"


def row_numbers(indptr: np.ndarray) -> np.ndarray:
    """The row of each stored entry."""
    return np.repeat(np.arange(indptr.size - 1, dtype=np.int32), np.diff(indptr))


def symmetrised(csr: sp.csr_array, name: str, unit: float) -> sp.csr_array:
    """Average away an asymmetry that rounding explains, and refuse any other."""
    pairs = Mirrored.of(csr)
    if np.array_equal(pairs.ahead, pairs.back):
        return csr
    if (worst := pairs.worst(unit)) is not None:
        raise InputError(f"{pairs.named(worst, name)}; {triangle_remedy(pairs, name) or UNDIRECTED}")
    return as_csr(pairs.mean(), name)


def triangle_remedy(pairs: Mirrored, name: str) -> str | None:
    lower = pairs.row > pairs.column
    if pairs.ahead[lower].any() and pairs.back[lower].any():
        return None
    return (
        f"if it is one triangle of a symmetric matrix, pass {name} + {name}.T - "
        f"scipy.sparse.diags_array({name}.diagonal())"
    )


def adjacency(graph: Any, weight: str | None = "weight", name: str = "graph") -> sp.csr_array:
    """Return the symmetric, positive, loop-free adjacency matrix of a matrix or networkx graph."""
    labels = list(graph) if is_networkx(graph) else None
    csr = as_csr(graph if labels is None else from_networkx(graph, weight), name)
    csr.data[csr.indices == row_numbers(csr.indptr)] = 0
    csr.eliminate_zeros()
    if (csr.data < 0).any():
        i, j, value = entry(csr, int(np.argmax(csr.data < 0)))
        raise InputError(
            f"{name}[{i}, {j}] = {value!r}, but edge weights cannot be negative; "
            "if this is already a Laplacian, use it as it is. If the signs are meant, its Laplacian is "
            f"scipy.sparse.diags_array({name}.sum(axis=1)) - {name}"
        )
    return symmetrised(csr, name, rounding_unit(graph))


def from_networkx(graph: Any, weight: str | None) -> sp.coo_array:
    """The weights, with a stored zero for an edge of weight zero."""
    if graph.is_directed():
        raise InputError(f"the graph is directed, and {UNDIRECTED}")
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
            fault = f"edge ({u!r}, {v!r}) has {weight} {value!r}; weights must be finite numbers, at least 0"
            if isinstance(value, numbers.Real) and -np.inf < float(value) < 0:
                fault += f". If the sign is meant, pass networkx.laplacian_matrix(graph, weight={weight!r})"
            raise InputError(fault)
        ends.append((row[u], row[v]))
        weights.append(value)
    if ends and not found:
        raise InputError(f"no edge has the attribute {weight!r}; pass weight=None for unit weights")
    u, v = np.array(ends, dtype=np.int64).reshape(-1, 2).T
    return sp.coo_array((np.array(weights * 2, float), (np.r_[u, v], np.r_[v, u])), shape=(len(row), len(row)))

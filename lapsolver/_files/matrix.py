"""Matrix files: telling an adjacency matrix from a system matrix, and assembling either."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import as_csr, rounding_unit, symmetrised
from lapsolver._files.edges import Listing
from lapsolver._files.source import Source
from lapsolver._files.voice import option

_DOMINANT = 0.999  # of the other entries' sum; a file may hold few digits


def check_real(source: Source, matrix: Any) -> None:
    if matrix.dtype.kind not in "biuf":
        raise source.error(f"holds {matrix.dtype.name} values; only real numbers can be used")


def check_square(source: Source, shape: tuple[int, ...], line: int | None = None) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise source.error(f"the matrix must be square, but its shape is {shape}", line)


def matrix_listing(source: Source, matrix: Any, first_id: int) -> Listing:
    """The entries of a dense array, or of a sparse one whose indices have been checked."""
    check_real(source, matrix)
    check_square(source, matrix.shape)
    source.check_size(matrix.shape[0], matrix.size)
    single = matrix.dtype.kind == "f" and matrix.dtype.itemsize <= 4
    entries = sp.coo_array(matrix.astype(np.float32 if single else np.float64))
    return Listing(np.arange(matrix.shape[0]) + first_id, entries.row, entries.col, entries.data, is_matrix=True)


def find_kind(
    source: Source, listing: Listing, anywhere: Callable[[Any], bool] = bool, own: slice = slice(None)
) -> str:
    """Judge by the signs and the diagonal, and say why.

    A listing may be a part of the matrix that is complete for the rows `own`; `anywhere` then asks all the parts.
    """

    def decided(kind: str, reason: str, warning: bool = False, may_be_other: bool = True) -> str:
        name, other = ("an adjacency", "system") if kind == "adjacency" else ("a system", "adjacency")
        override = f"; {option('kind', other)} overrides this" if may_be_other else ""
        source.note(f"read as {name} matrix, since {reason}{override}", warning=warning)
        return kind

    values, n = listing.values, len(listing.nodes)
    if values is None:
        return decided("adjacency", "it is a pattern", may_be_other=False)
    on_diagonal = listing.tails == listing.heads
    if not anywhere(values[on_diagonal].any()):
        return decided("adjacency", "its diagonal is empty", may_be_other=False)
    if anywhere((values < 0).any()):
        return decided("system", "it has a diagonal and negative entries")
    if not anywhere((values != 1).any()) and anywhere(not on_diagonal.all()):
        return decided("adjacency", "every entry is 1")
    diagonal = np.bincount(listing.tails, values * on_diagonal, n)[own]
    rows, columns = (np.bincount(ends, values * ~on_diagonal, n)[own] for ends in (listing.tails, listing.heads))
    rest = rows + columns if listing.mirrored else rows
    by_columns = not listing.mirrored and not anywhere((diagonal < _DOMINANT * columns).any())
    if by_columns or not anywhere((diagonal < _DOMINANT * rest).any()):
        return decided("system", "its diagonal dominates")
    is_full = not anywhere(not diagonal[rest > 0].all())
    return decided("adjacency", "no entry is negative and its diagonal does not dominate", warning=is_full)


def adjacency_listing(source: Source, listing: Listing, repeats: str | None) -> Listing:
    """Drop a matrix's zeros, which are not edges, and say so if it describes a directed graph."""
    if listing.values is not None and not listing.values.all():
        listing = listing.select(listing.values != 0)
    if listing.mirrored:
        return listing
    matrix = _assemble(listing)
    pattern = matrix.astype(bool)
    if (pattern != pattern.T).nnz:
        source.note("the matrix is not symmetric, so each entry is read as an undirected edge", warning=True)
    if matrix.nnz < len(listing.tails) and listing.values is not None and not repeats and listing.values.min() > 0:
        # Were these added pair by pair, the two triangles would be added to each other as well.
        _note_duplicates(source, len(listing.tails) - matrix.nnz)
        entries = matrix.tocoo()
        return Listing(listing.nodes, entries.row, entries.col, entries.data)
    return listing


def system_matrix(source: Source, listing: Listing) -> sp.csr_array:
    """The matrix as given, which must be symmetric but for a scaling of its rows and for rows that hold a node."""
    matrix = listed_system(source, listing)
    double, unit = matrix.astype(np.float64, copy=False), rounding_unit(matrix)
    with np.errstate(over="ignore", invalid="ignore"):
        try:
            symmetrised(double, "the matrix", unit)
        except InputError:
            if listing.mirrored or _is_triangle(listing) or not _is_scaled(double, unit):
                raise _asymmetry(source, listing, matrix) from None
    return matrix


def _is_triangle(listing: Listing) -> bool:
    return not (listing.tails < listing.heads).any() or not (listing.tails > listing.heads).any()


def _is_scaled(matrix: sp.csr_array, unit: float) -> bool:
    """The solver's own test. It is made here too, where a refusal can name the file's ids and line."""
    from lapsolver._systems.symmetry import symmetric

    free = np.flatnonzero((np.diff(matrix.indptr) != 1) | (matrix.diagonal() == 0))
    try:
        symmetric(as_csr(matrix[free][:, free], "the matrix"), unit)
    except InputError:
        return False
    return True


def listed_system(source: Source, listing: Listing) -> sp.csr_array:
    """The matrix as given, with a stored triangle mirrored."""
    if listing.values is None:
        raise source.error(f"has no values, so it cannot be a system matrix; pass {option('kind', 'adjacency')}")
    matrix = _assemble(listing)
    if matrix.nnz < len(listing.values):
        _note_duplicates(source, len(listing.values) - matrix.nnz)
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all():
        raise source.error("repeated entries overflow when they are added; scale the matrix")
    if listing.mirrored:
        both = matrix.T.multiply(matrix.astype(bool))
        if both.count_nonzero() > np.count_nonzero(matrix.diagonal()):
            source.note("an entry that is listed in both triangles counts once")
        matrix = sp.csr_array(matrix + (matrix.T - both))
    return matrix


def _assemble(listing: Listing) -> sp.csr_array:
    values = np.ones(len(listing.tails)) if listing.values is None else listing.values
    ends = listing.tails.astype(np.int32, copy=False), listing.heads.astype(np.int32, copy=False)
    return sp.csr_array((values, ends), shape=(len(listing.nodes),) * 2)


def _note_duplicates(source: Source, count: int) -> None:
    source.note(f"entries at the same position are added ({count:,} repeats)", warning=True)


def _asymmetry(source: Source, listing: Listing, matrix: sp.csr_array) -> InputError:
    gap = (matrix - matrix.T).tocoo()
    scale = abs(matrix).sum(axis=1)
    worst = np.argmax(abs(gap.data) / (scale[gap.row] + scale[gap.col]))
    i, j = gap.row[worst], gap.col[worst]
    i, j = (i, j) if matrix[i, j] else (j, i)
    listed = np.flatnonzero((listing.tails == i) & (listing.heads == j))
    remedy = "no scaling of its rows makes it so, and a directed system cannot be solved"
    if _is_triangle(listing):
        remedy = "only one triangle is stored, so save both or declare the file symmetric"
    return source.error(
        f"the matrix is not symmetric: entry {listing.pair(i, j)} is {matrix[i, j]} but entry {listing.pair(j, i)} "
        f"is {matrix[j, i]}; {remedy}",
        listing.line(listed[0]) if len(listed) else None,
    )


def expanded_rows(pointers: np.ndarray, stored: int) -> np.ndarray:
    """The row of each entry of a compressed matrix. COO's constructor then checks every index."""
    if pointers[0] != 0 or pointers.max() > stored or (pointers[1:] < pointers[:-1]).any():
        raise ValueError("its index pointers are out of order")
    return np.repeat(np.arange(len(pointers) - 1), np.diff(pointers).astype(np.int64))

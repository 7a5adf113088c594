"""From the rows that each rank was given to its share of a finite, symmetric matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import MAX_INDEX, allowed_asymmetry, checked_copy, entry, rounding_unit
from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._systems.dominance import ONE_PROCESS, refuse_diagonal
from lapsolver._systems.scanning import Findings, scanned
from lapsolver.kernels.ranks import rows as rows_kernels
from lapsolver.mpi._graph import Share
from lapsolver.mpi._halo import Blocks, Mail, distinct
from lapsolver.mpi._ranks import Ranks


def symmetric_share(L: Any, ranks: Ranks, team: Team) -> tuple[Share, Findings]:
    csr, blocks = _as_rows(L, ranks)
    graph, found = scanned_share(csr, blocks, team)
    if not found.clean or not found.symmetric:
        csr = _cleaned(csr, blocks)
        graph, found = scanned_share(csr, blocks, team)
    if not found.symmetric:
        csr = _symmetrised(csr, graph, coarsest_unit(L, graph))
        graph, found = scanned_share(csr, blocks, team)
    if not found.clean:
        if (csr.diagonal(blocks.first) <= 0)[np.diff(csr.indptr) > 0].any():
            refuse_diagonal(csr, blocks.first)
        ranks.sum()  # waits for such a refusal elsewhere
        raise InputError("a row of L sums past the range of float64; scale L and b down by one factor")
    return graph, found


def coarsest_unit(L: Any, graph: Share) -> float:
    """The lowest relative precision in which a rank held its rows."""
    return float(graph.blocks.ranks.most(rounding_unit(L) if graph.n else 0))


def _as_rows(L: Any, ranks: Ranks) -> tuple[sp.csr_array, Blocks]:
    """The rows as float64 CSR arrays that are safe to walk, and may be the user's; and the rows' owners."""
    name = f"L_rows on rank {ranks.rank}"
    if np.ma.is_masked(L):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        matrix = L if sp.issparse(L) else np.asarray(L)
    except ValueError as error:
        raise InputError(f"{name} is not a matrix: {error}") from None
    if matrix.ndim != 2:
        kind = f"an array of shape {matrix.shape}" if matrix.ndim else type(L).__name__
        raise InputError(f"{name} must be a matrix of shape (rows, n), or (0, n) for no rows, not {kind}")
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {matrix.dtype}")
    if not _is_plain(matrix):
        matrix = sp.csr_array(checked_copy(matrix, name) if sp.issparse(matrix) else matrix.astype(np.float64))
    if 2 * matrix.shape[0] + np.size(matrix.data) > MAX_INDEX:
        raise InputError(f"{name} is past the limit of {MAX_INDEX:,} rows and entries on a rank; use more ranks")
    blocks = Blocks.of(ranks, matrix.shape[0])
    if matrix.shape[1] != blocks.total:
        raise InputError(
            f"{name} has {matrix.shape[1]:,} columns, but the ranks have {blocks.total:,} rows in all; give each rank "
            "its own block of rows of the square matrix, with all the columns"
        )
    return matrix, blocks


def _is_plain(L: Any) -> bool:
    if getattr(L, "format", None) != "csr" or L.dtype != np.float64:
        return False
    indptr, indices = L.indptr, L.indices
    return bool(
        all(type(a) is np.ndarray and a.ndim == 1 and a.flags.carray for a in (indptr, indices, L.data))
        and all(a.dtype in (np.int32, np.int64) for a in (indptr, indices))
        and indptr.size == L.shape[0] + 1
        and indptr[0] == 0
        and indptr[-1] == indices.size == L.data.size
        and (indptr[1:] >= indptr[:-1]).all()
        and indices.min(initial=0) >= 0
        and indices.max(initial=-1) < L.shape[1]
    )


def scanned_share(csr: sp.csr_array, blocks: Blocks, team: Team) -> tuple[Share, Findings]:
    """A copy with local columns, and what the serial scan finds on all ranks together."""
    ghosts, ghost = distinct(csr.indices[blocks.outside(csr.indices)])
    ghost += INDEX(blocks.count)
    indptr, indices, values = csr.indptr.astype(INDEX), np.empty(csr.nnz, INDEX), np.empty(csr.nnz)
    bits = csr.data.view(np.uint64)
    asymmetry = rows_kernels.localise(indptr, csr.indices, bits, blocks.first, ghost, indices, values.view(np.uint64))
    own = scanned(Graph(np.pad(indptr, (0, ghosts.size), mode="edge"), indices, values, diagonal=True), team)
    flawed, unbalanced, positive, light, heavy = blocks.ranks.most(
        [not own.clean, not own.balanced, own.positive, -own.lightest, own.heaviest]
    ).tolist()
    symmetric = not blocks.ranks.table(np.uint64(asymmetry)).sum()
    found = Findings(not flawed, symmetric, not unbalanced, bool(positive), -light, heavy)
    return Share.of(blocks, ghosts, Graph(indptr, indices, values, diagonal=True)), found


def _cleaned(rows: sp.csr_array, blocks: Blocks) -> sp.csr_array:
    csr = sp.csr_array(checked_copy(rows, "L_rows"))
    csr.sum_duplicates()
    csr.eliminate_zeros()
    if not np.isfinite(csr.data).all():
        i, j, value = entry(csr, int(np.argmin(np.isfinite(csr.data))))
        raise InputError(f"L[{blocks.first + i}, {j}] is {value}; every entry must be finite")
    return csr


def _symmetrised(csr: sp.csr_array, graph: Share, unit: float) -> sp.csr_array:
    """Average away an asymmetry that rounding explains, and refuse any other, by the serial rule."""
    blocks, entries = graph.blocks, csr.tocoo()
    mail = Mail(blocks.ranks, blocks.owners(entries.col))
    rows = mail.send(entries.col.astype(np.int64)) - blocks.first
    columns = mail.send(entries.row.astype(np.int64) + blocks.first)
    local, ghosts = blocks.localised(np.concatenate([entries.col, columns]))
    ids = np.concatenate([blocks.ids(), ghosts])
    given = sp.csr_array((entries.data, (entries.row, local[: entries.nnz])), (graph.n, ids.size))
    mirror = sp.csr_array((mail.send(entries.data), (rows, local[entries.nnz :])), given.shape)
    diagonal = Share.of(blocks, ghosts, graph).halo.extended(abs(csr.diagonal(blocks.first)))
    blocks.ranks.sum()  # both ends of a pair will raise; neither may cut the other's messages short
    gap = (given - mirror).tocoo()
    if gap.nnz:
        size = np.maximum(abs(given[gap.row, gap.col]), abs(mirror[gap.row, gap.col]))
        excess = abs(gap.data) - allowed_asymmetry(size, np.minimum(diagonal[gap.row], diagonal[gap.col]), unit)
        if excess.max() > 0:
            row, column = gap.row[excess.argmax()], gap.col[excess.argmax()]
            i, j = ids[row], ids[column]
            raise InputError(
                f"L is not symmetric: L[{i}, {j}] = {float(given[row, column])!r} but L[{j}, {i}] = "
                f"{float(mirror[row, column])!r}; give each rank whole rows, in rank order, with global columns. "
                f"{ONE_PROCESS}"
            )
    mean = given * 0.5 + mirror * 0.5
    return _cleaned(sp.csr_array((mean.data, ids[mean.indices], mean.indptr), csr.shape), blocks)

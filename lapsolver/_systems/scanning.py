"""The one pass over a user's matrix that tests its structure, finiteness, symmetry and row sums."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.matrices import check_layout
from lapsolver._base.threads import Team, parts_of
from lapsolver._graphs.graph import INDEX, NO_LEAK, Graph
from lapsolver.kernels.solver import scan


@dataclass(frozen=True)
class Findings:
    clean: bool
    """Rows are sorted and finite, with no stored zeros and, unless empty, a positive diagonal."""
    symmetric: bool
    balanced: bool
    """Every row sums to zero but for rounding, and not all of them round up."""
    positive: bool
    """An entry off the diagonal is."""
    lightest: float
    heaviest: float


def view(L: Any, borrow: bool) -> Graph | None:
    """The arrays of a compressed float64 matrix, unchecked but safe to scan; None if L needs converting."""
    if not (sp.issparse(L) and L.format in ("csr", "csc")):
        return None
    check_layout(L, "L")
    indptr, indices, values = L.indptr, L.indices, L.data
    for array in indptr, indices, values:
        if type(array) is not np.ndarray or array.ndim != 1:
            return None
    if values.dtype != np.float64 or not (_fits(indptr) and _fits(indices)):
        return None
    if indptr.size != L.shape[0] + 1 or indptr.item(0) != 0 or not indptr.item(-1) == indices.size == values.size:
        return None
    indptr, indices = _held(indptr, np.int32, borrow).view(INDEX), _held(indices, np.int32, borrow).view(INDEX)
    return Graph(indptr, indices, _held(values, np.float64, borrow), NO_LEAK, diagonal=True)


def _fits(indices: np.ndarray) -> bool:
    if indices.dtype == np.int64:
        return not indices.size or indices.view(np.uint64).max() < 2**31
    return indices.dtype == np.int32


def _held(array: np.ndarray, dtype: type, borrow: bool) -> np.ndarray:
    return array if borrow and array.dtype == dtype and array.flags.carray else array.astype(dtype, order="C")


def graph_of(csr: sp.csr_array) -> Graph:
    """The arrays of a matrix that `as_csr` has cleaned."""
    return Graph(csr.indptr.view(INDEX), csr.indices.view(INDEX), csr.data, diagonal=True)


def csr_of(graph: Graph) -> sp.csr_array:
    """The stored entries, in the graph's own arrays."""
    return sp.csr_array((graph.values, graph.indices.view(np.int32), graph.indptr.view(np.int32)), (graph.n,) * 2)


def scanned(graph: Graph, team: Team) -> Findings:
    handle = team.handle(graph.entries, few=True)
    parts = parts_of(handle)
    findings, owners = np.zeros((parts, scan.FINDINGS), np.uint64), np.empty((parts, graph.n + 2 * scan.BATCH), INDEX)
    scan.scan(handle, graph.arrays, graph.values.view(np.uint64), owners, np.empty((2 * parts, scan.BATCH)), findings)
    flawless, symmetric, unbalanced, no_surplus, positive, lightest, heaviest = scan.summary(findings)
    return Findings(
        clean=flawless and lightest > 0,
        symmetric=symmetric,
        balanced=not unbalanced and (no_surplus or not graph.entries),
        positive=positive,
        lightest=lightest,
        heaviest=max(heaviest, graph.values.max()) if positive else heaviest,
    )

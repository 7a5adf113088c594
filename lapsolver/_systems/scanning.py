"""The one pass over a user's matrix that tests its structure, finiteness, symmetry and row sums."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.matrices import check_layout
from lapsolver._base.threads import Team, parts_of
from lapsolver._graphs.graph import INDEX, Graph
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
    arrays = L.indptr, L.indices, L.data
    if L.dtype != np.float64 or not all(type(a) is np.ndarray and a.ndim == 1 for a in arrays):
        return None
    if L.indptr.size != L.shape[0] + 1 or L.indptr[0] != 0 or not L.indptr[-1] == L.indices.size == L.data.size:
        return None
    for a in arrays[:2]:
        if a.dtype != np.int32 and (a.dtype != np.int64 or (a.size and a.view(np.uint64).max() >= 2**31)):
            return None
    indptr, indices, values = (
        a if borrow and a.dtype == dtype and a.flags.carray else a.astype(dtype, order="C")
        for a, dtype in zip(arrays, (np.int32, np.int32, np.float64), strict=True)
    )
    return Graph(indptr.view(INDEX), indices.view(INDEX), values, diagonal=True)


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
    scan.scan(handle, *graph.arrays, graph.values.view(np.uint64), owners, findings)
    counts, sizes = findings.T.tolist(), findings.view(np.float64).T.tolist()
    positive, heaviest = any(counts[scan.POSITIVE]), max(0.0, -min(sizes[scan.HEAVIEST]))
    lightest = min((size for size in sizes[scan.LIGHTEST] if not math.isnan(size)), default=math.inf)
    return Findings(
        clean=not any(counts[scan.FLAWS]) and lightest > 0,
        symmetric=sum(counts[scan.ASYMMETRY]) % 2**64 == 0,
        balanced=not any(counts[scan.UNBALANCED]) and (any(counts[scan.NO_SURPLUS]) or not graph.entries),
        positive=positive,
        lightest=lightest,
        heaviest=max(heaviest, graph.values.max()) if positive else heaviest,
    )

"""From whatever matrix the user holds to a checked graph with leaks."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import as_csr, check_layout, rounding_unit, symmetrised
from lapsolver._base.threads import Team, parts_of
from lapsolver._graphs.graph import INDEX, NO_LEAK, Graph
from lapsolver._systems.dominance import Rows, judge_surplus, refuse_diagonal
from lapsolver.kernels.solver import scan

_UNSCALED = 30  # weights within 2^±30 of one are used as they are
_WIDEST = 1e250


@dataclass(frozen=True)
class System:
    """The user's matrix is 2^exponent times the matrix of `graph`, or is the matrix that `graph` covers."""

    graph: Graph
    exponent: int
    lightest: float
    heaviest: float
    """The extreme conductances of the graph, leaks included."""
    covered: bool = False
    """Positive off-diagonals: node i has a twin i + n, whose potential is the opposite."""
    deficient_leak: np.ndarray | None = None
    """The true leaks where some are negative. `graph` then has zero in their place, and only preconditions."""

    @property
    def n(self) -> int:
        return self.graph.n // 2 if self.covered else self.graph.n

    @property
    def kind(self) -> str:
        if self.covered:
            return "SDD"
        return "SDDM" if self.graph.leak.size else "Laplacian"


@dataclass(frozen=True)
class Findings:
    clean: bool
    symmetric: bool
    balanced: bool
    positive: bool
    lightest: float
    heaviest: float


def entries_of(L: Any) -> int:
    """A guess at the work, before anything is checked."""
    return (
        int(np.size(L.data))
        if getattr(L, "format", None) in ("csr", "csc", "coo")
        else math.prod(getattr(L, "shape", ()))
    )


def check_system(L: Any, team: Team, *, borrow: bool) -> System:
    """Check and classify L. With `borrow`, the result may share L's arrays, which it never writes to."""
    unit = rounding_unit(L)
    graph = _view(L, borrow)
    found = graph and scanned(graph, team)
    if not (graph and found and found.clean and found.symmetric):
        graph, found = _cleaned(L, team, unit)
    return classified(graph, found, unit, team, Rows(), _double_cover)


def classified(
    graph: Graph, found: Findings, unit: float, team: Team, rows: Rows, cover: Callable[[Graph], Graph]
) -> System:
    """Give a clean, symmetric matrix its leaks, its scale and, if it needs one, its double `cover`."""
    leak, deficient_leak = NO_LEAK, None
    lightest, heaviest = found.lightest, found.heaviest
    if not found.balanced or found.positive:
        leak = judge_surplus(graph, found.heaviest, unit, team, rows)
        if rows.count(leak < 0):
            leak, deficient_leak = np.maximum(leak, 0), leak
        lightest = -rows.most(-leak[leak > 0].min(initial=lightest))
        heaviest = rows.most(leak.max(initial=heaviest))
    if not heaviest:
        lightest = heaviest = 1.0
    if heaviest / _WIDEST > lightest:
        raise InputError(f"L's weights run from {lightest:.3g} to {heaviest:.3g}; the limit is a ratio of {_WIDEST:g}")
    exponent = math.frexp(heaviest)[1]
    exponent = exponent if abs(exponent) > _UNSCALED else 0
    values = graph.values
    if exponent:
        values, leak = np.ldexp(values, -exponent), np.ldexp(leak, -exponent)
        deficient_leak = None if deficient_leak is None else np.ldexp(deficient_leak, -exponent)
    graph = replace(graph, values=values, leak=leak, alike=found.lightest == found.heaviest)
    if found.positive:
        graph = cover(graph)
        deficient_leak = None if deficient_leak is None else np.tile(deficient_leak, 2)
    extremes = math.ldexp(lightest, -exponent), math.ldexp(heaviest, -exponent)
    return System(graph, exponent, *extremes, found.positive, deficient_leak)


def detached(system: System, previous: System) -> System:
    """A system that shares nothing with the user's matrix, and its pattern with `previous` if they have the same."""
    graph, old = system.graph, previous.graph
    same = np.array_equal(graph.indptr, old.indptr) and np.array_equal(graph.indices, old.indices)
    indptr, indices = (old.indptr, old.indices) if same else (graph.indptr.copy(), graph.indices.copy())
    return replace(system, graph=replace(graph, indptr=indptr, indices=indices, values=graph.values.copy()))


def drift(old: System, new: System, team: Team) -> tuple[float, float]:
    """The least and greatest factor by which a weight has grown; 0 and infinity if the two differ in more than that."""
    a, b = old.graph, new.graph
    alike = a.indices is b.indices and np.array_equal(a.leak > 0, b.leak > 0)
    if not alike or old.deficient_leak is not None or new.deficient_leak is not None:
        return 0.0, math.inf
    handle = team.handle(a.entries)
    ratios = np.empty((parts_of(handle), 2))
    scan.compare(handle, a.values, b.values, ratios)
    leaks = b.leak[a.leak > 0] / a.leak[a.leak > 0]
    return leaks.min(initial=ratios[:, 0].min()), leaks.max(initial=ratios[:, 1].max())


def _view(L: Any, borrow: bool) -> Graph | None:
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
        balanced=not any(counts[scan.UNBALANCED]),
        positive=positive,
        lightest=lightest,
        heaviest=max(heaviest, graph.values.max()) if positive else heaviest,
    )


def _cleaned(L: Any, team: Team, unit: float) -> tuple[Graph, Findings]:
    """The slow way: convert a copy, and name whatever is wrong with it."""
    csr = as_csr(L, "L")
    while True:
        graph = Graph(csr.indptr.view(INDEX), csr.indices.view(INDEX), csr.data, diagonal=True)
        found = scanned(graph, team)
        if not found.symmetric:
            csr = symmetrised(csr, "L", unit)
        elif not found.clean:
            refuse_diagonal(csr)
        else:
            return graph, found


def _double_cover(graph: Graph) -> Graph:
    """A negative entry joins two nodes, and their twins; a positive one joins each node to the other's twin."""
    matrix = sp.csr_array((graph.values, graph.indices.view(np.int32), graph.indptr.view(np.int32)), (graph.n,) * 2)
    straight, crossed = matrix.minimum(0), sp.diags_array(matrix.diagonal()) - matrix.maximum(0)
    cover = as_csr(sp.block_array([[straight, crossed], [crossed, straight]], format="csr"), "L's double cover")
    return Graph(cover.indptr.view(INDEX), cover.indices.view(INDEX), cover.data, np.tile(graph.leak, 2))

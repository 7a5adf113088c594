"""Telling what a symmetric matrix is: a Laplacian, SDDM or SDD matrix, or one with negative weights."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.matrices import Mirrored, as_csr, rounding_unit, symmetrised
from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, NO_LEAK, Graph
from lapsolver._systems import dominance
from lapsolver._systems.dominance import Leaks, Rows, Sums, judge_surplus
from lapsolver._systems.scanning import Findings, csr_of, graph_of, scanned, view
from lapsolver._systems.signs import Opposition, swept
from lapsolver._systems.system import NO_NETWORK, System, assembled


def _refuse(csr: sp.csr_array, unit: float, team: Team) -> System:
    graph = graph_of(symmetrised(csr, "L", unit))
    if not scanned(graph, team).clean:
        dominance.refuse_diagonal(csr, remedy=NO_NETWORK)
    sums = Sums.of(graph, unit, team)
    remedy = dominance.ADJACENCY if (csr.data >= 0).all() else NO_NETWORK
    dominance.refuse_row(sums, int(sums.share.argmin()), 0, remedy)


def check_system(
    L: Any,
    team: Team,
    *,
    borrow: bool,
    unit: float | None = None,
    otherwise: Callable[[sp.csr_array, float, Team], System] = _refuse,
) -> System:
    """Check and classify L. With `borrow`, the result may share L's arrays, which it never writes to.

    A matrix that is not symmetric, or whose rows sum to well under zero, is cleaned and left to `otherwise`.
    """
    unit = unit or rounding_unit(L)
    graph = view(L, borrow)
    found = graph and scanned(graph, team)
    if not (graph and found and found.clean and found.symmetric):
        csr = as_csr(L, "L")
        graph = graph_of(csr)
        found = scanned(graph, team)
        if not found.symmetric and (pairs := Mirrored.of(csr)).worst(unit, early=True) is None:
            graph, unit = graph_of(as_csr(pairs.mean(), "L")), max(unit, pairs.noise())
            found = scanned(graph, team)
    if found.clean and found.symmetric and (system := recognised(graph, found, unit, team)):
        return system
    return otherwise(csr_of(graph), unit, team)


def recognised(graph: Graph, found: Findings, unit: float, team: Team) -> System | None:
    """A clean, symmetric matrix as a system, unless its rows lack so much that it may be a scaled one."""
    opposition, covered = None, False
    if found.positive:
        opposition = Opposition.of(graph, unit, team, Rows())
        covered = not found.balanced and opposition.is_dominant()
        if (dust := opposition.dust(covered, found.heaviest)) is not None:
            graph = graph_of(swept(csr_of(graph), dust))
            return recognised(graph, scanned(graph, team), max(unit, opposition.tolerance / 4), team)
        if not covered and graph.values.min() > 0:  # an adjacency matrix with loops
            return None
    if found.balanced:
        return assembled(graph, found, NO_LEAK, Rows(), opposition=opposition)
    sums = Sums.of(graph, unit, team, signed=not covered)
    leaks = judge_surplus(sums, graph, found.heaviest, Rows())
    if leaks.lacking is not None or (not covered and seems_scaled(sums, leaks)):
        return None
    rounded_down = (leaks.values < 0).any() and not sums.deficient.any()  # among surpluses that will outweigh them
    if (opposition or rounded_down) and not covered:
        return heeding(assembled(graph, found, leaks.values, Rows(), opposition=opposition), leaks, unit)
    return dominant(graph, found, sums, leaks, Rows(), _double_cover)


def seems_scaled(sums: Sums, leaks: Leaks) -> bool:
    """Whether the deficits are those of a normalised matrix: its diagonal is constant, or its row sums cancel."""
    if not (leaks.values < 0).any() or not sums.deficient.any():
        return False
    return bool(np.ptp(sums.diagonal) <= 1e-6 * sums.size.max() or sums.surplus.sum() < 0.1 * abs(sums.surplus).sum())


def dominant(
    graph: Graph, found: Findings, sums: Sums, leaks: Leaks, rows: Rows, cover: Callable[[Graph], Graph]
) -> System:
    """The system of a matrix that lacks dominance slightly at most, through its double `cover` if it needs one."""
    if deficits := rows.count(leaks.values < 0):
        dominance.warn_deficient(deficits, rows.most(-sums.share.min(initial=0)))
    system = heeding(assembled(graph, found, leaks.values, rows, slight=True), leaks, sums.unit)
    if not found.positive:
        return system
    graph = cover(system.graph)
    signs = system.signs and system.signs._replace(values=graph.values, leak=np.tile(system.signs.leak, 2))
    return replace(system, graph=graph, covered=True, signs=signs)


def heeding(system: System, leaks: Leaks, unit: float) -> System:
    """Pass on the doubt, if any, about what the diagonal meant."""
    if not leaks.doubt:
        return system
    dominance.warn_doubt(leaks, unit)
    return replace(system, doubtful=not leaks.values.size)


def _double_cover(graph: Graph) -> Graph:
    """A negative entry joins two nodes, and their twins; a positive one joins each node to the other's twin."""
    matrix = csr_of(graph)
    straight, crossed = matrix.minimum(0), sp.diags_array(matrix.diagonal()) - matrix.maximum(0)
    cover = as_csr(sp.block_array([[straight, crossed], [crossed, straight]], format="csr"), "L's double cover")
    return Graph(cover.indptr.view(INDEX), cover.indices.view(INDEX), cover.data, np.tile(graph.leak, 2))

"""Holding some nodes' values: their edges become leaks of the free nodes, and terms of the right-hand side."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._graphs.link import SHARED_MEMORY
from lapsolver._systems.dominance import Rows
from lapsolver._systems.form import Form
from lapsolver._systems.scanning import Findings, csr_of
from lapsolver._systems.signs import Opposition
from lapsolver._systems.system import System, assembled
from lapsolver.kernels.solver import forms

_PENALTY = 2.0**58  # a negative weight counts among the degrees with an eighth of its size


def split(graph: Graph, held: np.ndarray) -> tuple[Graph, sp.csr_array]:
    """The graph without the edges of the nodes marked `held`, and the weights from free rows to held columns."""

    def room() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return np.empty(graph.n + 1, INDEX), np.empty(graph.entries, INDEX), np.empty(graph.entries)

    free, cut = room(), room()
    forms.split_columns(graph.arrays, held, free, cut)
    indptr, indices, values = free
    inner = replace(graph, indptr=indptr, indices=indices[: indptr[-1]], values=values[: indptr[-1]])
    indptr, indices, weights = cut
    return inner, csr_of(Graph(indptr, indices[: indptr[-1]].copy(), weights[: indptr[-1]].copy()))


def holding(system: System, nodes: np.ndarray, team: Team) -> System:
    """The system in which these distinct nodes are held too.

    The edges go straight into the leaks: on a diagonal, a light one would be lost to rounding.
    """
    n, whole = system.n, system.given or system.graph
    held = np.zeros(whole.n, bool)
    held[nodes] = held[nodes + whole.n - n] = True  # in a cover, their twins too
    graph, cut = split(replace(whole, link=SHARED_MEMORY), held)
    leak = cut @ np.ones(whole.n) + (whole.leak if whole.leak.size else 0)
    heaviest = max(system.lightest, -system.graph.values.min(initial=0))  # of the edges: a held node's leak is gone
    leak[held] = heaviest

    opposition = Opposition.of(graph, 0.0, team, Rows()) if system.signs and system.signs.negative_edges else None
    opposition = opposition if opposition and opposition.edges else None
    found = Findings(
        clean=True,
        symmetric=True,
        balanced=False,
        positive=bool(opposition),
        lightest=system.lightest,
        heaviest=heaviest,
    )
    inner = assembled(graph, found, leak, Rows(), opposition=opposition)
    graph = replace(inner.graph, alike=system.graph.alike)

    coupling = cut[:n, :n] - cut[:n, n:] if system.covered else cut  # a twin has the opposite value
    coupling.data = np.ldexp(coupling.data, system.exponent)
    before = system.form or Form()
    form = _composed(replace(before, whole=before.whole or system.graph), nodes, coupling, ~held[:n])
    return replace(inner, graph=graph, exponent=system.exponent + inner.exponent, covered=system.covered, form=form)


def without_penalties(system: System, team: Team) -> System:
    """Hold the nodes whose leak outweighs their edges past float64's precision, as identity rows.

    With negative weights, no maximum principle shows that the rounding of x in such a row harms no other node.
    """
    assert system.signs
    leak, degrees = system.signs.leak, system.graph.weighted_degrees()
    nodes = np.flatnonzero((leak > _PENALTY * degrees) & (degrees > 0))
    if not nodes.size:
        return system
    pivots, before = np.ldexp(leak[nodes], system.exponent), system.form or Form()
    for scales in (before.rows, before.columns):
        pivots = pivots if scales is None else pivots / scales[nodes]
    system = holding(system, nodes, team)
    return replace(system, form=replace(system.form or before, pivots=np.r_[before.pivots, pivots]))


def _composed(form: Form, nodes: np.ndarray, coupling: sp.csr_array, free: np.ndarray) -> Form:
    """`coupling` multiplies the system's unknowns, and a form's multiplies the user's."""
    if form.columns is not None:
        coupling.data /= form.columns[coupling.indices]
    if form.coupling is not None:
        coupling = sp.csr_array(coupling + sp.diags_array(1.0 * free) @ form.coupling)
    return replace(form, held=np.r_[form.held, nodes], coupling=coupling)

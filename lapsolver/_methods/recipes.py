"""The table of methods, what is done to a graph before its recipe, and how `auto` chooses."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lapsolver._graphs.graph import Graph
from lapsolver._levels.chain import Chain
from lapsolver._levels.condensing import CONDENSING, condense
from lapsolver._levels.factor import NO_FACTOR, Factor
from lapsolver._levels.level import Level
from lapsolver._methods.cholesky import cholesky
from lapsolver._methods.jacobi import jacobi, jacobi_chain
from lapsolver._methods.multigrid import multigrid
from lapsolver._methods.setup import PEELED, SMALL_CORE, Setup, has_hub, precision_for
from lapsolver._methods.shapes import Shape, shape_of
from lapsolver._systems.system import System

RECIPES: dict[str, Callable[[Graph, Setup], Level]] = {"jacobi": jacobi, "multigrid": multigrid, "cholesky": cholesky}
ON_A_NETWORK = ("chebyshev", "gather")
"""Protocols with no chain; see `_solver.network`."""
METHODS = ("auto", *RECIPES, "direct", "minor", *ON_A_NETWORK)

_UNPEELED = 1200  # nodes, up to which an exact factor is found quicker without peeling first
_NEARLY_OUTRIGHT = 8000  # nodes left by peeling, up to which condensing may bring an exact factor within reach
_SCATTERED = 100_000  # nodes, up to which condensing leaves so few that their numbering does not matter


def build_chain(system: System, setup: Setup) -> tuple[str, Chain]:
    """Return the method that was chosen, and its chain."""
    graph, method = system.graph, setup.stage.method
    if method == "minor":
        from lapsolver._methods.paper.algorithm import minor_chain  # slow to import, and seldom used

        return method, minor_chain(system, setup)
    if system.signs:
        return _as_given(system, setup)

    shape = Shape.OTHER
    if method == "auto":
        if (graph.n <= _UNPEELED or not setup.is_thin(graph)) and (factor := setup.outright(graph)):
            return "cholesky", Chain(factor, None)
        if graph.n > setup.direct and not setup.is_thin(graph) and not has_hub(graph):
            shape = shape_of(graph)
    if method == "jacobi" or shape is Shape.EXPANDER:
        return "jacobi", jacobi_chain(NO_FACTOR, graph, setup)
    if shape is Shape.LADDER:
        return _condensed(system, NO_FACTOR, graph, setup.forest().order, setup)
    if shape is Shape.COMMUNITIES and graph.n <= _SCATTERED:
        return _condensed(system, NO_FACTOR, graph, None, setup)

    exact, graph = _reduced(graph, setup)
    if graph.n <= setup.direct:
        whole = exact.then(setup.dense(graph))
        return "cholesky" if method == "auto" else method, Chain(whole, None)
    if graph.entries < SMALL_CORE * system.graph.entries:
        setup.stage = replace(setup.stage, dtype=np.float64)

    if method == "auto":
        if exact.blocks:  # else the questions above have been asked of this very graph
            if factor := setup.outright(graph):
                return "cholesky", Chain(exact.then(factor), None)
            shape = shape_of(graph)
        nearly_outright = exact.blocks and shape is Shape.OTHER and graph.n <= _NEARLY_OUTRIGHT
        if shape is Shape.COMMUNITIES or nearly_outright:
            return _condensed(system, exact, graph, None, setup)
        if shape is Shape.EXPANDER:
            return "jacobi", jacobi_chain(exact, graph, setup)
        method = "multigrid"
    core = [graph]  # handed on, as in `multigrid`
    del graph
    return method, Chain(exact, RECIPES[method](core.pop(), setup))


def _condensed(
    system: System, exact: Factor, graph: Graph, order: np.ndarray | None, setup: Setup
) -> tuple[str, Chain]:
    """Eliminate what makes few edges, which of a ladder is all."""
    condensed, core = condense(graph, order)
    exact = exact.then(condensed)
    if factor := setup.dense(core) if core.n <= setup.direct else setup.outright(core):
        return "cholesky", Chain(exact.then(factor), None)
    setup.stage = replace(setup.stage, dtype=precision_for(system, core.n))
    return "multigrid", Chain(exact, multigrid(core, setup))


def refresh_chain(chain: Chain, system: System, setup: Setup) -> Chain:
    """The chain for new weights on the same pattern. Exact eliminations are redone: their order depends on it alone."""
    if not chain.level or any(action == CONDENSING for action, _, _ in chain.substitution.rows()):
        return build_chain(system, setup)[1]
    exact, graph = _reduced(system.graph, setup) if chain.reduced else (NO_FACTOR, system.graph)
    return Chain(exact, chain.level.refreshed(graph, setup.team), chain.loop)


def _as_given(system: System, setup: Setup) -> tuple[str, Chain]:
    """The loop multiplies by a matrix that is not dominant; its dominant neighbour only preconditions."""
    from lapsolver._methods.signed import signed_chain  # a plain solve has no use for it

    method = "multigrid" if setup.stage.method == "auto" else setup.stage.method
    exact, core = (NO_FACTOR, system.graph) if method == "jacobi" else _reduced(system.graph, setup)
    return method, signed_chain(system, exact, core, RECIPES[method], setup)


def _reduced(graph: Graph, setup: Setup) -> tuple[Factor, Graph]:
    """What is done once, outside the loop: renumbering, and exact elimination."""
    thick_with_hub = has_hub(graph) and not setup.is_thin(graph)
    exact, graph = setup.localise(graph)
    if thick_with_hub and graph.sample.scattered:  # peeling it is slow, and the hub's leaks leave few steps to save
        return exact, graph
    while graph.n > setup.direct and setup.is_thin(graph):
        before = graph.n
        peeled, graph = setup.peel(graph)
        exact = exact.then(peeled)
        if graph.n >= PEELED * before:
            break
    return exact, graph

"""The methods, as recipes for stacking levels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lapsolver._chain import Chain
from lapsolver._contraction import Contraction
from lapsolver._elimination import Elimination
from lapsolver._factor import NO_FACTOR, Factor
from lapsolver._graph import Graph
from lapsolver._level import Diagonal, Level
from lapsolver._setup import Setup
from lapsolver._system import System

METHODS = ("auto", "jacobi", "multigrid", "cholesky", "minor")

_SHRINK = 0.3  # a level is visited twice once it costs this share of the last that was
_UNPEELED = 1200  # nodes, up to which an exact factor is found quicker without peeling first
_SMALL_CORE = 0.2  # of the entries, under which float32 saves less in the loop than its second correction costs
_PEELED = 0.8  # a peeling that leaves more of the nodes was not worth it


def jacobi(graph: Graph, setup: Setup) -> Level:
    return Diagonal(setup.jacobi_operator(graph), graph.edges)


def passed_down(budget: float, cost: int, twice: bool) -> float:
    """The budget for the level below one of this cost."""
    return _SHRINK * cost if twice or not budget else budget


def multigrid(graph: Graph, setup: Setup, budget: float = 0) -> Level:
    """`budget` is the cost under which a level is visited twice; zero for the finest."""
    if graph.n <= setup.coarsest:
        return Elimination(graph.n, setup.dense(graph), None, None if budget else setup.operator(graph))
    if budget and (factor := setup.ending(graph)):
        return Elimination(graph.n, factor, None)
    if budget and setup.is_thin(graph):
        exact, core = setup.peel(graph)
        if core.n < _PEELED * graph.n:
            return Elimination(graph.n, exact, multigrid(core, setup, budget))
    once = 0 < budget < graph.entries
    operator, clusters = (setup.sweep_operator if once else setup.operator)(graph), setup.clusters(graph)
    if not clusters.count:
        return Diagonal(operator, graph.edges)
    twice = not once and operator.cost <= budget
    coarse = [setup.contract(graph, clusters)]  # handed on, not kept: only one level's graph is in memory at a time
    edges, link, stretch = graph.edges, coarse[0].link, setup.overcorrection(graph, coarse[0])
    del graph
    below = multigrid(coarse.pop(), setup, passed_down(budget, operator.cost, twice))
    level = Contraction(operator, edges, clusters, link, below, stretch, setup.team)
    return setup.revisit(level, int(clusters.starts[-1]) / clusters.count) if twice else level


def cholesky(graph: Graph, setup: Setup) -> Level:
    factor, core = setup.sample(graph)
    return Elimination(graph.n, factor.then(setup.dense(core)), None, setup.operator(graph))


RECIPES: dict[str, Callable[[Graph, Setup], Level]] = {"jacobi": jacobi, "multigrid": multigrid, "cholesky": cholesky}


def build_chain(system: System, setup: Setup) -> tuple[str, Chain]:
    """Return the method that was chosen, and its chain."""
    graph, method, exact = system.graph, setup.stage.method, NO_FACTOR
    if method == "minor":
        from lapsolver._paper._algorithm import minor_chain

        return method, minor_chain(system, setup)
    if system.deficient_leak is not None:
        method = "multigrid" if method == "auto" else method
        given = setup.operator(replace(graph, leak=system.deficient_leak))
        return method, Chain(exact, Elimination(graph.n, NO_FACTOR, RECIPES[method](graph, setup), given))
    if method == "auto" and (graph.n <= _UNPEELED or not setup.is_thin(graph)):
        if factor := setup.outright(graph):
            return "cholesky", Chain(factor, None)
        if graph.n > setup.direct and not setup.is_thin(graph) and setup.expands(graph):
            method = "jacobi"
    if method != "jacobi":
        exact, graph = _reduced(graph, setup)
        if graph.n <= setup.direct:
            return "cholesky" if method == "auto" else method, Chain(exact.then(setup.dense(graph)), None)
    if graph.entries < _SMALL_CORE * system.graph.entries:
        setup.stage = replace(setup.stage, dtype=np.float64)
    if method == "auto":
        if exact.blocks and (factor := setup.outright(graph)):
            return "cholesky", Chain(exact.then(factor), None)
        method = "jacobi" if exact.blocks and setup.expands(graph) else "multigrid"
    core = [graph]  # handed on, as in `multigrid`
    del graph
    return method, Chain(exact, RECIPES[method](core.pop(), setup))


def refresh_chain(chain: Chain, system: System, setup: Setup) -> Chain:
    """The chain for new weights on the same pattern. Exact eliminations are redone: their order depends on it alone."""
    if not chain.level:
        return build_chain(system, setup)[1]
    exact, graph = _reduced(system.graph, setup) if chain.reduced else (NO_FACTOR, system.graph)
    return Chain(exact, chain.level.refreshed(graph, setup.team), chain.loop)


def _reduced(graph: Graph, setup: Setup) -> tuple[Factor, Graph]:
    """What is done once, outside the loop: renumbering, and exact elimination."""
    exact, graph = setup.localise(graph)
    while graph.n > setup.direct and setup.is_thin(graph):
        n = graph.n
        factor, graph = setup.peel(graph)
        exact = exact.then(factor)
        if graph.n >= _PEELED * n:
            break
    return exact, graph

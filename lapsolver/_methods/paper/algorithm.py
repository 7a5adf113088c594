"""Algorithm 1 of the paper: the method "minor"."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lapsolver._graphs.graph import Graph
from lapsolver._graphs.link import Link
from lapsolver._levels.chain import Chain
from lapsolver._levels.dense import factor_dense
from lapsolver._levels.elimination import Elimination
from lapsolver._levels.factor import NO_FACTOR
from lapsolver._levels.level import Level
from lapsolver._methods.paper.approx_schur import approx_schur
from lapsolver._methods.paper.chebyshev import Chebyshev, Measured
from lapsolver._methods.paper.eliminate import eliminate
from lapsolver._methods.paper.levels import Grounding, SchurLevel, UltraLevel
from lapsolver._methods.paper.multigraph import Multigraph, Run
from lapsolver._methods.paper.prune import ACTION
from lapsolver._methods.paper.spanners import spectral_sparsify
from lapsolver._methods.paper.ultra import ultra_sparsify
from lapsolver._methods.parameters import Parameters
from lapsolver._methods.setup import Setup
from lapsolver._systems.system import System


class _Untaped(Link):
    """Shared memory, for a loop that must run its Python: a pass of this chain is more than calls of kernels."""

    silent = False


def build_chain(graph: Multigraph, run: Run, setup: Setup, outer: Link, depth: int = 1) -> Level:
    """BuildChain. Eliminate chooses the terminals and gives the operators; ApproxSC gives the next graph."""
    parameters = run.parameters
    if graph.n <= parameters.last_graph:
        dense = setup.dense if graph.host else factor_dense
        return Elimination(graph.n, dense(graph.graph(outer)), None)
    most_edges = parameters.shrink * graph.m
    most_terminals = min(parameters.terminal_surplus * most_edges / parameters.edges_per_terminal, graph.n / 2)
    with graph.scope(f"level {depth}"):
        eliminated = eliminate(graph, most_terminals, run, outer)
        minor, places = approx_schur(graph, eliminated.terminals, most_edges, run)
    if minor.n == graph.n:  # no node went, and the chain must end
        minor, places = eliminated.schur, np.arange(eliminated.schur.n)
    below = build_chain(minor, run, setup, outer, depth + 1)
    level = SchurLevel(graph.n, eliminated.steps, eliminated.terminals, below, places)
    level.own_rows = ((f"Eliminate to {places.size:,} terminals; ApproxSC", graph.n, graph.m),)
    return level


def preconditioner(graph: Graph, run: Run, setup: Setup) -> Level:
    """SpectralSparsify, UltraSparsify and BuildChain, on the graph with a node for its ground."""
    given = Multigraph.of(graph)
    sparse = spectral_sparsify(given, run)
    ultra = ultra_sparsify(sparse, run, graph.link)
    below = build_chain(ultra.core, run, setup, graph.link)
    rows = [("SpectralSparsify", given.n, given.m)] if sparse is not given else []
    rows += [("UltraSparsify", sparse.n, sparse.m), (ACTION, sparse.n, ultra.sparsifier.m)]
    level: Level = UltraLevel(given.n, ultra.factor, below, rows)
    if given.n > graph.n:
        forest = setup.forest()
        level = Grounding(graph.n, forest.order[: forest.starts[1]].astype(np.int64), level, given.link(graph.link))
    return level


def minor_chain(system: System, setup: Setup) -> Chain:
    graph, parameters = system.graph, setup.stage.parameters or Parameters()
    run = Run(parameters, np.random.default_rng(setup.seed), setup.team, setup.make_solver)
    small = graph.n <= parameters.last_graph
    if small and not system.signs:
        return Chain(setup.dense(graph), None)
    level = Elimination(graph.n, setup.dense(graph), None) if small else preconditioner(graph, run, setup)
    given = system.given or graph
    operator = setup.operator(replace(given, link=_Untaped()) if given.link.silent else given)
    top = Elimination(graph.n, NO_FACTOR, level, operator)
    if parameters.outer == "chebyshev":
        return Chain(NO_FACTOR, Measured(top, graph, run), Chebyshev)
    return Chain(NO_FACTOR, top)

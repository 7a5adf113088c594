"""The chain across ranks: the serial levels on each rank's rows, with a transfer between owners under each."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lapsolver._graphs.graph import NO_INDICES, Graph
from lapsolver._graphs.link import SHARED_MEMORY
from lapsolver._graphs.operator import Operator
from lapsolver._levels.chain import Chain
from lapsolver._levels.contraction import Contraction
from lapsolver._levels.elimination import Elimination
from lapsolver._levels.factor import NO_FACTOR
from lapsolver._levels.level import Diagonal, Level
from lapsolver._methods.multigrid import multigrid, passed_down
from lapsolver._methods.setup import SMALL_CORE, Setup
from lapsolver._systems.system import System
from lapsolver.mpi._clusters import coarsen
from lapsolver.mpi._expansion import expands
from lapsolver.mpi._graph import RankLink, Share
from lapsolver.mpi._peeling import RankSubstitution, peel
from lapsolver.mpi._transfer import Transfer

_GATHERED = 2_000, 50_000
"""Between these, a level is gathered once its entries are a sixteenth of a rank's share of the finest."""


def build_chain(system: System, graph: Share, setup: Setup) -> tuple[str, Chain]:
    """Return the method that was chosen, and its chain. Every choice rests on global sums, so all ranks agree."""
    method = setup.stage.method
    if method == "chebyshev" and not system.signs:
        from lapsolver.mpi._chebyshev import LaggedChebyshev  # its kernels serve no other method

        return method, Chain(NO_FACTOR, _level("jacobi", graph, setup), LaggedChebyshev)
    if system.signs:
        method = "jacobi" if method == "jacobi" else "multigrid"
        given = _operator(replace(graph, leak=system.signs.leak), setup)
        return method, Chain(NO_FACTOR, Elimination(graph.n, NO_FACTOR, _level(method, graph, setup), given))

    ranks = graph.blocks.ranks
    rounds, kept, core = ([], NO_INDICES, graph) if method == "jacobi" else peel(graph, setup.seed, setup.team)
    if rounds and ranks.count(core.entries) < SMALL_CORE * ranks.count(graph.entries):
        setup.stage = replace(setup.stage, dtype=np.float64)
    if method == "auto":
        method = "jacobi" if expands(core) else "multigrid"
    chain = Chain(NO_FACTOR, _level(method, core, setup) if core.blocks.total or not rounds else None)
    if rounds:
        chain.substitution = RankSubstitution(rounds, kept, chain.level)
    return method, chain


def _level(method: str, graph: Share, setup: Setup) -> Level:
    if method == "jacobi":
        return Diagonal(_operator(graph, setup), graph.blocks.ranks.count(graph.edges))
    ranks = graph.blocks.ranks
    share = ranks.count(graph.entries) // ranks.size
    return _multigrid(graph, setup, int(np.clip(share // 16, *_GATHERED)))


def _operator(graph: Share, setup: Setup) -> Operator:
    operator = Operator.build(graph, setup.stage.dtype, setup.team, graph.ghosts.size)
    return replace(operator, link=RankLink(graph.halo.through(operator.layout.slot), operator.layout.size))


def _multigrid(graph: Share, setup: Setup, limit: int, budget: float = 0) -> Level:
    """The serial recipe, until the graph is small enough for one rank, which then follows that recipe itself."""
    cost, edges = map(int, graph.blocks.ranks.sum([graph.entries + 2 * graph.n, graph.edges]))
    step = coarsen(graph, limit, setup.seed, setup.team)
    if step.coarse is None:
        return Diagonal(_operator(graph, setup), edges)
    twice = cost <= budget
    budget = passed_down(budget, cost, twice)
    if step.gathered:
        below = multigrid(Graph(*step.coarse.arrays, step.coarse.leak), setup, budget)
    else:
        below = _multigrid(step.coarse, setup, limit, budget)
    transfer = Transfer(step.halo, below, step.gathered)
    level = Contraction(_operator(graph, setup), edges, step.clusters, SHARED_MEMORY, transfer, 1.0, setup.team)
    if not twice:
        return level
    members = graph.blocks.ranks.count(step.clusters.starts[-1])
    return setup.revisit(level, members / step.coarse.blocks.total)

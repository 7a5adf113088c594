"""The method "multigrid": contract clusters, level after level, until an exact factor is cheap."""

from __future__ import annotations

from lapsolver._graphs.graph import Graph
from lapsolver._levels.contraction import Contraction
from lapsolver._levels.elimination import Elimination
from lapsolver._levels.level import Diagonal, Level
from lapsolver._methods.setup import PEELED, Setup

_SHRINK = 0.3  # a level is visited twice once it costs this share of the last that was


def multigrid(graph: Graph, setup: Setup, budget: float = 0) -> Level:
    """`budget` is the cost under which a level is visited twice; zero for the finest."""
    finest = not budget
    if graph.n <= setup.coarsest:
        return Elimination(graph.n, setup.dense(graph), None, setup.operator(graph) if finest else None)
    if not finest and (exact := _eliminated(graph, setup, budget)):
        return exact

    only_smooths = not finest and graph.entries > budget
    operator = setup.sweep_operator(graph) if only_smooths else setup.operator(graph)
    clusters = setup.clusters(graph)
    if not clusters.count:
        return Diagonal(operator, graph.edges)
    twice = not only_smooths and operator.cost <= budget

    coarse = [setup.contract(graph, clusters)]  # handed on, not kept: only one level's graph is in memory at a time
    coarse_link = coarse[0].link
    overcorrection = setup.overcorrection(graph, coarse[0])
    edges = graph.edges
    del graph
    below = multigrid(coarse.pop(), setup, passed_down(budget, operator.cost, twice))

    level = Contraction(operator, edges, clusters, coarse_link, below, overcorrection, setup.team)
    mean_cluster = int(clusters.starts[-1]) / clusters.count
    return setup.revisit(level, mean_cluster) if twice else level


def passed_down(budget: float, cost: int, twice: bool) -> float:
    """The budget for the level below one of this cost."""
    return _SHRINK * cost if twice or not budget else budget


def _eliminated(graph: Graph, setup: Setup, budget: float) -> Level | None:
    """A coarse graph's level by exact elimination, of all its nodes or of its thin parts, if that pays."""
    if factor := setup.ending(graph):
        return Elimination(graph.n, factor, None)
    if setup.is_thin(graph):
        peeled, core = setup.peel(graph)
        if core.n < PEELED * graph.n:
            return Elimination(graph.n, peeled, multigrid(core, setup, budget))
    return None

"""The steps that recipes are made of, in their fastest form for shared memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.clusters import Clusters, find_clusters
from lapsolver._graphs.forest import Forest
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._graphs.operator import Operator, RowOperator
from lapsolver._graphs.thinning import thinned_operator
from lapsolver._levels.contraction import Contraction
from lapsolver._levels.dense import factor_dense, factor_within
from lapsolver._levels.factor import NO_FACTOR, Factor
from lapsolver._levels.grounding import ground
from lapsolver._levels.level import Level
from lapsolver._levels.peeling import peel, range_count, strip_trees
from lapsolver._levels.revisit import Revisit
from lapsolver._levels.sampling import sample
from lapsolver._methods.parameters import Parameters
from lapsolver._methods.shapes import LONG_ROW
from lapsolver._systems.system import System

PEELED = 0.8
"""A peeling that leaves a greater share of the nodes was not worth it."""
SMALL_CORE = 0.2
"""For a core with a lesser share of the entries, float32 saves less in the loop than its second correction costs."""
CACHED = 20_000
"""Nodes whose vectors stay in cache, in any order and in float64."""

_SINGLE_RANGE = 1e7
_OUTRIGHT = (300, 300), (700, 30), (3000, 8)  # nodes, and entries for each
_OUTRIGHT_UPDATES = 700_000
_ENDING, _ENDING_UPDATES = 700, 200_000
_LEAFY = 20  # entries for each leaf, up to which stripping trees repays its pass over the graph
_MOSTLY_LEAVES = 0.5  # of the nodes


@dataclass(frozen=True)
class Stage:
    """One attempt. A solve moves to the next when a decade of accuracy takes over `patience` steps, or it stalls."""

    method: str
    dtype: type = np.float64
    patience: float = math.inf
    copies: int = 1
    """Into how many each edge is split before sampling."""
    parameters: Parameters | None = None
    """The constants of the method "minor", if not its defaults."""


_SAMPLED = Stage("cholesky", patience=12), Stage("cholesky", copies=4)


def precision_for(system: System, n: int) -> type:
    """float32 halves the traffic but takes two corrections, and loses weights that are far lighter than the rest."""
    narrow = system.heaviest <= _SINGLE_RANGE * system.lightest and system.certified
    return np.float32 if narrow and n > CACHED else np.float64


def _is_thin(graph: Graph) -> bool:
    return (graph.sample.thin + graph.sample.three / 4) * graph.n * 16 >= graph.entries + 2 * graph.n


def has_hub(graph: Graph) -> bool:
    """Whether `Setup.localise` would find a hub to ground."""
    return graph.n > CACHED and graph.link.silent and graph.hub is not None


def _needs_localising(graph: Graph) -> bool:
    return graph.n > CACHED and (graph.sample.scattered or graph.sample.leaves >= _MOSTLY_LEAVES or has_hub(graph))


def starts_in_ranges(graph: Graph) -> bool:
    """Whether a chain's first step would be to peel it on all threads, which leaves none for other work."""
    return _is_thin(graph) and not _needs_localising(graph) and range_count(graph) > 1


class InnerSolver(Protocol):
    """A whole solver, which a recipe may need for graphs of its own making."""

    def approximate(self, b: np.ndarray, eps: float, team: Team, most_steps: int | None = None) -> np.ndarray: ...


MakeSolver = Callable[[System, str | Parameters, int, Team], InnerSolver]
"""From a system, a method and a seed. The floor above hands it down."""


class Setup:
    """The building of one stage's chain. A subclass gives the steps the form that another kind of machine needs."""

    direct = 150
    """Nodes of a graph that is factored whatever its fill, and needs no loop."""
    coarsest = 60
    """Nodes of a chain's last graph, which every cycle solves many times."""

    def __init__(
        self, stage: Stage, seed: int, team: Team, forest: Callable[[], Forest], make_solver: MakeSolver
    ) -> None:
        self.stage, self.seed, self.team = stage, seed, team
        self.forest, self.make_solver = forest, make_solver

    @staticmethod
    def stages(method: str, system: System) -> list[Stage]:
        """What a solve tries, in order."""
        fast = precision_for(system, system.graph.n)
        if method == "auto":
            return [Stage("auto", fast, 10), Stage("multigrid", fast, 10), *_SAMPLED]
        if method == "direct":
            return [Stage(method)] if system.certified else [Stage(method), _SAMPLED[-1]]  # a pivot may vanish
        if method == "cholesky":
            return [*_SAMPLED]
        return [Stage(method, fast, 20), Stage(method)] if fast is np.float32 and method != "minor" else [Stage(method)]

    def operator(self, graph: Graph) -> Operator:
        return Operator.build(graph, self.stage.dtype, self.team)

    def jacobi_operator(self, graph: Graph) -> Operator:
        if graph.diagonal and graph.entries >= LONG_ROW * graph.n:
            return RowOperator.of(graph, self.team)
        return self.operator(graph)

    def sweep_operator(self, graph: Graph) -> Operator:
        """For a coarse level that only smooths with it."""
        return thinned_operator(graph, self.stage.dtype, self.team) or self.operator(graph)

    def is_thin(self, graph: Graph) -> bool:
        """Whether peeling would remove enough of the work to pay for itself."""
        return _is_thin(graph)

    def localise(self, graph: Graph) -> tuple[Factor, Graph]:
        """Renumber in the forest's order, if neighbours lie far apart in memory. Hanging trees go first, or a hub.

        A hub goes in any case. So do trees if most nodes are leaves, which are stripped much quicker than peeled.
        """
        if not _needs_localising(graph):
            return NO_FACTOR, graph
        block = None
        if graph.sample.leaves * graph.n * _LEAFY >= graph.entries:
            block, graph, degrees = strip_trees(graph)
        elif graph.hub is not None:
            block, graph, degrees = ground(graph, graph.hub)
        else:
            degrees = graph.degrees(INDEX)
        order = self.forest().order if graph.sample.scattered else np.arange(graph.n, dtype=INDEX)
        kept, graph = graph.renumbered(order, degrees, self.team)
        return Factor((block,) if block else (), kept), graph

    def peel(self, graph: Graph) -> tuple[Factor, Graph]:
        return peel(graph, self.team)

    def sample(self, graph: Graph) -> tuple[Factor, Graph]:
        return sample(graph, self.stage.copies, self.seed, self.coarsest, self.team)

    def dense(self, graph: Graph) -> Factor:
        return factor_dense(graph)

    def outright(self, graph: Graph) -> Factor | None:
        """An exact factor, if the graph is so small and sparse that building levels would take longer."""
        hopeful = any(graph.n <= nodes and graph.entries <= row * graph.n for nodes, row in _OUTRIGHT)
        return factor_within(graph, _OUTRIGHT_UPDATES) if hopeful else None

    def ending(self, graph: Graph) -> Factor | None:
        """An exact factor of a coarse graph, if it is quicker to make and to apply than more levels."""
        return factor_within(graph, _ENDING_UPDATES, tiled=False) if graph.n <= _ENDING else None

    def clusters(self, graph: Graph) -> Clusters:
        return find_clusters(graph, self.team)

    def contract(self, graph: Graph, clusters: Clusters) -> Graph:
        return clusters.contract(graph, self.team)

    def overcorrection(self, graph: Graph, coarse: Graph) -> float:
        return 1.0

    def revisit(self, level: Contraction, cluster_size: float) -> Level:
        return Revisit(level, cluster_size)

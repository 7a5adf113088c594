"""What kind of graph this is, from a few probes."""

from __future__ import annotations

from enum import Enum, auto

import numpy as np

from lapsolver._graphs.graph import INDEX, Graph
from lapsolver.kernels.solver import structure
from lapsolver.kernels.solver.band import stays_narrow
from lapsolver.kernels.solver.cliques import share_in_cliques

LONG_ROW = 32
"""Entries."""

_MOST_FAINT, _WELL_HELD = 0.15, 12  # a share of the edges; and the others in a row that make up for more
_SOME_CLIQUES, _ALL_CLIQUES = 0.35, 0.88  # shares of the nodes
_NARROW, _PROBE, _LEAST_NARROW = 24, 2000, 10_000  # nodes: across, in a probe, and in all
_THIN, _RUNGS = 0.3, 0.9  # shares of the nodes: of degree up to two, and of three


class Shape(Enum):
    EXPANDER = auto()
    """Balls grow fast enough for Jacobi to be worth a try."""
    COMMUNITIES = auto()
    """Balls grow fast, yet small cliques abound, and those that hang by few edges hold Jacobi back."""
    LADDER = auto()
    """Narrow, and of degree three."""
    OTHER = auto()


def shape_of(graph: Graph) -> Shape:
    if _expands(graph):
        return Shape.COMMUNITIES if _has_communities(graph) else Shape.EXPANDER
    return Shape.LADDER if graph.sample.three > _RUNGS and _is_narrow(graph) else Shape.OTHER


def is_strip(graph: Graph) -> bool:
    """Whether it is narrow, so that iterations are slow on it, but too thick to be peeled or condensed away."""
    hopeful = graph.n >= _LEAST_NARROW and graph.entries <= _NARROW * graph.n
    return hopeful and graph.sample.thin <= _THIN and graph.sample.three <= _RUNGS and _is_narrow(graph)


def _expands(graph: Graph) -> bool:
    faint = graph.sample.faint
    if faint > _MOST_FAINT and (1 - faint) * graph.entries < _WELL_HELD * graph.n:  # heavy pairs will hang loose
        return False
    seen, queue = np.zeros(graph.n, np.uint8), np.empty(min(graph.n // 3, 200 + graph.n // 20, 2000), INDEX)

    def grows(quarter: int) -> bool:
        return structure.expansion(*graph.arrays, graph.n * quarter // 4, seen, queue) >= 1.9

    return vote if (vote := grows(1)) == grows(3) else grows(2)


def _has_communities(graph: Graph) -> bool:
    """Where there is nothing but cliques, they are mostly alike, and Jacobi ends in a few steps."""
    if graph.entries >= LONG_ROW * graph.n:
        return False
    return _SOME_CLIQUES < share_in_cliques(*graph.arrays) < _ALL_CLIQUES


def _is_narrow(graph: Graph) -> bool:
    n, queue = graph.n, np.empty(min(_PROBE, graph.n // 3) + _NARROW + 2, INDEX)
    sources = n // 2, n // 5, n - 1 - n // 5
    return all(stays_narrow(graph.indptr, graph.indices, i, _NARROW, np.zeros(n, np.uint8), queue) for i in sources)

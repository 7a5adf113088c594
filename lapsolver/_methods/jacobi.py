"""The method "jacobi": one level, which divides by the degree."""

from __future__ import annotations

from lapsolver._graphs.graph import Graph
from lapsolver._levels.level import Diagonal, Level
from lapsolver._methods.setup import Setup


def jacobi(graph: Graph, setup: Setup) -> Level:
    return Diagonal(setup.jacobi_operator(graph), graph.edges)

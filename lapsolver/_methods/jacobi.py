"""The method "jacobi": one level, which divides by the degree."""

from __future__ import annotations

from lapsolver._graphs.graph import Graph
from lapsolver._graphs.operator import RowOperator
from lapsolver._levels.chain import Chain
from lapsolver._levels.diagonal_loop import DiagonalGradients
from lapsolver._levels.factor import Factor
from lapsolver._levels.level import Diagonal, Level
from lapsolver._methods.setup import Setup


def jacobi(graph: Graph, setup: Setup) -> Level:
    return Diagonal(setup.jacobi_operator(graph), graph.edges)


def jacobi_chain(exact: Factor, graph: Graph, setup: Setup) -> Chain:
    """Under the loop that suits it. Sums are dear on a network, and passes count for little on long rows."""
    level = jacobi(graph, setup)
    if graph.link.silent and not isinstance(level.operator, RowOperator):
        return Chain(exact, level, DiagonalGradients)
    return Chain(exact, level)

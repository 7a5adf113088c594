"""What every level offers, and the simplest one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Action, Pass, Workspace, nothing
from lapsolver._graphs.graph import Graph
from lapsolver._graphs.operator import Layout, Operator
from lapsolver.kernels.solver import cycle

Row = tuple[str, int, int]
"""A line of the printed table: what is done, to a graph of how many nodes and edges."""


class Level(ABC):
    """An approximate inverse of a graph's matrix. It holds no work vectors, so any number of solves may share it."""

    layout: Layout
    operator: Operator | None = None
    """The graph's own matrix in `layout`, if the level has it."""
    ceiling = 1.0
    """For a linear level of a multigrid cycle, a bound on the eigenvalues of its product with the matrix."""

    @property
    def size(self) -> int:
        return self.operator.size if self.operator else self.layout.size

    @abstractmethod
    def bind(self, work: Workspace, r: np.ndarray, z: np.ndarray) -> Pass:
        """Prepare to set z from r, which is left as it is."""

    @abstractmethod
    def refreshed(self, graph: Graph, team: Team) -> Level:
        """The level for a graph with the same pattern, whose weights have not moved far."""

    @abstractmethod
    def rows(self) -> Iterator[Row]: ...


class Exact(Level):
    """A level that is its graph's inverse."""

    @abstractmethod
    def solver(self, work: Workspace) -> Callable[[np.ndarray], None]:
        """A function that replaces a float64 vector on the graph's nodes by the solution."""


def scaled_pass(
    work: Workspace, operator: Operator, r: np.ndarray, scaled: np.ndarray, finish: Action = nothing
) -> Pass:
    team = work.handle(operator.cost)
    return Pass(operator.step, scaled, lambda: cycle.scale(team, operator.step, r, scaled), finish)


class Diagonal(Level):
    """Divide by the degree."""

    operator: Operator

    def __init__(self, operator: Operator, edges: int) -> None:
        self.operator, self.layout, self.edges = operator, operator.layout, edges

    def bind(self, work: Workspace, r: np.ndarray, z: np.ndarray) -> Pass:
        return scaled_pass(work, self.operator, r, z)

    def refreshed(self, graph: Graph, team: Team) -> Level:
        return Diagonal(self.operator.refreshed(graph, team), self.edges)

    def rows(self) -> Iterator[Row]:
        yield "diagonal", self.layout.order.size, self.edges

"""The level that solves with an exact factor. At the top of a chain it needs no loop."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Pass, Workspace, nothing
from lapsolver._graphs.graph import Graph
from lapsolver._graphs.operator import Layout
from lapsolver._levels.exact.factor import ExactFactor, aligned
from lapsolver._levels.level import Exact, Row
from lapsolver.kernels.solver import cycle


class Direct(Exact):
    def __init__(self, factor: ExactFactor, edges: int) -> None:
        self.factor, self.edges, self.layout = factor, edges, Layout.natural(factor.pivots.size)

    def solver(self, work: Workspace) -> Callable[[np.ndarray], None]:
        scratch = aligned(self.factor.room * work.words).reshape(-1, *work.tail)
        return lambda v: self.factor.solve(v, work.team, scratch)

    def bind(self, work: Workspace, r: np.ndarray, z: np.ndarray) -> Pass:
        order, solve = self.layout.order, self.solver(work)
        v, team = work.vector(order.size), work.handle(order.size)

        def finish() -> None:
            cycle.take(team, r, order, work.unit, v)
            solve(v)
            cycle.take(team, v, order, work.unit, z)

        return Pass(np.empty(0, r.dtype), z, nothing, finish)

    def refreshed(self, graph: Graph, team: Team) -> Direct:
        return Direct(ExactFactor.of(self.factor.structure, graph, team), self.edges)

    def rows(self) -> Iterator[Row]:
        yield f"exact factor of {self.factor.structure.entries:,} entries", self.layout.order.size, self.edges

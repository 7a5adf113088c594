"""Visiting a coarse level twice, so that the errors of the levels below do not pile up with depth."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lapsolver._contraction import Contraction
from lapsolver._graph import Graph
from lapsolver._krylov import ConjugateGradients
from lapsolver._level import Level, Row
from lapsolver._operator import Operator
from lapsolver._threads import Team
from lapsolver._workspace import Pass, Workspace, nothing
from lapsolver.kernels import cycle

_ROOTS = 0.33, 0.87  # of Chebyshev's second polynomial on [0.22, 0.98], as shares of the largest eigenvalue


class _Twice(Level):
    """Unlike other levels it overwrites r, which below a contraction is scratch."""

    operator: Operator

    def __init__(self, level: Contraction) -> None:
        self.level, self.layout, self.operator = level, level.layout, level.operator

    def refreshed(self, graph: Graph, growth: float, team: Team) -> Level:
        return type(self)(self.level.refreshed(graph, growth, team))

    def rows(self) -> Iterator[Row]:
        (action, nodes, edges), *rest = self.level.rows()
        yield f"{action}, twice", nodes, edges
        yield from rest


class TwoGradientSteps(_Twice):
    """The K-cycle. It finds its own step lengths, at the price of two global sums and of being nonlinear."""

    def bind(self, work: Workspace, r: np.ndarray, z: np.ndarray) -> Pass:
        loop = ConjugateGradients(work, self.operator, self.level, r, z)

        def finish() -> None:
            loop.step(True)
            loop.step(False)

        return Pass(self.operator.step[:0], z, nothing, finish)


class TwoFixedSteps(_Twice):
    """A fixed polynomial, positive on the level's whole spectrum: linear, symmetric and free of global sums."""

    ceiling = sum(_ROOTS) ** 2 / (4 * _ROOTS[0] * _ROOTS[1])

    def bind(self, work: Workspace, r: np.ndarray, z: np.ndarray) -> Pass:
        operator, team = self.operator, work.handle(self.operator.cost)
        y = work.vector(operator.size, r.dtype)
        precondition = self.level.bind(work, r, y)
        long, short = (1 / (root * self.level.ceiling) for root in _ROOTS)

        def finish() -> None:
            precondition.finish()
            cycle.blend(team, long, y, 0.0, y, z)
            operator.link.exchange(z)
            cycle.relax(team, operator.matrix, operator.step[:0], r, z, r)
            precondition()
            cycle.blend(team, short, y, 1.0, z, z)

        return Pass(precondition.step, precondition.scaled, precondition.start, finish)

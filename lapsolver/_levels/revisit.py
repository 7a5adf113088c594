"""Visiting a coarse level twice, so that the errors of the levels below do not pile up with depth."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Pass, Workspace
from lapsolver._graphs.graph import Graph
from lapsolver._graphs.operator import Operator
from lapsolver._levels.contraction import Contraction
from lapsolver._levels.level import Level, Row
from lapsolver.kernels.solver import cycle

_ROOTS, _WIDE_ROOTS = (0.33, 0.87), (0.23, 0.85)
"""Of Chebyshev's second polynomial on [0.22, 0.98] and on [0.10, 0.98], as shares of the largest eigenvalue."""
_LARGE_CLUSTER = 4.2  # nodes on average, from which a level's spectrum is the wider one


class Revisit(Level):
    """Two steps of a fixed polynomial that is positive on the level's whole spectrum.

    So the cycle stays linear and symmetric, and needs no global sum. Unlike other levels this one overwrites r,
    which below a contraction is scratch.
    """

    operator: Operator

    def __init__(self, level: Contraction, cluster_size: float) -> None:
        self.cluster_size = cluster_size
        self.roots = low, high = _WIDE_ROOTS if cluster_size >= _LARGE_CLUSTER else _ROOTS
        self.ceiling = (low + high) ** 2 / (4 * low * high)
        self.level, self.layout, self.operator = level, level.layout, level.operator

    def bind(self, work: Workspace, r: np.ndarray, z: np.ndarray) -> Pass:
        operator, team = self.operator, work.handle(self.operator.cost)
        y = work.vector(operator.size, r.dtype)
        precondition = self.level.bind(work, r, y)
        long, short = (1 / (root * self.level.ceiling) for root in self.roots)

        def finish() -> None:
            precondition.finish()
            cycle.blend(team, long, y, 0.0, y, z)
            operator.link.exchange(z)
            cycle.relax(team, operator.matrix, operator.step[:0], r, z, r)
            precondition()
            cycle.blend(team, short, y, 1.0, z, z)

        return Pass(precondition.step, precondition.scaled, precondition.start, finish)

    def refreshed(self, graph: Graph, team: Team) -> Level:
        return Revisit(self.level.refreshed(graph, team), self.cluster_size)

    def rows(self) -> Iterator[Row]:
        (action, nodes, edges), *rest = self.level.rows()
        yield f"{action}, twice", nodes, edges
        yield from rest

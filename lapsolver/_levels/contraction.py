"""The multigrid level: smooth, correct on the graph of clusters, smooth again."""

from __future__ import annotations

import copy
from collections.abc import Iterator

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Pass, Workspace
from lapsolver._graphs.clusters import Clusters
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._graphs.link import Link
from lapsolver._graphs.operator import Operator
from lapsolver._levels.level import Level, Row, scaled_pass
from lapsolver.kernels.solver import cycle, sliced


class Contraction(Level):
    operator: Operator

    def __init__(
        self, operator: Operator, edges: int, clusters: Clusters, link: Link, below: Level, factor: float, team: Team
    ) -> None:
        """`link` is the coarse graph's. The correction is multiplied by `factor`: potentials that are constant on
        clusters have too much energy, so it falls short unless the level below finds its own step length."""
        self.coarse_link, self.factor = link, factor
        self.operator, self.edges, self.clusters, self.below = operator, edges, clusters, below
        self.ceiling = max(factor * below.ceiling, 1.0)
        self.layout = fine = operator.layout
        coarse, n = below.layout, fine.order.size
        handle = team.handle(operator.cost)
        self.starts, self.members = coarse.sliced((clusters.starts, clusters.members), False, fine.slot, n, team)
        self.cluster = np.empty(fine.size, INDEX)
        sliced.compose(handle, fine.order, clusters.label, coarse.slot, self.cluster)

    def bind(self, work: Workspace, r: np.ndarray, z: np.ndarray) -> Pass:
        operator, link, team = self.operator, self.operator.link, work.handle(self.operator.cost)
        y = work.vector(operator.size, r.dtype)
        coarse_r, coarse_z = work.vector(self.below.size, r.dtype), work.vector(self.below.size, r.dtype)
        correct = self.below.bind(work, coarse_r, coarse_z)
        no_step = operator.step[:0]

        def finish() -> None:
            link.exchange(y)
            cycle.relax(team, operator.matrix, no_step, r, y, z)
            cycle.restrict(team, self.starts, self.members, z, coarse_r)
            self.coarse_link.aggregate(coarse_r)
            correct()
            cycle.prolong(team, self.cluster, self.factor, coarse_z, y)
            link.exchange(y)
            cycle.relax(team, operator.matrix, operator.step, r, y, z)

        return scaled_pass(work, operator, r, y, work.fused(link.silent, finish))

    def refreshed(self, graph: Graph, team: Team) -> Contraction:
        level = copy.copy(self)
        level.operator = self.operator.refreshed(graph, team)
        level.below = self.below.refreshed(self.clusters.contract(graph, team), team)
        return level

    def rows(self) -> Iterator[Row]:
        yield "contract clusters", self.layout.order.size, self.edges
        yield from self.below.rows()

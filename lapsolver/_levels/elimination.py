"""The elimination level: a forward substitution, a solve on what is left, and a backward substitution."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from functools import partial

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Pass, Workspace, nothing
from lapsolver._graphs.graph import Graph
from lapsolver._graphs.operator import Layout, Operator
from lapsolver._levels.dense import factor_dense
from lapsolver._levels.factor import Block, Factor, picked
from lapsolver._levels.level import Level, Row
from lapsolver._levels.peeling import peel
from lapsolver.kernels.solver import cycle, elimination


class Substitution:
    """Carries a float64 vector, in place, through a factor to the slots of the level below and back."""

    def __init__(self, factor: Factor, below: Level | None) -> None:
        self.steps: list[list[Block]] = []
        """The blocks, with those that go side by side together."""
        for block in factor.blocks:
            if block.row:
                self.steps.append([])
            self.steps[-1].append(block)
        self.kept = factor.kept
        if below is not None:
            self.kept = below.layout.order if factor.kept is None else picked(factor.kept, below.layout.order)

    def forward(self, work: Workspace, v: np.ndarray) -> None:
        for step in self.steps:
            step[0].link.substitute(v)
            _substitute(work.team, step, True, v)

    def backward(self, work: Workspace, v: np.ndarray) -> None:
        for step in reversed(self.steps):
            _substitute(work.team, step, False, v)

    def rows(self) -> Iterator[Row]:
        return (block.row for step in self.steps for block in step if block.row)


def _substitute(team: Team, step: list[Block], forward: bool, v: np.ndarray) -> None:
    team.each([partial(elimination.substitute, team.one, block.arrays, forward, v) for block in step])


class Elimination(Level):
    """It works in float64 whatever the vectors' type: rounded multipliers would not conserve current."""

    def __init__(self, n: int, factor: Factor, below: Level | None, operator: Operator | None = None) -> None:
        self.substitution, self.below, self.operator = Substitution(factor, below), below, operator
        self.layout = operator.layout if operator else Layout.natural(n)
        self.ceiling = max(below.ceiling, 1.0) if below else 1.0

    def bind(self, work: Workspace, r: np.ndarray, z: np.ndarray) -> Pass:
        order, substitution, below = self.layout.order, self.substitution, self.below
        v, team = work.vector(order.size), work.handle(order.size)
        if below:
            coarse_r, coarse_z = work.vector(below.size, r.dtype), work.vector(below.size, r.dtype)
            correct = below.bind(work, coarse_r, coarse_z)

        def finish() -> None:
            cycle.put(team, r, order, work.unit, v)
            substitution.forward(work, v)
            if below:
                cycle.take(team, v, substitution.kept, work.unit, coarse_r)
                correct()
                cycle.put(team, coarse_z, substitution.kept, work.unit, v)
            substitution.backward(work, v)
            cycle.take(team, v, order, work.unit, z)

        return Pass(np.empty(0, r.dtype), z, nothing, finish)

    def refreshed(self, graph: Graph, team: Team) -> Level:
        n, operator = graph.n, self.operator and self.operator.refreshed(graph, team)
        if self.below:
            factor, core = peel(graph, team)
            return Elimination(n, factor, self.below.refreshed(core, team), operator)
        if not operator:
            return Elimination(n, factor_dense(graph), None)
        level = copy.copy(self)  # a sampled factor stays: it still preconditions, and a new one costs a whole setup
        level.operator = operator
        return level

    def rows(self) -> Iterator[Row]:
        yield from self.substitution.rows()
        if self.below:
            yield from self.below.rows()

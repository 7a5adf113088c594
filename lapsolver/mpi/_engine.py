"""The serial solver's engine and caller, with their steps taken across ranks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lapsolver._base.arguments import Columns, as_columns
from lapsolver._base.threads import Team
from lapsolver._base.workspace import Workspace
from lapsolver._levels.chain import Chain
from lapsolver._methods.setup import Setup, Stage, precision_for
from lapsolver._solver.caller import Caller
from lapsolver._solver.engine import Engine
from lapsolver._solver.goal import Goal
from lapsolver._solver.refinement import Attempt
from lapsolver._systems.labels import Labels
from lapsolver.mpi._certificate import RankCertifier
from lapsolver.mpi._finish import RankFinisher
from lapsolver.mpi._forest import RankForest
from lapsolver.mpi._levels import build_chain
from lapsolver.mpi._ranks import Ranks


class RankEngine(Engine):
    """The serial engine with its forest, chains and certificate across ranks."""

    forest: Any
    _finisher: RankFinisher | None

    @property
    def graph(self) -> Any:
        """This rank's share."""
        return self.system.graph

    @property
    def _steps(self) -> type[Setup]:
        return Setup

    def _plan(self) -> list[Stage]:
        if self.method == "chebyshev":
            return [Stage("chebyshev"), Stage("multigrid")]
        fast = precision_for(self.system, self.graph.blocks.total)
        names = ["auto", "multigrid"] if self.method == "auto" else [self.method]
        return [*(Stage(name, fast, 10) for name in names), Stage(names[-1])]

    def _start(self, team: Team) -> None:
        self.forest = RankForest(self.graph, self.system.heaviest, self.system.lightest)
        self.first = self.attempt(self.stages[0], team)

    def _build(self, stage: Stage, team: Team) -> tuple[str, Chain]:
        return build_chain(self.system, self.graph, self._setup(stage, team))

    def certifier(self, work: Workspace) -> RankCertifier:
        return RankCertifier(self.system, self.forest, work)

    def finisher(self) -> RankFinisher | None:
        if self._finisher is None and RankFinisher.fits(self.graph):
            self._finisher = RankFinisher(self.system, Engine, self.seed)
        return self._finisher

    def attempts(self, team: Team) -> Iterator[Attempt]:
        yield self.first
        for stage in self.stages[1:]:
            if stage.method != self.first.method or stage is self.stages[-1]:
                yield self.attempt(stage, team)


class RankCaller(Caller):
    """A rank that holds `rows` of the system's `n`."""

    def __init__(self, ranks: Ranks, rows: int) -> None:
        super().__init__(Labels(None, rows))
        self.ranks, self.n = ranks, ranks.count(rows)

    def columns(self, vector: Any, name: str) -> Columns:
        rank, argument = self.ranks.rank, "b_rows" if name == "b" else name
        return as_columns(vector, self.labels.n, f"rank {rank}'s {argument}", f"rows of L on rank {rank}")

    def agreed(self, goal: Goal, demand: Columns, guessed: bool) -> Goal:
        goal = replace(goal, maxiter=goal.most_steps(self.n))
        width = demand.shape[1] if len(demand.shape) > 1 else -1
        settings = {"eps": goal.eps, "rtol": goal.rtol or 0, "atol": goal.atol or 0, "maxiter": goal.maxiter}
        self.ranks.require_alike({**settings, "whether x0 is given": guessed, "the number of columns of b": width})
        return goal

    def whole(self, demand: Columns) -> Columns:
        """A row for each rank, which has the norms of its part."""
        largest = np.maximum(abs(demand.values).max(axis=0, initial=0), math.ulp(0.0))
        with np.errstate(over="ignore"):
            norms = self.ranks.table(largest * np.sqrt(((demand.values / largest) ** 2).sum(axis=0)))
        unit = self.ranks.most(demand.unit if self.labels.n else 0)
        return Columns(norms, norms.shape, float(unit))

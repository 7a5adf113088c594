"""What the engines share that run a protocol of their own in place of the refinement."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Workspace
from lapsolver._graphs.forest import Forest
from lapsolver._levels.chain import Chain
from lapsolver._levels.factor import NO_FACTOR
from lapsolver._levels.level import Row
from lapsolver._proof.certificate import Certifier
from lapsolver._solver.engine import Engine
from lapsolver._solver.goal import Goal
from lapsolver._solver.refinement import Attempt
from lapsolver._solver.solution import Solution
from lapsolver._systems.system import System

Outcome = tuple[Solution, np.ndarray]
"""As from `solve_columns`."""


class Outline(Chain):
    """A chain that is only printed."""

    def __init__(self, *rows: Row) -> None:
        super().__init__(NO_FACTOR, None)
        self._rows = rows

    def rows(self) -> Iterator[Row]:
        return iter(self._rows)


class Remote(Engine):
    """It has no chain. For the one pass of `aspreconditioner` it turns to an ordinary engine, its `stand_in`."""

    def __init__(self, system: System, method: str, seed: int, action: str) -> None:
        self.system, self.method, self.seed, self.stages, self.solves = system, method, seed, [], 1
        self.first = Attempt(method, Outline((action, system.graph.n, system.graph.edges)), math.inf)
        self._lock = threading.RLock()

    def protocol(self, b: np.ndarray, x0: np.ndarray | None, goal: Goal, team: Team) -> Outcome:
        raise NotImplementedError

    def stand_in(self, team: Team) -> Engine:
        raise NotImplementedError

    @cached_property
    def forest(self) -> Forest:  # type: ignore[override]
        """For callers who ask for the components. No protocol uses it, so it is not charged."""
        return Forest.grow(self.system.graph, self.system.heaviest, self.system.lightest)

    def certifier(self, work: Workspace) -> Certifier:
        return self.stand_in(work.team).certifier(work)

    def linear_chain(self, team: Team) -> Chain:
        return self.stand_in(team).linear_chain(team)

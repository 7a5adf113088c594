"""The method "gather": send the system to one node, solve it there, and send x back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.link import SHARED_MEMORY
from lapsolver._methods.network.forest import leaks_of
from lapsolver._methods.network.link import relinked
from lapsolver._methods.network.terrain import Terrain
from lapsolver._solver.engine import Engine
from lapsolver._solver.goal import Goal
from lapsolver._solver.network.blocking import Blocking
from lapsolver._solver.network.remote import Outcome, Remote
from lapsolver._solver.panels import solve_columns
from lapsolver.accounting._depot import Depot


class Gathering(Remote):
    """The depot's own work is free, so it uses the shared-memory solver, with the method `there`."""

    def __init__(self, terrain: Terrain, seed: int, there: str = "auto") -> None:
        system, graph = terrain.system, terrain.graph
        super().__init__(system, "gather", seed, "gather at one node")
        self._terrain, self._host, self._there = terrain, terrain.host, there
        uniform = system.lightest == system.heaviest and not system.covered and not system.signs
        leak = leaks_of(system.given or graph)
        self.depot = Depot(self._host, leak != 0, system.n, uniform and self._host.is_known_topology())
        self._local: Engine | None = None
        self._blocking: Engine | None = None

    def prepare(self, team: Team) -> Engine:
        with self._lock:
            if self._local is None:
                with self._terrain.setup, self._host.scope("gather"):
                    self.depot.fill()
                self._local = Engine(relinked(self.system, SHARED_MEMORY), self._there, self.seed, team)
            return self._local

    def stand_in(self, team: Team) -> Engine:
        if self._blocking is None:
            self._blocking = Blocking(self.system, "auto", self.seed, team, Engine, self._terrain)
        return self._blocking

    def protocol(self, b: np.ndarray, x0: np.ndarray | None, goal: Goal, team: Team) -> Outcome:
        """A first guess would cost as much to send as b, and is of no use to the depot; unless steps are limited."""
        local, k = self.prepare(team), b.shape[1]
        x0 = None if goal.maxiter is None else x0
        with self._lock, self._host.scope("solve"), self._host.scope("gather"):
            self.depot.gather(k if x0 is None else 2 * k)
            solution, removed = solve_columns(local, b, x0, goal, team)
            self.depot.scatter(k)
        return replace(solution, method="gather"), removed

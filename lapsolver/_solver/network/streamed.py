"""The method "chebyshev", and `auto` on a network, which is that for as long as nothing promises fewer rounds."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._methods.network.levels import LevelSteps
from lapsolver._methods.network.steps import DiagonalSteps
from lapsolver._methods.network.streaming import Streaming, forecast
from lapsolver._methods.network.terrain import Terrain
from lapsolver._methods.network.traps import find_traps
from lapsolver._methods.setup import MakeSolver
from lapsolver._solver.engine import Engine
from lapsolver._solver.goal import Goal
from lapsolver._solver.network.blocking import Blocking
from lapsolver._solver.network.gathering import Gathering
from lapsolver._solver.network.panel import Panel
from lapsolver._solver.network.remote import Outcome, Remote
from lapsolver._solver.panels import solve_columns
from lapsolver._solver.solution import joined
from lapsolver._systems.system import System
from lapsolver.kernels.shared.lanes import COLUMNS

HEDGE = 1.3
"""In favour of a rival before the first step: a bottleneck can make the iteration far slower than its forecast."""
TRIAL_HEIGHT = 100
"""Forecasts grow about linearly with the height, so one at this height gives the rounds for each level."""


class Streamed(Remote):
    """What it cannot prove, such as an x at the limit of float64, it hands on with its best iterate."""

    def __init__(self, system: System, method: str, seed: int, team: Team, make_solver: MakeSolver) -> None:
        super().__init__(system, "chebyshev", seed, DiagonalSteps.action)
        self.method, self._make_solver = method, make_solver
        self._terrain = Terrain(system)
        self._host = self._terrain.host
        self._sum = self._host.barrier_rounds()
        """The rounds of a global sum, the unit of the forecasts."""
        self._diagonal = DiagonalSteps(self._terrain, team)
        self._gathering = Gathering(self._terrain, seed) if method == "auto" else None
        self._blocking: Engine | None = None

    def stand_in(self, team: Team) -> Engine:
        if self._blocking is None:
            self._blocking = Blocking(self.system, "auto", self.seed, team, self._make_solver, self._terrain)
        return self._blocking

    def protocol(self, b: np.ndarray, x0: np.ndarray | None, goal: Goal, team: Team) -> Outcome:
        x, removed, solutions = np.empty(b.shape), np.empty(b.shape[1]), []
        for start in range(0, b.shape[1], COLUMNS):
            columns = slice(start, start + COLUMNS)
            guess = None if x0 is None else x0[:, columns]
            with self._lock, np.errstate(all="ignore"):  # the ledger is also the clock
                solution, removed[columns] = self._solve(b[:, columns], guess, goal, team)
            x[:, columns] = solution.x
            solutions.append(solution)
        return joined(solutions, x, all(solution.certified for solution in solutions), "chebyshev"), removed

    def _rivals(self, columns: int) -> dict[str, float]:
        """The rounds that the root expects of the other methods."""
        if self._gathering is None:
            return {}
        log = math.log2(self.system.graph.n + 1)
        multigrid = 130 * self._sum + 250 * log * (1 + math.sqrt(columns))  # a rule of thumb
        return {"gather": self._gathering.depot.forecast(columns), "multigrid": multigrid}

    def _solve(self, b: np.ndarray, x0: np.ndarray | None, goal: Goal, team: Team) -> Outcome:
        rivals = self._rivals(b.shape[1])
        patience = min(rivals.values(), default=math.inf)
        rival = self._gathering if rivals.get("gather") == patience else None
        if self.system.signs or self._is_hopeless(patience, goal.tolerance, b.shape[1]):
            return solve_columns(rival or self.stand_in(team), b, x0, goal, team)
        panel = Panel(self._terrain, b, goal)
        with self._host.scope("solve"), self._host.scope("chebyshev"):
            panel.begin(x0, team)
            ending = self._iterate(panel, patience, team)
        left = panel.unproved()
        out_of_steps = ending == "maxiter" and goal.maxiter is not None
        if not left.size or (out_of_steps and {panel.columns[c] for c in left} <= set(panel.iterable())):
            return panel.outcome()
        rest = replace(goal, maxiter=None if goal.maxiter is None else goal.maxiter - panel.steps)
        engine = rival or self.stand_in(team)
        return panel.outcome(left, solve_columns(engine, b[:, left], panel.best(left, x0), rest, team))

    def _is_hopeless(self, patience: float, tolerance: float, columns: int) -> bool:
        """Whether the iteration should outlast `patience`. If no height is known, a wave tests the most allowed."""
        if patience == math.inf or patience >= self._levels_forecast(columns):
            return False
        per_level = forecast(self._diagonal, TRIAL_HEIGHT, tolerance, columns) / TRIAL_HEIGHT
        if not self._terrain.is_shallow(patience / per_level):
            return True
        return HEDGE * forecast(self._diagonal, self._terrain.height, tolerance, columns) > patience

    def _iterate(self, panel: Panel, patience: float, team: Team) -> str:
        """On the diagonal and then, if weights are wide and that is slow, with levels. Returns why it ended."""
        goal, n = panel.goal, self.system.n
        default_steps = Goal(goal.eps).most_steps(n)
        patience = min(patience, default_steps * max(self._diagonal.rounds(panel.width), 1))
        with_levels = self._levels_forecast(panel.width)
        run = Streaming(self._diagonal, panel.columns, goal.tolerance, panel.shortfall)
        run.open(wait=panel.guessed)
        run.active = panel.iterable()
        if panel.guessed and run.active:
            self._host.exchange(len(run.active))
            run.check(0, team, last=True)
        ending = run.run(goal.most_steps(n), min(patience, with_levels), team, goal.progress)
        if ending == "slow" and with_levels < patience:
            run = Streaming(self._with_levels, run.active, goal.tolerance, panel.shortfall, run.step)
            ending = run.run(goal.most_steps(n), patience, team, goal.progress)
        panel.steps = run.step
        return ending

    def _levels_forecast(self, columns: int) -> float:
        """A rule of thumb, as for multigrid. Neither is ever charged."""
        if not self._terrain.wide:
            return math.inf
        return (60 * columns + 30) * (self._sum + 25)

    @cached_property
    def _with_levels(self) -> DiagonalSteps:
        with self._terrain.setup, self._host.scope("levels"):
            traps = find_traps(self._terrain)
            return LevelSteps(self._diagonal, traps) if traps.shape[0] else self._diagonal

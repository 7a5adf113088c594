"""A checked system with its forest and its chains. Nothing here checks options."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lapsolver._certificate import Certifier
from lapsolver._chain import Chain
from lapsolver._forest import Forest
from lapsolver._methods import build_chain, refresh_chain
from lapsolver._network_setup import NetworkSetup
from lapsolver._panels import run_columns
from lapsolver._refinement import Attempt, Goal
from lapsolver._setup import Setup, Stage
from lapsolver._solution import Solution
from lapsolver._system import System, drift
from lapsolver._threads import Team

if TYPE_CHECKING:
    from lapsolver._paper._parameters import Parameters

_MOST_DRIFT = 256  # between the weight that grew most and the one that grew least, for clusters to be reused
_STALE_PATIENCE = 15


class Engine:
    """Every solve starts from the first stage, so its result does not depend on earlier ones; chains are kept."""

    certifier = Certifier
    _parameters: Parameters | None
    _growing: Callable[[], Forest] | None = None

    def __init__(
        self, system: System, method: str | Parameters, seed: int, team: Team, previous: Engine | None = None
    ) -> None:
        """`previous` is an engine for the same pattern, whose work is reused if the weights have not moved far."""
        self.method, self._parameters = (method, None) if isinstance(method, str) else ("minor", method)
        self.system, self.seed = system, seed
        link = system.graph.link
        self._setup = Setup if link.silent else NetworkSetup
        with link.scope("setup"):
            self.stages = self._setup.stages(self.method, system)
        if self._parameters:
            self.stages = [replace(stage, parameters=self._parameters) for stage in self.stages]
        self._built: dict[Stage, Attempt] = {}
        self._lock = threading.Lock()
        if previous and link.silent and self._inherit(previous, team):
            return
        lightest = system.lightest if link.silent else 0.0  # a network is charged for the forest of heaviest edges
        self._growing = team.aside(Forest.planted(system.graph, system.heaviest, lightest))
        self.first = self.attempt(self.stages[0], team)
        self.forest, self._growing = self._growing(), None
        with link.scope("setup"):
            link.span(self.forest)
        self._origin = system, self.forest
        """The weights for which the first chain's clusters and the forest were chosen."""

    def _inherit(self, previous: Engine, team: Team) -> bool:
        (origin, forest), stage = previous._origin, self.stages[0]
        least, greatest = drift(origin, self.system, team)
        if not 0 < greatest <= _MOST_DRIFT * least or stage != previous.stages[0] or stage.method == "minor":
            return False
        self._origin, self.forest = previous._origin, forest.scaled(least)
        setup = Setup(stage, self.seed, team, self._grown)
        chain = refresh_chain(previous.first.chain, self.system, setup)
        self.first = Attempt(previous.first.method, chain, min(stage.patience, _STALE_PATIENCE))
        self.stages = [stage, *self.stages]  # should the old clusters fail, start afresh
        return True

    def _grown(self) -> Forest:
        return self._growing() if self._growing else self.forest

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def attempt(self, stage: Stage, team: Team) -> Attempt:
        with self._lock:
            if stage not in self._built:
                link = self.system.graph.link
                with link.scope("setup"), link.scope(stage.method):
                    method, chain = self._build(stage, team)
                cheap = (stage.method, method) == ("auto", "jacobi")  # its steps are, so wait for more of them
                self._built[stage] = Attempt(method, chain, stage.patience * (2 if cheap else 1))
            return self._built[stage]

    def _build(self, stage: Stage, team: Team) -> tuple[str, Chain]:
        return build_chain(self.system, self._setup(stage, self.seed, team, self._grown))

    def attempts(self, team: Team) -> Iterator[Attempt]:
        yield self.first
        tried = None
        for before, stage in itertools.pairwise(self.stages):
            if before.method == "auto":
                tried = self._built.get(before, self.first).method
            if stage.method != tried or stage.method == "cholesky":
                yield self.attempt(stage, team)

    def linear_chain(self, team: Team) -> Chain:
        """A float64 chain, whose pass is then a fixed symmetric operator to rounding."""
        method = self.first.method
        fresh = self.first is self._built.get(self.stages[0])
        if fresh and self.first.chain.dtype == np.float64 and method != "jacobi":
            return self.first.chain
        if self.method == "auto" and method == "jacobi" and self.system.heaviest > 10 * self.system.lightest:
            method = "multigrid"  # nothing will escalate if the guess was wrong
        return self.attempt(Stage(method, parameters=self._parameters), team).chain

    def run(self, b: np.ndarray, x0: np.ndarray | None, goal: Goal, team: Team) -> tuple[Solution, np.ndarray]:
        """Solve for the columns of b. Also returns the share of each column's norm that no x can meet."""
        return run_columns(self, b, x0, goal, team)

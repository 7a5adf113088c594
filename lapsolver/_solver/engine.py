"""A checked system with its forest and its chains. Nothing here checks options."""

from __future__ import annotations

import copy
import itertools
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Workspace
from lapsolver._graphs.forest import Forest
from lapsolver._levels.chain import Chain
from lapsolver._levels.factor import NO_FACTOR
from lapsolver._methods.costs import BY_NAME, Budget, Work, budget_for
from lapsolver._methods.network.setup import NetworkSetup
from lapsolver._methods.parameters import Parameters
from lapsolver._methods.recipes import build_chain, refresh_chain
from lapsolver._methods.setup import Setup, Stage, starts_in_ranges
from lapsolver._proof.certificate import Certifier
from lapsolver._proof.signed import signed_certifier
from lapsolver._solver.goal import Goal
from lapsolver._solver.panels import solve_columns
from lapsolver._solver.refinement import Attempt
from lapsolver._solver.solution import require_converged
from lapsolver._systems.system import System, drift

if TYPE_CHECKING:
    from lapsolver._levels.exact.factor import ExactFactor
    from lapsolver._levels.exact.structure import Structure
    from lapsolver._solver.factoring import Factoring
    from lapsolver._solver.finish import Finisher

_DIRECT = Stage("direct")
_LAST_RESORT = Work(2000)  # whose cost a factor may have when every iteration has stalled
_MOST_DRIFT = 256  # between the weight that grew most and the one that grew least, for clusters to be reused
_STALE_PATIENCE = 15


class Start(NamedTuple):
    """The first stage's attempt, and a wait for the forest."""

    attempt: Attempt
    forest: Callable[[], Forest]


class Engine:
    """Every solve starts from the first stage, so its result does not depend on earlier ones; chains are kept."""

    forest: Forest
    first: Attempt
    _growing: Callable[[], Forest] | None = None
    """A wait for the forest, while a worker grows it."""
    _origin: tuple[System, Forest]
    """The weights for which the first chain's clusters and the forest were chosen."""
    _factoring: Factoring | None = None
    _finisher: Finisher | None = None

    def __init__(
        self,
        system: System,
        method: str | Parameters,
        seed: int,
        team: Team,
        previous: Engine | None = None,
        solves: int = 1,
        columns: int = 1,
        progress: Callable[[int, float], object] | None = None,
        start: Start | None = None,
    ) -> None:
        """`previous` is an engine for the same pattern, whose work is reused if the weights have not moved far.

        So many `solves` are expected, each of so many `columns`. `progress` hears of a long factorisation.
        The caller may have made a `start` already.
        """
        if system.stiffness is None:
            from lapsolver._proof.routing import routed  # a plain solve has no use for it

            system = routed(system, team)
        self.system, self.seed, self.solves, self._threads = system, seed, solves, team.size
        self.method = method if isinstance(method, str) else "minor"
        self._parameters = None if isinstance(method, str) else method
        self._built: dict[Stage, Attempt] = {}
        self._lock = threading.RLock()
        self.stages = self._plan()
        if start:
            self._built[self.stages[0]], self._growing = start
        reweighted = previous is not None and previous.system.graph.indices is system.graph.indices
        if reweighted and previous and previous._factoring:
            self._factoring = previous._factoring.reweighted(system)
        budget = self._budget(Work.of(solves, columns, reweighted))
        if previous and self._inherit(previous, budget, team):
            return
        if budget:
            self._grow_forest(team)
            if self._affords(budget, team):
                self._lead_with_factor(team, progress)
        self._start(team)

    @property
    def _steps(self) -> type[Setup]:
        return Setup if self.system.graph.link.silent else NetworkSetup

    def _plan(self) -> list[Stage]:
        with self.system.graph.link.scope("setup"):
            stages = self._steps.stages(self.method, self.system)
        if self._parameters:
            return [replace(stage, parameters=self._parameters) for stage in stages]
        return stages

    def _factors(self) -> Factoring:
        from lapsolver._solver.factoring import Factoring  # a plain solve has no use for its kernels

        with self._lock:
            self._factoring = self._factoring or Factoring.of(self.system, self._threads)
            return self._factoring

    def _budget(self, work: Work) -> Budget | None:
        """What an exact factor may cost for this work. None if this engine may use none, or none can pay."""
        if not self.system.graph.link.silent or self.method not in ("auto", "direct"):
            return None
        return BY_NAME if self.method == "direct" else budget_for(self.system.graph, work)

    def _affords(self, budget: Budget | None, team: Team) -> bool:
        """A factor that was asked for by name is made or refused, but never passed over."""
        with self._lock:
            return budget is not None and (budget is BY_NAME or self._factors().within(budget, team))

    def _lead_with_factor(self, team: Team, progress: Callable[[int, float], object] | None) -> None:
        with self._lock:
            self._factors().level(team, progress)
        self.first = self.attempt(_DIRECT, team)
        self.stages = [_DIRECT, *(stage for stage in self.stages if stage != _DIRECT)]

    def _grow_forest(self, team: Team, patient: bool = False) -> Callable[[], Forest]:
        """Start it on a worker, unless that is done, and return a wait for it."""
        system = self.system
        lightest = system.lightest if system.graph.link.silent else 0.0  # a network is charged for the heaviest edges
        if not self._growing:
            self._growing = team.aside(Forest.planted(system.graph, system.heaviest, lightest), patient)
        return self._growing

    def _start(self, team: Team) -> None:
        """Grow and measure the forest beside the first chain."""
        graph, link = self.system.graph, self.system.graph.link
        peels = link.silent and self.stages[0].method in ("auto", "multigrid", "cholesky")
        growing = self._grow_forest(team, patient=team.size > 1 and peels and starts_in_ranges(graph))
        measuring = team.aside(lambda: growing().components(graph), patient=True)
        self.first = self.attempt(self.stages[0], team)
        self.forest = growing()
        measuring()
        self._growing = None
        with link.scope("setup"):
            link.span(self.forest.order, self.forest.above, self.forest.weight, bool(self.forest.group.size))
        self._origin = self.system, self.forest

    def _inherit(self, previous: Engine, budget: Budget | None, team: Team) -> bool:
        """Take over the forest and the first chain's structure, if they still serve."""
        stage = self.stages[0]
        if not self.system.graph.link.silent or stage not in previous.stages or stage.method == "minor":
            return False
        old_system, old_forest = previous._origin
        least, greatest = drift(old_system, self.system, team)
        if not 0 < greatest <= _MOST_DRIFT * least:
            return False
        exact = self._affords(budget, team)
        if not exact and stage != previous.stages[0]:
            return False
        self._origin = previous._origin
        self.forest = old_forest.scaled(least)
        if exact:
            self._lead_with_factor(team, None)
            return True
        chain = refresh_chain(previous.first.chain, self.system, self._setup(stage, team))
        self.first = Attempt(previous.first.method, chain, min(stage.patience, _STALE_PATIENCE))
        self.stages = [stage, *self.stages]  # should the old clusters fail, start afresh
        return True

    def _grown(self) -> Forest:
        return self._growing() if self._growing else self.forest

    def _setup(self, stage: Stage, team: Team) -> Setup:
        return self._steps(stage, self.seed, team, self._grown, Engine)

    def _build(self, stage: Stage, team: Team) -> tuple[str, Chain]:
        if stage == _DIRECT:
            return stage.method, Chain(NO_FACTOR, self._factors().level(team))
        return build_chain(self.system, self._setup(stage, team))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def structure(self, solves: float, team: Team, wide: bool = False) -> Structure | None:
        """The symbolic part of `exact`."""
        with self._lock:
            return self._factors().structure(team) if self._affords(self._budget(Work(solves, wide)), team) else None

    def exact(self, solves: float, team: Team, wide: bool = False) -> ExactFactor | None:
        """An exact factor, if one should beat that many iterative solves. They are `wide` if they come in blocks."""
        with self._lock:
            return self._factors().level(team).factor if self.structure(solves, team, wide) else None

    def suited(self, columns: int, team: Team, progress: Callable[[int, float], object] | None = None) -> Engine:
        """The engine for a block of so many columns: this one, or a view of it that starts with an exact factor."""
        if columns == 1 or _DIRECT in self.stages:
            return self
        if not self._affords(self._budget(Work.of(self.solves, columns)), team):
            return self
        engine = copy.copy(self)
        engine._lock = self._lock
        engine._lead_with_factor(team, progress)
        return engine

    def certifier(self, work: Workspace) -> Certifier:
        return (signed_certifier if self.system.signs else Certifier)(self.system, self.forest, work)

    def finisher(self) -> Finisher | None:
        """What takes over where rounding defeats the chains or their proof."""
        from lapsolver._solver.finish import Finisher  # seldom needed

        with self._lock:
            self._finisher = self._finisher or Finisher(self.system, Engine, self.seed)
            return self._finisher

    def attempt(self, stage: Stage, team: Team) -> Attempt:
        """The stage's chain, which is built at its first use."""
        with self._lock:
            if stage not in self._built:
                link = self.system.graph.link
                with link.scope("setup"), link.scope(stage.method):
                    self._built[stage] = Attempt.of(stage, *self._build(stage, team))
            return self._built[stage]

    def attempts(self, team: Team) -> Iterator[Attempt]:
        """What a solve tries, in order. A method that `auto` chose is not tried again, unless it is sampled anew."""
        yield self.first
        if self.system.signs and _DIRECT not in self.stages and self._affords(self._budget(_LAST_RESORT), team):
            yield self.attempt(_DIRECT, team)  # no other chain is any nearer to the negative weights
        tried = None
        for before, stage in itertools.pairwise(self.stages):
            if before.method == "auto":
                tried = self._built.get(before, self.first).method
            if stage.method != tried or stage.method == "cholesky":
                yield self.attempt(stage, team)
        if _DIRECT not in self.stages and self._affords(self._budget(_LAST_RESORT), team):
            yield self.attempt(_DIRECT, team)

    def linear_chain(self, team: Team) -> Chain:
        """A float64 chain, whose pass is then a fixed symmetric operator to rounding."""
        method = self.first.method
        fresh = self.first is self._built.get(self.stages[0])
        if fresh and self.first.chain.dtype == np.float64 and method != "jacobi":
            return self.first.chain
        if self.method == "auto" and method == "jacobi" and self.system.heaviest > 10 * self.system.lightest:
            method = "multigrid"  # nothing will escalate if the guess was wrong
        return self.attempt(Stage(method, parameters=self._parameters), team).chain

    def approximate(self, b: np.ndarray, eps: float, team: Team, most_steps: int | None = None) -> np.ndarray:
        """The best x found for each column of b, whether or not `eps` was proved."""
        solution, _ = solve_columns(self, b, None, Goal(eps, maxiter=most_steps, finish=False), team)
        return solution.x

    def proved(self, b: np.ndarray, eps: float, team: Team) -> np.ndarray:
        """An x within `eps` for each column of b, or `ConvergenceError`."""
        solution, _ = solve_columns(self, b, None, Goal(eps), team)
        return require_converged(solution, eps, None)

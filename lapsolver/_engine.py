"""A checked system with its forest and its chains, and the solve of a block on it. Nothing here checks options."""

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
from lapsolver._refinement import Attempt, Goal, Refinement
from lapsolver._setup import Setup, Stage
from lapsolver._solution import PER_COLUMN, Solution
from lapsolver._system import System, drift
from lapsolver._threads import Team
from lapsolver._workspace import Workspace
from lapsolver.kernels.lanes import COLUMNS

if TYPE_CHECKING:
    from lapsolver._paper._parameters import Parameters

_FEWEST_IN_A_BLOCK = 3  # fewer columns are quicker one by one
_MOST_DRIFT = 256  # between the weight that grew most and the one that grew least, for clusters to be reused
_STALE_PATIENCE = 15


class Engine:
    """Every solve starts from the first stage, so its result does not depend on earlier ones; chains are kept."""

    _certifier = Certifier
    _parameters: Parameters | None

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
        self._forest: Callable[[], Forest] = self._grown
        if previous and link.silent and self._inherit(previous, team):
            return
        lightest = system.lightest if link.silent else 0.0  # a network is charged for the forest of heaviest edges
        self._forest = team.aside(lambda: Forest.grow(system.graph, system.heaviest, lightest))
        self.first = self.attempt(self.stages[0], team)
        self.forest, self._forest = self._forest(), self._grown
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
        setup = Setup(stage, self.seed, team, self._forest)
        chain = refresh_chain(previous.first.chain, self.system, setup)
        self.first = Attempt(previous.first.method, chain, min(stage.patience, _STALE_PATIENCE))
        self.stages = [stage, *self.stages]  # should the old clusters fail, start afresh
        return True

    def _grown(self) -> Forest:
        return self.forest

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_lock", "_forest")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock(), _forest=self._grown)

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
        return build_chain(self.system, self._setup(stage, self.seed, team, self._forest))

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
        n, k = b.shape
        results, x = [], np.empty((n, k))
        largest = np.maximum(b.max(axis=0, initial=0), -b.min(axis=0, initial=0))
        start = 0
        while start < k:
            stop = min(start + COLUMNS, k) if k - start >= _FEWEST_IN_A_BLOCK else start + 1
            with np.errstate(all="ignore"):
                columns = slice(start, stop)
                guess = None if x0 is None else x0[:, columns]
                results.append(self._run_panel(b[:, columns], largest[columns], guess, x[:, columns], goal, team))
            start = stop
        if len(results) == 1:
            return results[0]
        solutions = [solution for solution, _ in results]

        def joined(name: str, dtype: type) -> np.ndarray:
            return np.concatenate([np.empty(0, dtype), *(getattr(solution, name) for solution in solutions)])

        return Solution(
            x,
            joined("error_bound", float),
            self.system.deficient_leak is None,
            joined("residual", float),
            joined("iterations", int),
            joined("converged", bool),
            joined("reason", str),
            solutions[-1].method if solutions else self.first.method,
        ), np.concatenate([np.empty(0), *(removed for _, removed in results)])

    def _panel(self, columns: np.ndarray, exponent: np.ndarray, tail: tuple[int, ...]) -> np.ndarray:
        """The columns times 2^exponent, on the graph's nodes, as a vector or a block padded with zero columns."""
        n, k = columns.shape
        panel = np.zeros((self.system.graph.n, exponent.size))
        _shift(columns, exponent[:k], panel[:n, :k])
        if self.system.covered:
            np.negative(panel[:n], out=panel[n:])
        return panel.reshape(len(panel), *tail)

    def _run_panel(
        self, b: np.ndarray, sizes: np.ndarray, x0: np.ndarray | None, x: np.ndarray, goal: Goal, team: Team
    ) -> tuple[Solution, np.ndarray]:
        """Fill x. `sizes` has the largest magnitude in each column of b."""
        (n, k), system = b.shape, self.system
        work = Workspace(team, (COLUMNS,) if k > 1 else (), system.graph.n)
        largest = np.zeros(work.words)
        largest[:k] = sizes
        link = system.graph.link
        link.carry(k)
        with link.scope("solve"):
            link.greatest(largest)
            exponent = np.frexp(largest)[1].astype(int)
            certifier = self._certifier(system, self.forest, work)
            refinement = Refinement(certifier, self._panel(b, -exponent, work.tail), goal)
            exponent -= system.exponent
            if x0 is not None:
                refinement.start_from(self._panel(x0, -exponent, work.tail))
        for attempt in self.attempts(team):
            link.carry(k)
            with link.scope("solve"):
                if not refinement.pursue(attempt):
                    break
        found = refinement.solution()
        scaled = found.x.reshape(system.graph.n, work.words)[:n, :k]
        _shift(scaled, exponent[:k], x)
        if abs(exponent).max() > 500:
            # x may have lost digits (1) or overflowed (2) on the way back to the user's units: judge what is left.
            changed = (_shift(x, -exponent[:k], np.empty((n, k))) != scaled).any(axis=0)
            harm = np.where(np.isfinite(x).all(axis=0), changed, 2.0)
            link.greatest(harm)
            if harm.any():
                x[:, harm == 2] = 0
                found = refinement.rejudged(self._panel(x, -exponent, work.tail))
        solution = replace(found, x=x, **{name: getattr(found, name)[:k] for name in PER_COLUMN})
        removed = refinement.removed[:k]
        return solution, np.where(removed > 0, removed / np.hypot(removed, refinement.size[:k]), 0.0)


def _shift(columns: np.ndarray, exponent: np.ndarray, out: np.ndarray) -> np.ndarray:
    if abs(exponent).max() < 1000:
        return np.multiply(columns, np.ldexp(1.0, exponent), out=out)
    return np.ldexp(columns, exponent, out=out)

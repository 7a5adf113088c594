"""Solving for a user's columns a panel at a time: one column alone, or up to COLUMNS as a block."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Workspace
from lapsolver._levels.chain import BoundChain
from lapsolver._methods.costs import FEWEST_IN_A_BLOCK
from lapsolver._proof.certificate import Certifier
from lapsolver._solver.goal import Goal
from lapsolver._solver.refinement import Attempt, Refinement
from lapsolver._solver.shortfall import GRADED, doubt_of, hand_over, span, warn_of_node
from lapsolver._solver.solution import Solution, joined
from lapsolver._solver.standing import NODE_ERROR
from lapsolver._solver.units import Units
from lapsolver._systems.system import System
from lapsolver.kernels.shared.lanes import COLUMNS

if TYPE_CHECKING:
    from lapsolver._solver.finish import Finisher


class Prepared(Protocol):
    """What a solve needs of an engine."""

    system: System
    first: Attempt

    def certifier(self, work: Workspace) -> Certifier: ...

    def attempts(self, team: Team) -> Iterator[Attempt]: ...

    def finisher(self) -> Finisher | None: ...


class _Solved(NamedTuple):
    solution: Solution
    removed: np.ndarray
    doubt: tuple[int, int] | None
    """A column that misses the default goal at the nodes, and its worst node."""


def solve_columns(
    engine: Prepared, b: np.ndarray, x0: np.ndarray | None, goal: Goal, team: Team
) -> tuple[Solution, np.ndarray]:
    """Solve for the columns of b. Also returns the share of each column's norm that no x can meet."""
    if protocol := getattr(engine, "protocol", None):  # a network's own, in place of the refinement
        return protocol(b, x0, goal, team)
    with np.errstate(all="ignore"):
        if b.shape[1] == 1:
            solved = _Bench(engine, team, ()).solve(b, x0, None, goal)
        else:
            solved = _solve_block(engine, b, x0, goal, team)
    if solved.doubt:
        warn_of_node(solved.solution, *solved.doubt, goal)
    return solved.solution, solved.removed


def _solve_block(engine: Prepared, b: np.ndarray, x0: np.ndarray | None, goal: Goal, team: Team) -> _Solved:
    x, panels = np.empty(b.shape), list(_panels(b.shape[1]))
    results: dict[int, _Solved] = {}

    def solve(bench: _Bench, cut: slice) -> None:
        with np.errstate(all="ignore"):
            results[cut.start] = bench.solve(b[:, cut], None if x0 is None else x0[:, cut], x[:, cut], goal)

    blocks = [cut for cut, tail in panels if tail]
    if engine.first.chain.operator is None and engine.system.graph.link.silent and 1 < team.size <= len(blocks):
        # Much of an exact solve is sequential, so each thread takes whole panels.
        benches = [_Bench(engine, Team(), (COLUMNS,), hasty=True) for _ in range(team.size)]
        for start in range(0, len(blocks) - team.size + 1, team.size):
            team.each([partial(solve, *task) for task in zip(benches, blocks[start:], strict=False)])
        results = {start: solved for start, solved in results.items() if _is_final(solved)}
        del benches
    bench = None
    for cut, tail in panels:
        if cut.start not in results:
            bench = bench if bench and bench.work.tail == tail else _Bench(engine, team, tail)
            solve(bench, cut)

    ordered = sorted(results.items())
    certified = all(solved.solution.certified for _, solved in ordered)
    solution = joined([solved.solution for _, solved in ordered], x, certified, engine.first.method)
    doubts = ((start + solved.doubt[0], solved.doubt[1]) for start, solved in ordered if solved.doubt)
    return _Solved(solution, np.concatenate([[], *(solved.removed for _, solved in ordered)]), next(doubts, None))


def _is_final(solved: _Solved) -> bool:
    return solved.solution.converged.all() and not solved.doubt


def _panels(count: int) -> Iterator[tuple[slice, tuple[int, ...]]]:
    """Each panel's columns, and the `tail` of its workspace."""
    start = 0
    while count - start >= FEWEST_IN_A_BLOCK:
        yield slice(start, start + COLUMNS), (COLUMNS,)
        start += COLUMNS
    for column in range(start, count):
        yield slice(column, column + 1), ()


class _Bench:
    """The work vectors for panels of one width. Each panel takes over the last one's."""

    def __init__(self, engine: Prepared, team: Team, tail: tuple[int, ...], hasty: bool = False) -> None:
        """A `hasty` one tries the first chain alone, and so builds nothing with its team that the engine would keep."""
        self.engine, self.team, self.hasty = engine, team, hasty
        self.link = engine.system.graph.link
        self.work = Workspace(team, tail, engine.system.graph.n)
        self._certifier = engine.certifier(self.work)
        self._graded = span(self._certifier) > GRADED
        self._first: BoundChain | None = None
        """The first attempt's chain, bound to this workspace, for as long as it has not failed."""

    def solve(self, b: np.ndarray, x0: np.ndarray | None, x: np.ndarray | None, goal: Goal) -> _Solved:
        """Fill x, or a new array."""
        self.link.carry(b.shape[1])
        with self.link.scope("solve"):
            units = Units(self.engine.system, self.work, b)
            refinement = Refinement(self._certifier, units.demand, goal, units.allowance(goal))
            if x0 is not None:
                refinement.start_from(units.potentials(x0))
        if vanishing := units.vanishing(refinement.size, refinement.removed):
            solved = self.solve(vanishing[1], x0, x, goal)
            return solved._replace(removed=np.where(vanishing[0], 1.0, solved.removed))

        standing = refinement.standing
        self._pursue(refinement, units.k)
        self._finish(refinement, refinement.maxiter - refinement.steps)
        restored, rounded = units.restored(standing.best, x, self._graded)
        if rounded:
            refinement.rejudge(units.potentials(restored))
            self._finish(refinement, 0)
            refinement.reason = "precision"
        solved = _Solved(
            *refinement.outcome(restored, units.node_error(standing.figures[NODE_ERROR])), doubt_of(refinement)
        )
        if x is not None:
            self.work.spare += [refinement.r, standing.best, *([] if units.borrowed else [units.demand])]
        return solved

    def _pursue(self, refinement: Refinement, k: int) -> None:
        """Try the engine's chains in turn, until one ends the solve. Graded weights get only an exact one."""
        goal, bound, first = refinement.goal, self._first, self.engine.first
        self._first, refinement.method = None, first.method  # a chain that fails may hold NaNs
        graded = bool(self._graded and goal.finish and goal.rtol is None and self.engine.finisher())
        if graded and first.chain.operator:
            return
        for number, attempt in enumerate(self.engine.attempts(self.team)):
            self.link.carry(k)
            with self.link.scope("solve"):
                bound = bound or BoundChain(attempt.chain, self.work)
                try_another = refinement.pursue(attempt, bound, once=graded)
            if graded or self.hasty or not try_another:
                self._first = bound if number == 0 and not try_another else None
                return
            bound = None

    def _finish(self, refinement: Refinement, most_sweeps: int) -> None:
        if not (refinement.standing.finished or self.hasty):
            hand_over(refinement, self.engine.finisher, most_sweeps)

"""A chain of levels under a loop: all that is needed to solve for a correction."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from lapsolver._base.threads import parts_of
from lapsolver._base.workspace import Action, Workspace
from lapsolver._graphs.operator import Operator
from lapsolver._levels.elimination import Substitution
from lapsolver._levels.factor import Factor
from lapsolver._levels.level import Exact, Level, Row
from lapsolver.kernels.solver import cycle

Report = Callable[[int, float], object] | None

_TRIAL_STEPS = 8  # before these the rate says too little to give up on


class Loop(ABC):
    """Solves for `x` from zero, using up the right-hand side in `r`."""

    @abstractmethod
    def __init__(self, work: Workspace, operator: Operator, level: Level, r: np.ndarray, x: np.ndarray) -> None: ...

    @abstractmethod
    def run(self, reduction: np.ndarray, most: int, patience: float, report: Report) -> tuple[int, bool]:
        """Cut each column's error by about `reduction`, in at most `most` steps.

        Gives up if a decade is going to take over `patience` steps. Returns the steps taken and whether it gave up.
        `report` hears of the steps so far and of the reduction reached.
        """


class ConjugateGradients(Loop):
    """Flexible conjugate gradients, with one global sum a step."""

    def __init__(self, work: Workspace, operator: Operator, level: Level, r: np.ndarray, x: np.ndarray) -> None:
        team, link = work.handle(operator.cost), operator.link
        parts, slots = parts_of(team), operator.step.size
        z = work.vector(operator.size, r.dtype)  # the preconditioned residual
        p = work.vector(slots, r.dtype)  # the direction
        q = work.vector(slots, r.dtype)  # L p
        sums = work.vector(parts * cycle.PRODUCTS)  # each part's share of the inner products
        state = work.vector(cycle.STATE)  # the scalars that pass from step to step
        precondition = level.bind(work, r, z)
        # w = L z. A level's own scratch is idle from the end of one pass until `advance` fills it for the next.
        w = work.vector(slots, r.dtype) if precondition.scaled is z else precondition.scaled
        vectors = z, w, p, q, x, r, precondition.scaled
        shared_sums = sums.reshape(parts, cycle.PRODUCTS, -1)[:, : cycle.ZQ + 1]
        rounding_floor = (8 * float(np.finfo(r.dtype).eps)) ** 2

        def step(fresh: bool) -> None:
            if fresh:
                precondition.start()
            precondition.finish()
            link.exchange(z)
            operator.multiply(team, operator.matrix, z, r, q, w, sums, state)
            link.total(shared_sums)
            cycle.advance(team, fresh, rounding_floor, sums, state, vectors, precondition.step)

        self._adopt(step, work.fused(link.silent, lambda: step(False)), state, r.dtype)

    def _adopt(self, step: Callable[[bool], None], later: Action, state: np.ndarray, dtype: np.dtype) -> None:
        """`step` is told whether it is the first; `later` is its quickest form for the others."""
        self._step, self._next = step, later
        self._single = dtype == np.float32
        self._gain = state.reshape(cycle.STATE, -1)[cycle.GAIN]

    def run(self, reduction: np.ndarray, most: int, patience: float, report: Report) -> tuple[int, bool]:
        gains = np.empty((64, reduction.size))  # what each step took off each column's squared error
        allowed = patience * max(-math.log10(min(reduction.tolist())), 1)
        self._step(True)
        gains[0] = self._gain
        steps = next_forecast = 1
        first = latest = sum(self._gain.tolist())
        while steps < most:
            if steps >= next_forecast:
                next_forecast += steps // 64 + 1
                remaining = cycle.forecast(gains, steps, reduction)
                if not remaining:
                    break
                too_long = steps + min(remaining, steps * patience / 2) > allowed
                if steps >= _TRIAL_STEPS and too_long and remaining > 3 * patience:
                    return steps, True
                if report:
                    report(steps, math.sqrt(gains[steps - 1].sum() / gains[:steps].sum()))
            if steps == len(gains):
                gains = np.concatenate([gains, gains])
            self._next()
            gains[steps] = self._gain
            steps += 1
            before, latest = latest, sum(self._gain.tolist())
            if self._single and 2 * before < latest < 1e-6 * first:
                break  # small steps that grow again are following float32's rounding: start from a true residual
        return steps, False


class Chain:
    """`exact` eliminations, done once outside the loop, and a `level` for what they leave.

    That level has the operator for the loop, unless it is `Exact` and there is no loop.
    """

    def __init__(self, exact: Factor, level: Level | None, loop: type[Loop] = ConjugateGradients) -> None:
        self.substitution, self.level, self.loop = Substitution(exact, level), level, loop
        self.operator = level.operator if level else None
        self.reduced = exact.kept is not None

    @property
    def dtype(self) -> np.dtype:
        return self.operator.step.dtype if self.operator else np.dtype(np.float64)

    def rows(self) -> Iterator[Row]:
        yield from self.substitution.rows()
        if self.level:
            yield from self.level.rows()


class BoundChain:
    """A chain with the work vectors of one solve. With `linear` it is bound to precondition, not to solve."""

    def __init__(self, chain: Chain, work: Workspace, linear: bool = False) -> None:
        self._chain, self._work = chain, work
        self._in_place = None
        if isinstance(chain.level, Exact):
            solve = chain.level.solver(work)
            if chain.reduced:
                self._r = self._x = work.vector(chain.level.layout.order.size)
                self._pass: Action = partial(solve, self._r)
            else:
                self._in_place = solve
        elif chain.level and chain.operator:
            self._r, self._x = (work.vector(chain.operator.step.size, chain.dtype) for _ in range(2))
            if linear:
                self._pass = chain.level.bind(work, self._r, self._x)
            else:
                self._loop = chain.loop(work, chain.operator, chain.level, self._r, self._x)

    def solve(
        self, v: np.ndarray, size: np.ndarray, reduction: np.ndarray, most: int, patience: float, report: Report
    ) -> tuple[int, bool]:
        """Replace v, whose columns have about the norms `size`, by a solution. See `Loop.run`."""
        if not self._chain.operator:
            self.precondition(v)
            return 1, False
        self._descend(v, size)
        outcome = self._loop.run(reduction, most, patience, report)
        self._ascend(v, size)
        return outcome

    def precondition(self, v: np.ndarray) -> None:
        if self._in_place:
            self._in_place(v)
            return
        self._descend(v, self._work.unit)
        if self._chain.level:
            self._pass()
        self._ascend(v, self._work.unit)

    def _descend(self, v: np.ndarray, size: np.ndarray) -> None:
        substitution = self._chain.substitution
        substitution.forward(self._work, v)
        if self._chain.level:
            cycle.take(self._work.handle(len(v)), v, substitution.kept, self._work.unit / size, self._r)

    def _ascend(self, v: np.ndarray, size: np.ndarray) -> None:
        substitution = self._chain.substitution
        if self._chain.level:
            cycle.put(self._work.handle(len(v)), self._x, substitution.kept, self._work.unit * size, v)
        substitution.backward(self._work, v)

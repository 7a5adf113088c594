"""The iteration: flexible conjugate gradients, with one global sum a step."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from lapsolver._level import Level
from lapsolver._operator import Operator
from lapsolver._threads import parts_of
from lapsolver._workspace import Workspace
from lapsolver.kernels import cycle

_TRIAL_STEPS = 8  # before these the rate says too little to give up on


class Loop(ABC):
    """Solves for `x` from zero, using up the right-hand side in `r`."""

    @abstractmethod
    def __init__(self, work: Workspace, operator: Operator, level: Level, r: np.ndarray, x: np.ndarray) -> None: ...

    @abstractmethod
    def run(
        self, reduction: np.ndarray, most: int, patience: float, report: Callable[[int, float], object] | None
    ) -> tuple[int, bool]:
        """Cut each column's error by about `reduction`, in at most `most` steps.

        Gives up if a decade is going to take over `patience` steps. Returns the steps taken and whether it gave up.
        `report` hears of the steps so far and of the reduction reached.
        """


class ConjugateGradients(Loop):
    def __init__(self, work: Workspace, operator: Operator, level: Level, r: np.ndarray, x: np.ndarray) -> None:
        z = work.vector(operator.size, r.dtype)
        p, q = (work.vector(operator.step.size, r.dtype) for _ in range(2))
        team, link = work.handle(operator.cost), operator.link
        parts = parts_of(team)
        sums, state = work.vector(parts * cycle.PRODUCTS), work.vector(cycle.STATE)
        partial = sums.reshape(parts, cycle.PRODUCTS, -1)[:, : cycle.ZQ + 1]
        precondition = level.bind(work, r, z)
        # A level's own scratch is idle from the end of one pass until `advance` fills it for the next.
        w = work.vector(operator.step.size, r.dtype) if precondition.scaled is z else precondition.scaled
        vectors = z, w, p, q, x, r, precondition.scaled
        floor = (8 * float(np.finfo(r.dtype).eps)) ** 2

        def step(fresh: bool) -> None:
            if fresh:
                precondition.start()
            precondition.finish()
            link.exchange(z)
            operator.multiply(team, operator.matrix, z, r, q, w, sums, state)
            link.total(partial)
            cycle.advance(team, fresh, floor, sums, state, vectors, precondition.step)

        self._step, self._single = step, r.dtype == np.float32
        self._next = work.fused(link, lambda: step(False))
        self._gain = state.reshape(cycle.STATE, -1)[cycle.GAIN]

    def run(
        self, reduction: np.ndarray, most: int, patience: float, report: Callable[[int, float], object] | None
    ) -> tuple[int, bool]:
        gains = np.empty((64, reduction.size))
        allowed = patience * max(-math.log10(reduction.min()), 1)
        self._step(True)
        gains[0], steps, due = self._gain, 1, 1
        while steps < most:
            if steps >= due:
                due += steps // 64 + 1
                remaining = cycle.forecast(gains, steps, reduction)
                if not remaining:
                    break
                hopeless = steps + min(remaining, steps * patience / 2) > allowed and remaining > 3 * patience
                if steps >= _TRIAL_STEPS and hopeless:
                    return steps, True
                if report:
                    report(steps, math.sqrt(gains[steps - 1].sum() / gains[:steps].sum()))
            if steps == len(gains):
                gains = np.concatenate([gains, gains])
            self._next()
            gains[steps] = self._gain
            steps += 1
            if self._single and 2 * gains[steps - 2].sum() < gains[steps - 1].sum() < 1e-6 * gains[0].sum():
                break  # small steps that grow again are following float32's rounding: start from a true residual
        return steps, False

"""The loop for the diagonal in shared memory, where a global sum costs less than a pass over a vector."""

from __future__ import annotations

import numpy as np

from lapsolver._base.threads import parts_of
from lapsolver._base.workspace import Workspace
from lapsolver._graphs.operator import Operator
from lapsolver._levels.chain import ConjugateGradients
from lapsolver._levels.level import Level
from lapsolver.kernels.solver import cycle, diagonal


class DiagonalGradients(ConjugateGradients):
    """Hestenes and Stiefel's form of the step, for a sliced operator. The test for stopping is the usual one."""

    def __init__(self, work: Workspace, operator: Operator, level: Level, r: np.ndarray, x: np.ndarray) -> None:
        team = work.handle(operator.cost)
        p = work.vector(operator.size, r.dtype)  # the direction
        q = work.vector(operator.size, r.dtype)  # L p
        sums = work.vector(parts_of(team) * cycle.PRODUCTS)
        state = work.vector(cycle.STATE)
        rounding_floor = (8 * float(np.finfo(r.dtype).eps)) ** 2

        def move(fresh: bool) -> None:
            diagonal.descend(team, fresh, rounding_floor, operator.step, q, r, sums, state)
            diagonal.turn(team, fresh, operator.step, r, p, x, sums, state)

        def step(fresh: bool) -> None:
            if fresh:
                move(True)
            diagonal.multiply(team, operator.matrix, p, q, sums, state)
            move(False)

        self._adopt(step, work.fused(True, lambda: step(False)), state, r.dtype)

"""A chain of levels under a loop: all that is needed to solve for a correction."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from lapsolver._elimination import Substitution
from lapsolver._factor import Factor
from lapsolver._krylov import ConjugateGradients, Loop
from lapsolver._level import Level, Row
from lapsolver._workspace import Workspace
from lapsolver.kernels import cycle

Report = Callable[[int, float], object] | None


class Chain:
    """`exact` eliminations, done once outside the loop, and a `level` that has the operator of what they leave."""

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
        if chain.level and chain.operator:
            self._r, self._x = (work.vector(chain.operator.step.size, chain.dtype) for _ in range(2))
            if linear:
                self._pass = chain.level.bind(work, self._r, self._x)
            else:
                self._loop = chain.loop(work, chain.operator, chain.level, self._r, self._x)

    def solve(
        self, v: np.ndarray, size: np.ndarray, reduction: np.ndarray, most: int, patience: float, report: Report
    ) -> tuple[int, bool]:
        """Replace v, whose columns have about the norms `size`, by a solution. See `Loop.run`."""
        self._descend(v, size)
        outcome = self._loop.run(reduction, most, patience, report) if self._chain.level else (1, False)
        self._ascend(v, size)
        return outcome

    def precondition(self, v: np.ndarray) -> None:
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

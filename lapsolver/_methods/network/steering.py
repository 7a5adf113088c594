"""What the root makes of each check: a better interval, a forecast, and whether to stop."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from lapsolver._methods.network.recurrence import SAFETY, Recurrence
from lapsolver._methods.network.verdict import Iterate, Proof

LOOSENESS = 8
"""A first guess at the certificate's bound over the true error."""
RESOLVED = 100
"""Steps cannot tell eigenvalues apart that lie under this over their number squared."""
STILL, NOISY = 30, 1000
"""In roundings of x: a displacement that is nothing else, and one too small to have a Rayleigh quotient."""

Shortfall = Callable[[Iterate, Proof], float]
"""By what factor a proof misses the goal; at most 1 if it meets it."""


@dataclass(frozen=True)
class Reading:
    """One column's sums at a check, about its displacement y since the last."""

    column: Iterate
    energy: float
    """y'Ly."""
    mass: float
    """y'My, for the preconditioner M."""
    proof: Proof | None

    @property
    def moved(self) -> float:
        """The L-norm of y."""
        return math.sqrt(self.energy)

    def quotient(self) -> float:
        """Rayleigh's; infinite if y is too small to have one."""
        return self.energy / self.mass if self.moved > NOISY * self.column.grain and self.mass > 0 else math.inf


@dataclass(frozen=True)
class Order:
    """A verdict, as the nodes get it."""

    step: int
    """Of the iterate that it speaks of."""
    lowest: float
    due: int
    """The step from which a proof should succeed."""
    error: float
    proofs: dict[Iterate, Proof]
    finished: frozenset[Iterate]
    """The columns that are proved, or have stopped moving."""


class Root:
    def __init__(self, lowest: float, highest: float, tolerance: float, shortfall: Shortfall) -> None:
        self.lowest, self._highest, self._tolerance, self._shortfall = lowest, highest, tolerance, shortfall
        self._looseness: dict[Iterate, float] = {}
        self._first = True

    def steps_for(self, factor: float) -> int:
        """To gain that much, from a fresh start."""
        return math.ceil(math.log(2 * max(min(factor, 1e30), 1)) / Recurrence(self.lowest, self._highest).rate())

    def decide(self, step: int, span: int, lag: int, used: Recurrence, readings: list[Reading]) -> Order:
        """`span` steps with the recurrence `used` led to this check, and `lag` more will pass before all hear of it."""
        finished, shortfalls, quotients = set(), [1.0], []
        for reading in readings:
            column, moved, quotient = reading.column, reading.moved, reading.quotient()
            still = span > 0 and not moved > STILL * column.grain
            expected = moved * used.left_after(span, quotient) / (column.norm * self._tolerance or math.inf)
            if reading.proof:
                shortfall = self._shortfall(column, reading.proof)
                if 0 < expected < math.inf:
                    self._looseness[column] = min(max(shortfall / expected, 1), 1e6)
                if shortfall <= 1 or still:
                    finished.add(column)
                    continue
            else:
                shortfall = 0 if still else expected * self._looseness.get(column, LOOSENESS)
            shortfalls.append(shortfall if shortfall < math.inf else 1 / self._tolerance)
            quotients.append(quotient)
        self._adapt(min(quotients, default=math.inf), span)
        worst, due = max(shortfalls), step
        if worst > 1:
            due += self.steps_for(worst)
        if self.lowest < used.lowest:  # the steps taken before all hear of the new interval do not count
            due += lag
        proofs = {reading.column: reading.proof for reading in readings if reading.proof}
        return Order(step, self.lowest, due, worst * self._tolerance, proofs, frozenset(finished))

    def _adapt(self, quotient: float, span: int) -> None:
        """The first quotient may raise the interval too, unless so few steps could not have shown a lower one."""
        too_low = self._first and max(3 * self.lowest, RESOLVED / max(span, 1) ** 2) < quotient < math.inf
        if quotient < self.lowest or too_low:
            self.lowest = max(min(SAFETY * quotient, self._highest / 4), 1e-30)
        self._first = self._first and not span

"""Chebyshev iteration that never waits for a sum: checks stream behind it, and steer it when their verdicts arrive."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

from lapsolver._base.threads import Team
from lapsolver._methods.network.recurrence import Recurrence
from lapsolver._methods.network.steering import LOOSENESS, Order, Reading, Root, Shortfall
from lapsolver._methods.network.steps import DiagonalSteps
from lapsolver._methods.network.verdict import Iterate
from lapsolver.accounting._streams import Stream, Ticket

OPENING = 2
"""Words up for each column: the sum of b and of its squares, each with an exponent. The mean comes down."""
PROBE = 4
"""The displacement's energy and mass, and x's. The next interval comes down."""
PROOF = PROBE + 7
"""Also the flow, its energy, the rounding, the residual, and the sum and extremes of x. The mean comes down."""
ALONG_FOREST = 6
"""Of those, the words that each component sums for itself, where there are several."""
FEWEST_STEPS = 6
"""Between two checks, for a Rayleigh quotient that means something."""
BALANCED = 1e-12
"""The share of b in the null space up to which the steps taken before its mean arrived are kept."""
OPTIMISM = 1.4
"""By how much a forecast falls short, since quotients come down slowly and checks take their share."""


def forecast(steps: DiagonalSteps, height: int, tolerance: float, columns: int) -> float:
    """The rounds of a run, before it has begun."""
    rate = Recurrence(steps.first_guess(height), steps.highest).rate()
    products = math.log(2 * LOOSENESS / min(tolerance, 1)) / rate * steps.rounds(columns)
    sweeps = 0 if steps.terrain.aligned else 2 * height
    stream = Stream(*steps.hosts)
    return OPTIMISM * products + sweeps + stream.latency(PROOF * columns) + 2 * stream.delay(PROOF * columns, columns)


class Streaming:
    """One run with one kind of steps. Every choice follows from verdicts that all nodes have heard, and the clock."""

    def __init__(
        self, steps: DiagonalSteps, columns: list[Iterate], tolerance: float, shortfall: Shortfall, step: int = 0
    ) -> None:
        """The columns have come `step` steps by other means."""
        self.steps, self.terrain, self.active = steps, steps.terrain, list(columns)
        self.stream = Stream(*steps.hosts)
        self.root = Root(steps.first_guess(self.terrain.height), steps.highest, tolerance, shortfall)
        self.step = self._first_step = step
        self.due = step + self.root.steps_for(LOOSENESS / tolerance)
        self._recurrence = Recurrence(self.root.lowest, steps.highest)
        self._states = {column: steps.at_rest() for column in columns}
        self._in_flight: deque[tuple[Ticket, Order]] = deque()
        self._opened = 0
        """When b's mean reaches the last node."""

    def open(self, wait: bool) -> None:
        """Sum b. Steps go on meanwhile with b as it is, and count unless its mean matters, or the nodes must `wait`."""
        terrain, k = self.terrain, len(self.active)
        if not terrain.spans and terrain.forest.group.size:
            terrain.sweeps.sweep(k, calls=2)
        self._opened = self.stream.launch(OPENING * k, k).arrival
        balanced = all(column.size and column.removed <= BALANCED * column.size for column in self.active)
        if wait or not terrain.spans or not balanced:
            self.stream.drain()
            for column in self.active:
                column.move_to(column.x)

    def run(self, most: int, patience: float, team: Team, report: Callable[[int, float], object] | None) -> str:
        """Iterate for at most `most` steps, unless more than `patience` rounds remain. Returns why it ended."""
        while self.active:
            span = min(self._span(), most - self.step)
            self.check(span, team, last=self.step + span == most)
            final = self.step == most or self._all_but_heard(patience)
            if final:
                self.stream.drain()
            while self._in_flight and self.stream.is_in(self._in_flight[0][0]):
                order = self._hear()
                if report:
                    report(self.step, min(order.error, 1.0))
                if self.active and not final and self._remaining(order) > patience:
                    self.stream.drain()  # the links must be free
                    return "slow"
            if self.step == most:
                return "maxiter"
        return "finished"

    def _remaining(self, order: Order) -> float:
        return OPTIMISM * (order.due - order.step) * self.steps.rounds(len(self.active))

    def _all_but_heard(self, patience: float) -> bool:
        """Whether the verdicts under way end the run. The nodes step on until these arrive, but to no effect."""
        orders = [order for _, order in self._in_flight]
        finished = frozenset().union(*(order.finished for order in orders))
        return finished.issuperset(self.active) and all(self._remaining(order) <= patience for order in orders)

    def _span(self) -> int:
        """The steps to the next check: few while little is known or the end is near, yet enough to outweigh a check."""
        k, stream = len(self.active), self.stream
        each = max(self.steps.rounds(k), 1)
        least = max(math.ceil(2 * stream.delay(PROOF * k, k) / each), FEWEST_STEPS)
        taken, left = self.step - self._first_step, self.due - self.step
        usual = max(least, math.ceil(stream.latency() / 4 / each), taken // 8)
        if left <= 0:
            return max(least, taken // 40) if self.terrain.aligned else usual
        span = max(min(usual, left), least // 2, 1)
        return span if span + least // 2 < left else max(left, span)  # leave no stub before the step that is due

    def check(self, span: int, team: Team, last: bool = False) -> None:
        """Take `span` steps, and start a check on where they led."""
        k, each = len(self.active), max(self.steps.rounds(len(self.active)), 1)
        if not last:
            span = max(span, math.ceil((self._opened - self.stream.now) / each))
        weights = self._recurrence.next(span)
        self.steps.charge(k, span)
        self.step += span
        proving = last or self._should_prove()
        if self.stream.now < self._opened or (proving and not self.terrain.aligned):
            self.stream.drain()  # a forest of its own needs the links for itself
        readings = []
        for column in self.active:
            y, mass = self.steps.take(weights, column.r, self._states[column], team)
            column.move_to(column.x + y)
            readings.append(Reading(column, column.energy(y), mass, column.prove() if proving else None))
        ticket = self._launch_proof(k) if proving else self.stream.launch(PROBE * k, 1)
        lag = math.ceil((ticket.arrival - self.stream.now) / each)
        self._in_flight.append((ticket, self.root.decide(self.step, span, lag, self._recurrence, readings)))

    def _should_prove(self) -> bool:
        """On a forest of its own the flow stops the iteration, so there a proof waits for the last one's verdict."""
        waiting = not self.terrain.aligned and any(order.proofs for _, order in self._in_flight)
        return self.step >= self.due and not waiting

    def _launch_proof(self, k: int) -> Ticket:
        if not self.terrain.aligned:
            several = bool(self.terrain.forest.group.size)
            self.terrain.sweeps.sweep(ALONG_FOREST * k if several else k)
            if several:
                self.terrain.sweeps.sweep(k)  # each component's mean comes back
        return self.stream.launch(PROOF * k, k + 1)

    def _hear(self) -> Order:
        _, order = self._in_flight.popleft()
        for column in self.active:
            if column in order.proofs:
                column.proof, column.steps = order.proofs[column], order.step
        self.active = [column for column in self.active if column not in order.finished]
        self.due = order.due
        if order.lowest != self._recurrence.lowest:
            self._recurrence = Recurrence(order.lowest, self.steps.highest)
        return order

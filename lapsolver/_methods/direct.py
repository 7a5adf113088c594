"""The method "direct": an exact factor, and the judgement of when one is worth making.

Costs are in units of about a nanosecond on two cores, and only their ratios matter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from lapsolver._base.errors import InputError
from lapsolver._base.limits import memory_limit
from lapsolver._base.threads import Team
from lapsolver._graphs.graph import Graph
from lapsolver._levels.direct import Direct
from lapsolver._levels.exact.factor import ExactFactor, Watch
from lapsolver._levels.exact.structure import Structure, analyse_if
from lapsolver._systems.system import System

_BYTES = 10  # for each entry of a factor, with its share of the indices
_SHARE_OF_MEMORY = 0.4  # that a factor may take unless it was asked for; `update` holds two for a moment

_ITERATIVE_SETUP, _ITERATIVE_SOLVE, _ITERATIVE_COLUMN = 10, 16, 6  # for each entry of the graph
_ANALYSIS = 60  # for each entry of the graph
_CALLS = 500_000  # of Python, whatever the graph
_ENTRY, _FLOP = 6, 0.02  # of making a factor
_SUBSTITUTION, _COLUMN = 0.5, 0.1  # for each entry of a factor


@dataclass(frozen=True)
class Budget:
    """What a factor may cost: `each` is the cost of an entry in all the solves to come."""

    cost: float
    each: float = 0.0
    memory: float = _SHARE_OF_MEMORY

    @classmethod
    def of(cls, system: System, solves: float, wide: bool) -> Budget:
        """What that many iterative solves would cost, less the analysis. They are `wide` if they come in blocks."""
        if solves == math.inf:
            return cls(math.inf)
        iterative = _ITERATIVE_SETUP + solves * (_ITERATIVE_COLUMN if wide else _ITERATIVE_SOLVE)
        return cls(
            (iterative - _ANALYSIS) * system.graph.entries - _CALLS, solves * (_COLUMN if wide else _SUBSTITUTION)
        )

    def allows(self, entries: float, flops: float) -> bool:
        fits = _BYTES * entries <= self.memory * memory_limit()
        return fits and (_ENTRY + self.each) * entries + _FLOP * flops <= self.cost


@dataclass
class Analysis:
    """What is known of one pattern's factor. It saves work, and changes no answer: the same forecasts come in the same
    order whatever the budget, and a structure is given only if the budget allows them all."""

    forecasts: list[tuple[float, float]] = field(default_factory=list)
    """The entries and the operations."""
    structure: Structure | None = None

    def within(self, budget: Budget, graph: Graph, team: Team) -> Structure | None:
        if budget.cost < 0 or not all(budget.allows(*forecast) for forecast in self.forecasts):
            return None

        def affordable(entries: float, flops: float) -> bool:
            self.forecasts.append((entries, flops))
            return budget.allows(entries, flops)

        if not self.structure:
            self.structure = analyse_if(graph, team, affordable)
        return self.structure

    def required(self, graph: Graph, team: Team) -> Structure:
        """For a user who asked for the method by name."""
        if structure := self.within(Budget(math.inf, memory=1.0), graph, team):
            return structure
        entries = max(self.forecasts)[0]
        raise InputError(
            f'method "direct" needs a factor of at least {entries:.2g} entries, or {_BYTES * entries / 1e9:.3g} GB, '
            f'and there are {memory_limit() / 1e9:.3g} GB of memory; use method="auto", which can iterate'
        )


def direct(system: System, structure: Structure, team: Team, watch: Watch) -> Direct:
    """The level for the matrix as it was given, dominant or not."""
    graph = system.graph if system.deficient_leak is None else replace(system.graph, leak=system.deficient_leak)
    return Direct(ExactFactor.of(structure, graph, team, watch), graph.edges)

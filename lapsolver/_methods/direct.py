"""The method "direct": an exact factor of the whole graph, and no loop."""

from __future__ import annotations

from dataclasses import dataclass, field

from lapsolver._base.errors import InputError
from lapsolver._base.limits import memory_limit
from lapsolver._base.threads import Team
from lapsolver._graphs.graph import Graph
from lapsolver._levels.direct import Direct
from lapsolver._levels.exact.factor import ExactFactor, Watch
from lapsolver._levels.exact.structure import Structure, analyse_if
from lapsolver._methods.costs import BY_NAME, BYTES, Budget
from lapsolver._systems.system import System


@dataclass
class Analysis:
    """What is known of one pattern's factor. It saves work, and changes no answer: the same forecasts come in the same
    order whatever the budget, and a structure is given only if the budget allows them all."""

    parts: int
    """The threads that the factor is to suit. The team of whichever call comes first must not decide that."""
    forecasts: list[tuple[float, float, bool]] = field(default_factory=list)
    """The entries, the operations, and whether those were guessed."""
    structure: Structure | None = None

    def within(self, budget: Budget, graph: Graph, team: Team) -> Structure | None:
        if not all(budget.allows(*forecast) for forecast in self.forecasts):
            return None

        def affordable(entries: float, flops: float, guessed: bool) -> bool:
            self.forecasts.append((entries, flops, guessed))
            return budget.allows(entries, flops, guessed)

        if not self.structure:
            self.structure = analyse_if(graph, team, self.parts, affordable)
        return self.structure

    def required(self, graph: Graph, team: Team) -> Structure:
        """For a user who asked for the method by name."""
        if structure := self.within(BY_NAME, graph, team):
            return structure
        entries = max(entries for entries, _, guessed in self.forecasts if not guessed)
        raise InputError(
            f'method "direct" needs a factor of at least {entries:.2g} entries, or {BYTES * entries / 1e9:.3g} GB, '
            f'and there are {memory_limit() / 1e9:.3g} GB of memory; use method="auto", which can iterate'
        )


def direct(system: System, structure: Structure, team: Team, watch: Watch) -> Direct:
    """The level for the matrix as it was given, dominant or not."""
    graph = system.given or system.graph
    return Direct(ExactFactor.of(structure, graph, team, watch), graph.edges)

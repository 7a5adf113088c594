"""The chain for a matrix with negative weights or leaks: the loop multiplies by it, and its neighbour preconditions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Pass, Workspace
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._graphs.operator import Operator
from lapsolver._levels.chain import Chain, ConjugateGradients
from lapsolver._levels.elimination import Elimination
from lapsolver._levels.factor import NO_FACTOR, Factor
from lapsolver._levels.level import Level, Row
from lapsolver._levels.minres import Minres
from lapsolver._methods.setup import Setup
from lapsolver._systems.system import System


class Neighbour(Level):
    """The neighbour's level, with the true matrix's operator in the same layout."""

    def __init__(self, level: Level, operator: Operator) -> None:
        self.level, self.layout, self.operator = level, level.layout, operator

    def bind(self, work: Workspace, r: np.ndarray, z: np.ndarray) -> Pass:
        return self.level.bind(work, r, z)

    def refreshed(self, graph: Graph, team: Team) -> Level:
        raise TypeError("a chain for negative weights is built anew for new ones")

    def rows(self) -> Iterator[Row]:
        return self.level.rows()


def signed_chain(
    system: System, exact: Factor, core: Graph, recipe: Callable[[Graph, Setup], Level], setup: Setup
) -> Chain:
    """`exact` takes the neighbour to its `core`. An elimination is exact for the neighbour alone, so it goes inside
    the loop; a renumbering serves both."""
    given = system.given
    assert given
    loop = ConjugateGradients if system.certified else Minres
    if exact.blocks:
        if core.n <= setup.direct:
            level = Elimination(given.n, exact.then(setup.dense(core)), None, setup.operator(given))
        else:
            level = Elimination(given.n, exact, recipe(core, setup), setup.operator(given))
        return Chain(NO_FACTOR, level, loop)
    if exact.kept is not None:
        given = replace(given.renumbered(exact.kept, given.degrees(INDEX), setup.team)[1], link=core.link)
    below = recipe(core, setup)
    assert below.operator
    return Chain(exact, Neighbour(below, below.operator.refreshed(given, setup.team)), loop)

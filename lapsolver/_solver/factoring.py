"""An engine's exact factor, which is made when it is first wanted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from lapsolver._base.progress import ProgressBar
from lapsolver._base.threads import Team
from lapsolver._levels.direct import Direct
from lapsolver._levels.exact.factor import Watch
from lapsolver._levels.exact.structure import Structure
from lapsolver._methods.costs import Budget
from lapsolver._methods.direct import Analysis, direct
from lapsolver._systems.system import System


@dataclass
class Factoring:
    system: System
    analysis: Analysis
    _level: Direct | None = None

    @classmethod
    def of(cls, system: System, threads: int) -> Factoring:
        return cls(system, Analysis(threads))

    def reweighted(self, system: System) -> Factoring:
        """For other weights on the same pattern."""
        return Factoring(system, self.analysis)

    def within(self, budget: Budget, team: Team) -> bool:
        return self.analysis.within(budget, self.system.graph, team) is not None

    def structure(self, team: Team) -> Structure:
        return self.analysis.required(self.system.graph, team)

    def level(self, team: Team, progress: Callable[[int, float], object] | None = None) -> Direct:
        if not self._level:
            self._level = direct(self.system, self.structure(team), team, _watch(progress))
        return self._level


def _watch(progress: Callable[[int, float], object] | None) -> Watch:
    """A bar shows the share that is done. A user's function hears of step 0, whose x is zero and has the error 1."""
    if isinstance(progress, ProgressBar):
        return progress.factoring
    return progress and (lambda share: progress(0, 1.0))

"""How a user asks for a system to be set up."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from lapsolver._base.arguments import one_of, whole
from lapsolver._base.threads import Team
from lapsolver._methods.parameters import Parameters
from lapsolver._methods.recipes import METHODS, ON_A_NETWORK
from lapsolver._solver.engine import Engine
from lapsolver._systems.system import System

if TYPE_CHECKING:
    from lapsolver.accounting import Accountant


@dataclass(frozen=True)
class Options:
    method: str | Parameters
    seed: int
    accountant: Accountant | None
    threads: int | None
    solves: int = 1

    @classmethod
    def checked(
        cls,
        method: str | Parameters,
        seed: int,
        accountant: Accountant | None = None,
        threads: int | None = None,
        solves: int = 1,
    ) -> Options:
        if not isinstance(method, Parameters):
            method = one_of(method, "method", METHODS)
        seed = whole(seed, "seed", 0) % 2**62
        if threads is not None:
            threads = whole(threads, "threads", 1)
        return cls(method, seed, accountant, threads, whole(solves, "solves", 1))

    def engine(
        self,
        system: System,
        team: Team,
        previous: Engine | None = None,
        columns: int = 1,
        progress: Callable[[int, float], object] | None = None,
    ) -> Engine:
        """Set the system up, on the accountant's network if there is one. Each solve will have so many `columns`."""
        if self.accountant is not None or self.method in ON_A_NETWORK:
            from lapsolver._solver.network.engines import network_engine  # a plain solve never loads the accountant

            return network_engine(system, self.method, self.seed, team, self.accountant)
        return Engine(system, self.method, self.seed, team, previous, self.solves, columns, progress)

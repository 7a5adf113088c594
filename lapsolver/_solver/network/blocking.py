"""The methods whose loops wait for global sums: "jacobi", "multigrid", "cholesky" and "minor"."""

from __future__ import annotations

from lapsolver._base.threads import Team
from lapsolver._methods.network.link import link_of
from lapsolver._methods.network.terrain import Terrain
from lapsolver._methods.parameters import Parameters
from lapsolver._methods.setup import MakeSolver, Setup, Stage
from lapsolver._solver.engine import Engine
from lapsolver._systems.system import System


class Blocking(Engine):
    """The ordinary engine, with the forest that the network grew. `make_solver` is for the solves within a setup."""

    def __init__(
        self,
        system: System,
        method: str | Parameters,
        seed: int,
        team: Team,
        make_solver: MakeSolver,
        terrain: Terrain | None = None,
    ) -> None:
        link_of(system.graph).host.total(calls=0)  # a central tree first, so that the survey needs no other
        self._terrain, self._make_solver = terrain or Terrain(system), make_solver
        super().__init__(system, method, seed, team)

    def _start(self, team: Team) -> None:
        self.forest = self._terrain.forest
        link_of(self.system.graph).route_along(self._terrain.sweeps, bool(self.forest.group.size))
        self.first = self.attempt(self.stages[0], team)

    def _setup(self, stage: Stage, team: Team) -> Setup:
        setup = super()._setup(stage, team)
        setup.make_solver = self._make_solver
        return setup

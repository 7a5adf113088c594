"""The engine for a method on a network."""

from __future__ import annotations

from lapsolver._base.threads import Team
from lapsolver._methods.network.link import attach, link_of
from lapsolver._methods.network.terrain import Terrain
from lapsolver._methods.parameters import Parameters
from lapsolver._solver.engine import Engine
from lapsolver._solver.network.blocking import Blocking
from lapsolver._solver.network.components import Components
from lapsolver._solver.network.gathering import Gathering
from lapsolver._solver.network.streamed import Streamed
from lapsolver._systems.system import System
from lapsolver.accounting import Accountant


def network_engine(
    system: System, method: str | Parameters, seed: int, team: Team, accountant: Accountant | None
) -> Engine:
    """Place a user's system on the accountant's network. Without one, the graph is the network and no count is kept."""
    system = attach(system, Accountant() if accountant is None else accountant)
    sites = link_of(system.graph).host.components()
    if accountant is None or sites is None:
        return _connected(system, method, seed, team)
    return Components(system, sites, method, seed, team, _connected, inner_engine)


def _connected(system: System, method: str | Parameters, seed: int, team: Team) -> Engine:
    if method == "auto":
        return Streamed(system, "auto", seed, team, inner_engine)
    return inner_engine(system, method, seed, team)


def inner_engine(system: System, method: str | Parameters, seed: int, team: Team) -> Engine:
    """For a graph that is on a network already, as any minor of it. Here "auto" is among the methods that wait."""
    if system.graph.link.silent:
        return Engine(system, "auto" if method in ("chebyshev", "gather") else method, seed, team)
    if method == "chebyshev":
        return Streamed(system, "chebyshev", seed, team, inner_engine)
    if method in ("gather", "direct"):
        engine = Gathering(Terrain(system), seed, "direct" if method == "direct" else "auto")
        engine.prepare(team)
        return engine
    return Blocking(system, method, seed, team, inner_engine)

"""A network in pieces that cannot talk. Each solves its own system by itself, and the slowest counts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, NO_LEAK, Graph
from lapsolver._methods.network.link import NetworkLink, relinked
from lapsolver._methods.parameters import Parameters
from lapsolver._methods.setup import MakeSolver
from lapsolver._solver.engine import Engine
from lapsolver._solver.goal import Goal
from lapsolver._solver.network.blocking import Blocking
from lapsolver._solver.network.remote import Outcome, Remote
from lapsolver._solver.panels import solve_columns
from lapsolver._solver.solution import Solution
from lapsolver._systems.system import System
from lapsolver.accounting._host import Cover, Host
from lapsolver.accounting._site import Site
from lapsolver.accounting._trees import spread


def _restricted(system: System, rows: np.ndarray) -> System:
    """The system on some ascending rows that no edge leaves."""
    graph = system.graph
    nodes = np.r_[rows, rows + system.n] if system.covered else rows
    lengths = (graph.indptr[nodes + 1] - graph.indptr[nodes]).astype(np.int64)
    entries = spread(graph.indptr[nodes].astype(np.int64), lengths)
    indptr, indices = np.r_[0, np.cumsum(lengths)], np.searchsorted(nodes, graph.indices[entries])
    leak = graph.leak[nodes] if graph.leak.size else NO_LEAK
    leak = leak if leak.any() else NO_LEAK
    signs = system.signs and system.signs.within(entries, nodes, graph.indices[entries] > np.repeat(nodes, lengths))
    part = Graph(indptr.astype(INDEX), indices.astype(INDEX), graph.values[entries], leak, graph.diagonal)
    weights = np.r_[-part.values[part.values < 0], leak[leak > 0]]
    lightest, heaviest = (weights.min(), weights.max()) if weights.size else (1.0, 1.0)
    return System(part, system.exponent, lightest, heaviest, system.covered, signs, system.stiffness if signs else 1.0)


class Components(Remote):
    """If every piece is within `eps` of its own solution, so is the whole."""

    def __init__(
        self,
        system: System,
        sites: list[tuple[np.ndarray, Site]],
        method: str | Parameters,
        seed: int,
        team: Team,
        make_engine: Callable[[System, str | Parameters, int, Team], Engine],
        make_solver: MakeSolver,
    ) -> None:
        super().__init__(system, method if isinstance(method, str) else "minor", seed, "")
        self._parts: list[tuple[np.ndarray, Engine]] = []
        self._whole: Engine | None = None
        self._whole_method = "auto" if method in ("chebyshev", "gather", "direct") else method
        self._make_solver = make_solver
        alone = np.ones(system.n, bool)
        for nodes, site in sites:
            if (rows := nodes[nodes < system.n]).size:
                alone[rows] = False
                part = _restricted(system, rows)
                host = Host.of_graph(site, Cover.of(part.graph.adjacency(), copies=1 + system.covered))
                self._parts.append((rows, make_engine(relinked(part, NetworkLink(host)), method, seed, team)))
        self._parts.sort(key=lambda part: -part[0].size)  # the largest shows its progress, and names the method
        if self._parts:
            self.first = self._parts[0][1].first
        if alone.any():  # nodes without a link need no round
            rows = np.flatnonzero(alone)
            self._parts.append((rows, Engine(_restricted(system, rows), "auto", seed, team)))

    def stand_in(self, team: Team) -> Engine:
        """One pass of a chain has no step length for the components to share."""
        if self._whole is None:
            self._whole = Blocking(self.system, self._whole_method, self.seed, team, self._make_solver)
        return self._whole

    def protocol(self, b: np.ndarray, x0: np.ndarray | None, goal: Goal, team: Team) -> Outcome:
        x, unit = np.empty(b.shape), np.maximum(abs(b).max(axis=0, initial=0), np.finfo(float).tiny)
        solutions: list[Solution] = []
        sizes, removed = [], []
        for rows, engine in self._parts:
            own = replace(
                goal,
                scale=None if goal.scale is None else goal.scale[rows],
                names=rows.tolist() if goal.names is None else [goal.names[row] for row in rows],
                progress=None if solutions else goal.progress,
            )
            solution, share = solve_columns(engine, b[rows], None if x0 is None else x0[rows], own, team)
            x[rows] = solution.x
            squares = ((b[rows] / unit) ** 2).sum(axis=0)
            solutions.append(solution)
            sizes.append(squares * (1 - share**2))
            removed.append(squares * share**2)
        size, lost = np.sum(sizes, axis=0), np.sum(removed, axis=0)
        return _whole(x, solutions, np.array(sizes)), np.sqrt(lost / np.where(lost > 0, size + lost, 1))


def _whole(x: np.ndarray, solutions: list[Solution], sizes: np.ndarray) -> Solution:
    """`sizes` has the squared norm of each piece's b, less its means, in each column."""

    def of_each(name: str) -> np.ndarray:
        return np.array([getattr(solution, name) for solution in solutions])

    converged, total = of_each("converged"), sizes.sum(axis=0)
    return Solution(
        x,
        error_bound=of_each("error_bound").max(axis=0),
        certified=bool(of_each("certified").all()),
        residual=np.sqrt((of_each("residual") ** 2 * sizes).sum(axis=0) / np.where(total > 0, total, 1)),
        iterations=of_each("iterations").max(axis=0),
        converged=converged.all(axis=0),
        reason=of_each("reason")[converged.argmin(axis=0), np.arange(x.shape[1])],
        method=solutions[0].method,
        node_error=of_each("node_error").max(axis=0),
    )

"""Solves that only steer the sampling, and so prove nothing: a polynomial in the graph, or else multigrid."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Workspace
from lapsolver._graphs.forest import Forest
from lapsolver._graphs.graph import Graph
from lapsolver._levels.chain import BoundChain, Chain
from lapsolver._levels.factor import NO_FACTOR
from lapsolver._methods.multigrid import multigrid
from lapsolver._methods.network.setup import NetworkSetup
from lapsolver._methods.paper.multigraph import Multigraph, Run
from lapsolver._methods.setup import Setup, Stage
from lapsolver.kernels.shared.lanes import COLUMNS

_DEGREES = (4, 8, 16, 32, 64, 128)  # at which a global sum asks whether the polynomial will do
_NOISE = 2.0  # standard deviations, by which a sketch's energy may fall short of its mean by chance
_MOST_STEPS = 50


class Polynomial:
    """Chebyshev's iteration of the fourth kind on the diagonal: a product a step, and no sum.

    It needs no bound on the spectrum but 2, can stop at any degree, and never overshoots in energy.
    """

    degree: int

    def __init__(self, graph: Multigraph) -> None:
        self.graph, self._laplacian = graph, graph.laplacian()
        weighted_degrees = self._laplacian.diagonal()
        self._step = np.divide(0.5, weighted_degrees, out=np.zeros(graph.n), where=weighted_degrees > 0)

    def _iterates(self, demands: np.ndarray, step: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """x and its residual after 1, 2, … products. Both are overwritten."""
        x, residual, direction = np.zeros_like(demands), demands.copy(), np.zeros_like(demands)
        for k in itertools.count(1):
            direction *= (2 * k - 3) / (2 * k + 1)
            direction += ((8 * k - 4) / (2 * k + 1) * step)[:, None] * residual
            x += direction
            self.graph.exchange(demands.shape[1])
            residual -= self._laplacian @ direction
            yield x, residual

    def fit(self, demands: np.ndarray, loss: float) -> np.ndarray | None:
        """Choose the degree, and return the potentials; or None if no degree loses under the share `loss`.

        The demands are of random signs on the edges, whose exact potentials have the energy n - 1 on average. What is
        missing from that is the error, but for chance. So the last doubling must also have gained little.
        """
        rank, columns, before = self.graph.n - 1, demands.shape[1], 0.0
        deviation = math.sqrt(2 * rank * max(1 - rank / self.graph.m, 0) / columns)
        allowed = loss * rank + _NOISE * deviation
        for degree, (x, residual) in enumerate(self._iterates(demands, self._step), 1):
            if degree not in _DEGREES:
                continue
            self.graph.total()
            energy = float(np.einsum("ic,ic", x, demands + residual)) / columns
            missing, gained = rank - energy, energy - before
            before = energy
            if missing <= allowed and gained <= loss * rank:
                self.degree = degree
                return x
            if missing - gained * math.log2(_DEGREES[-1] / degree) > allowed or degree == _DEGREES[-1]:
                break  # out of reach, even if every further doubling gained as much
        return None

    def potentials(self, demands: np.ndarray, free: np.ndarray | bool = True) -> np.ndarray:
        """At the fitted degree, with all but the `free` nodes held at zero."""
        return next(itertools.islice(self._iterates(demands, self._step * free), self.degree - 1, None))[0]


class UnprovedMultigrid:
    """Conjugate gradients under multigrid, stopped by their own estimate. It needs no forest."""

    def __init__(self, graph: Graph, run: Run) -> None:
        steps = Setup if graph.link.silent else NetworkSetup
        setup = steps(Stage("multigrid"), run.seed(), run.team, lambda: Forest.grow(graph, 1.0), run.make_solver)
        self._link, self._chain = graph.link, Chain(NO_FACTOR, multigrid(graph, setup))

    def approximate(self, b: np.ndarray, eps: float, team: Team, most_steps: int | None = None) -> np.ndarray:
        chain, x = BoundChain(self._chain, Workspace(team, (COLUMNS,), len(b))), np.empty_like(b)
        for first in range(0, b.shape[1], COLUMNS):
            panel, block = b[:, first : first + COLUMNS], np.zeros((len(b), COLUMNS))
            block[:, : panel.shape[1]] = panel
            self._link.carry(panel.shape[1])
            with np.errstate(all="ignore"):
                chain.solve(block, np.ones(COLUMNS), np.full(COLUMNS, eps), _MOST_STEPS, math.inf, None)
            x[:, first : first + COLUMNS] = np.nan_to_num(block[:, : panel.shape[1]], posinf=0, neginf=0)
        return x

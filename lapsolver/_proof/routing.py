"""The proof that a matrix with negative weights is nearly as stiff as its positive part.

Write A = L₊ − L₋. A unit flow between the ends of a negative edge writes its drop as a sum of drops on positive
edges. Scaled by the roots of the weights, those flows are a matrix B, and ‖B‖² ≤ σ gives L₋ ≼ σ L₊. For any y > 0,
‖B‖² is at most the largest ratio of |B||B|'y to y (Collatz and Wielandt). Power steps improve y, and the edges whose
ratio stays high are routed again through larger neighbourhoods.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lapsolver._base.matrices import DOUBLE
from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._systems.signs import STAND_IN
from lapsolver._systems.system import System
from lapsolver.kernels.solver import routing

_GOOD = 0.98  # a σ that costs the solve less than improving it would
_HIGHEST = 1 - 1e-6  # beyond which the error bound would be too loose to reach
_CROWDED = 0.9  # the ratio from which an edge is routed again
_ROUNDS = (10, 2), (10, 4), (20, 8), (20, 12), (40, 20), (40, 20), (80, 40), (80, 40), (160, 100)
"""The nodes of a neighbourhood, and the most power steps that follow."""
_WORK, _WORK_PER_ENTRY = 3e8, 200  # a round's limit, counted in cubes of a neighbourhood's size


def routed(system: System, team: Team) -> System:
    """The system with its `stiffness` settled. The neighbour is at most L₊ + STAND_IN L₋ ≼ (1 + STAND_IN σ) L₊."""
    given, signs = system.given, system.signs
    assert given and signs
    sigma = congestion(given, signs.negative_edges, team) if given.link.silent else np.inf
    return replace(system, stiffness=(1 - sigma) / (1 + STAND_IN * sigma) if sigma <= _HIGHEST else 0.0)


def congestion(graph: Graph, negative_edges: int, team: Team) -> float:
    """A σ with L₋ ≼ σ L₊, where leaks count as edges to the ground. It is 1 or more if no better one was found."""
    if graph.leak.sum() < 0:  # a constant has negative energy
        return np.inf
    routes = Routes(graph, negative_edges, team)
    best = routes.settle(1)
    for size, steps in _ROUNDS:
        if best <= _GOOD:
            break
        crowded = np.flatnonzero(~(routes.ratio < _CROWDED))
        if crowded.size * size**3 > _WORK + _WORK_PER_ENTRY * graph.entries:
            break
        routes.reroute(crowded, size)
        best = min(best, routes.settle(steps))
    return best


class Routes:
    """A flow for each negative edge, as `kernels.solver.routing` lays them out, and the vector y that judges them."""

    def __init__(self, graph: Graph, negative_edges: int, team: Team) -> None:
        count = negative_edges + int(np.count_nonzero(graph.leak < 0))
        self._graph = *graph.arrays, graph.leak
        ends, weights = np.empty((count + 1, 2), INDEX), np.empty(count + 1)
        routing.list_negative(self._graph, ends, weights)
        self.ends, self.weights = ends[:count], weights[:count]
        self._used = 2 * routing.PATHS * count
        room = self._used + self._used // 2
        self.arrays = *np.empty((2, count), np.int64), np.empty(room, INDEX), np.empty(room)
        routing.two_edge_paths(team.handle(32 * count), self._graph, self.ends, self.weights, self.arrays)
        self._y, self.ratio = np.ones(count), np.empty(count)
        self._burden = np.zeros(graph.entries + graph.leak.size)
        self._margin = 1 + DOUBLE * (count + 4000)  # for sums of non-negative terms, and the loads' own roundings

    def settle(self, most_steps: int) -> float:
        """Take power steps until the bound is good, or will not become so. Returns it."""
        bound = before = np.inf
        for step in range(most_steps):
            if step:
                self._y = np.clip(self._y * np.where(self.ratio < np.inf, self.ratio, 1), 1e-30, 1e30)
            routing.sweep(self.arrays, self._y, self._burden, self.ratio)
            before = bound
            bound = float(np.nan_to_num(self.ratio.max(initial=0), nan=np.inf)) * self._margin
            hopeless = step > 3 and bound - (before - bound) * (most_steps - step) > 1  # even at this step's pace
            if bound <= _GOOD or hopeless:
                break
        return bound

    def reroute(self, chosen: np.ndarray, size: int) -> None:
        starts, stops, edges, loads = self.arrays
        lacking = self._used + chosen.size * routing.DENSITY * size - edges.size
        if lacking > 0:
            grown = np.empty(edges.size + lacking, INDEX), np.empty(edges.size + lacking)
            grown[0][: self._used], grown[1][: self._used] = edges[: self._used], loads[: self._used]
            self.arrays = starts, stops, *grown
        negative = self.ends, self.weights, self._y
        self._used = routing.reroute(self._graph, negative, chosen, size, self.arrays, self._used, self._burden)
        np.clip(self._y, 0.1, 10, out=self._y)  # what y has learnt of the old routes would take many steps to undo

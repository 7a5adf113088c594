"""Corrections for weights of any range: one band of the forest's weights at a time, from heavy to light.

In a band's system the nodes that heavier edges join move as one, and each piece that its own edges hold together
keeps its top still. It is the matrix restricted to those moves, so each band lowers the error's energy. Bands overlap
by half, so those that do not overlap hardly interact, and a sweep gains about six decades.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._methods.setup import InnerSolver
from lapsolver._proof.cuts import Cuts
from lapsolver._systems.system import System
from lapsolver.kernels.solver import cuts

Edges = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Both ends, as positions of the forest with n for the ground, and the weight."""

_STEP, _WIDTH = 2.0**-20, 2.0**-40  # of a band's heaviest weight: the next band's, and its own lightest
_NEGLIGIBLE = 2.0**-70
_EPS, _MOST_STEPS = 1e-7, 400  # of a band's solve


class Band:
    """Its unknowns are the clusters whose edges up the forest are in the band. One more, the last, stays still."""

    def __init__(
        self, tree: Edges, edges: Edges, top: np.ndarray, unit: float, solver: Callable[[System], InnerSolver]
    ) -> None:
        """`tree` and `edges` are those between clusters, and `unit` the heaviest weight in `tree`."""
        moving = tree[0][tree[2] > _WIDTH * unit]
        self.count = count = moving.size
        unknown = np.full(top.size, count, INDEX)
        unknown[moving] = np.arange(count)
        unknown = unknown[top]
        self.members = np.flatnonzero(unknown < count)
        self.unknown = unknown[self.members]

        def felt(tails: np.ndarray, heads: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
            kept = np.flatnonzero(unknown[tails] != unknown[heads])
            tails, heads = tails[kept], heads[kept]
            return tails, heads, weights[kept] / unit, unknown[tails], unknown[heads]

        self.tree, self.edges = felt(*tree), felt(*edges)
        self.solver = solver(self._system())

    def _system(self) -> System:
        (_, _, weights, first, second), count = self.edges, self.count
        low, high = np.minimum(first, second).astype(np.int32), np.maximum(first, second).astype(np.int32)
        weights = np.where(weights > _NEGLIGIBLE, weights, 0.0)
        leak = np.bincount(low, weights * (high == count), count)
        inner = (high < count) & (weights > 0)
        upper = sp.csr_array((-weights[inner], (low[inner], high[inner])), (count, count))
        matrix = (upper + upper.T).tocsr()
        graph = Graph(matrix.indptr.astype(INDEX), matrix.indices.astype(INDEX), matrix.data, leak)
        conductances = np.concatenate([-upper.data, leak[leak > 0]])
        return System(graph, 0, float(conductances.min()), float(conductances.max()))

    def _outflow(self, edges: tuple[np.ndarray, ...], drops: np.ndarray) -> np.ndarray:
        (_, _, weights, first, second), size = edges, self.count + 1
        currents = weights * drops
        return (np.bincount(first, currents, size) - np.bincount(second, currents, size))[:-1]

    def correct(self, drops: np.ndarray, correction: np.ndarray, team: Team) -> None:
        """Add to the correction, by position, what the band makes of the residual that it leaves."""
        tails, heads = self.edges[:2]
        residual = self._outflow(self.tree, drops[self.tree[0]])
        residual -= self._outflow(self.edges, correction[tails] - correction[heads])
        if residual.any():
            moves = self.solver.approximate(residual[:, None], _EPS, team, _MOST_STEPS)
            correction[self.members] += moves[self.unknown, 0]


class Graded:
    """The bands of a system, from heavy to light."""

    def __init__(self, exact: Cuts, solver: Callable[[System], InnerSolver]) -> None:
        self.cuts = exact
        forest, n = exact.forest, exact.graph.n
        tails = np.flatnonzero(np.isfinite(forest.weight))
        tree, edges = (tails, forest.above[tails], forest.weight[tails]), self._edges()
        bands, top, limit = [], np.empty(n + 1, INDEX), np.inf
        while (tree[2] <= limit).any():
            unit = tree[2][tree[2] <= limit].max()
            cuts.cluster_tops(forest.above, forest.weight, unit, top)
            tree, edges = _between(top, tree), _between(top, edges)
            bands.append(Band(tree, edges, top, unit, solver))
            limit = _STEP * unit if bands[-1].count < tree[0].size else 0.0
        self.bands = bands

    def _edges(self) -> Edges:
        graph, n = self.cuts.graph, self.cuts.graph.n
        position = np.empty(n, INDEX)
        position[self.cuts.forest.order] = np.arange(n)
        tails, heads = np.repeat(position, np.diff(graph.indptr).astype(np.int64)), position[graph.indices]
        once, leaking = np.flatnonzero(tails < heads), np.flatnonzero(graph.leak)
        return (
            np.concatenate([tails[once], position[leaking]]),
            np.concatenate([heads[once], np.full(leaking.size, n, INDEX)]),
            np.concatenate([-graph.values[once], graph.leak[leaking]]),
        )

    def correction(self, drops: np.ndarray, team: Team) -> np.ndarray:
        """For the residual whose flow has these drops. Each component is solved for at its own scale."""
        owner, n = self.cuts.owner, drops.size
        exponents = np.frexp(self.cuts.greatest(abs(drops), owner))[1][owner]
        drops, by_position = np.ldexp(drops, -exponents), np.zeros(n + 1)
        for band in self.bands:
            band.correct(drops, by_position, team)
        correction = np.empty(n)
        correction[self.cuts.forest.order] = np.ldexp(by_position[:n], exponents)
        return correction


def _between(top: np.ndarray, edges: Edges) -> Edges:
    """The edges that join different clusters."""
    tails, heads, weights = edges
    kept = np.flatnonzero(top[tails] != top[heads])
    return tails[kept], heads[kept], weights[kept]

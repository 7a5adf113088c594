"""Corrections for weights of any range: one band of the forest's weights at a time, from heavy to light.

In a band's system the nodes that heavier edges join move as one, and each piece that its own edges hold together
keeps its top still. It is the matrix restricted to those moves, so each band lowers the error's energy. Bands overlap
by half, so those that do not overlap hardly interact, and a sweep gains about six decades.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lapsolver._base.threads import Team
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver._methods.setup import InnerSolver
from lapsolver._proof.cuts import Cuts
from lapsolver._systems.system import System
from lapsolver.kernels.solver import cuts

_STEP, _WIDTH = 2.0**-20, 2.0**-40  # of a band's heaviest weight: the next band's, and its own lightest
_NEGLIGIBLE = 2.0**-70  # of the same: a lighter edge is left out of the band's system
_EPS, _MOST_STEPS = 1e-7, 400  # of a band's solve


class Edges(NamedTuple):
    """The ends are positions of the forest, with n for the ground."""

    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray

    def between(self, cluster: np.ndarray) -> Edges:
        """Those that join different clusters."""
        kept = np.flatnonzero(cluster[self.tails] != cluster[self.heads])
        return Edges(self.tails[kept], self.heads[kept], self.weights[kept])


class Felt:
    """The edges between a band's unknowns, in its `unit` of weight. They join the unknowns `first` and `second`."""

    def __init__(self, edges: Edges, unknown: np.ndarray, unit: float) -> None:
        self.tails, self.heads, weights = edges.between(unknown)
        self.weights = weights / unit
        self.first, self.second = unknown[self.tails], unknown[self.heads]

    def outflow(self, drops: np.ndarray, count: int) -> np.ndarray:
        """The current that these drops draw from each of the `count` unknowns that move."""
        currents = self.weights * drops
        return (np.bincount(self.first, currents, count + 1) - np.bincount(self.second, currents, count + 1))[:-1]


class Band:
    """Its unknowns are the clusters whose edges up the forest are in the band. One more, the last, stays still."""

    def __init__(
        self, tree: Edges, edges: Edges, top: np.ndarray, unit: float, solver: Callable[[System], InnerSolver]
    ) -> None:
        """`tree` and `edges` are those between clusters, and `unit` the heaviest weight in `tree`."""
        moving = tree.tails[tree.weights > _WIDTH * unit]
        self.count = count = moving.size
        unknown = np.full(top.size, count, INDEX)
        unknown[moving] = np.arange(count)
        unknown = unknown[top]
        self.members = np.flatnonzero(unknown < count)
        self.unknown = unknown[self.members]
        self.tree, self.edges = Felt(tree, unknown, unit), Felt(edges, unknown, unit)
        self.solver = solver(self._system())

    def _system(self) -> System:
        edges, count = self.edges, self.count
        low = np.minimum(edges.first, edges.second).astype(np.int32)
        high = np.maximum(edges.first, edges.second).astype(np.int32)
        weights = np.where(edges.weights > _NEGLIGIBLE, edges.weights, 0.0)
        leak = np.bincount(low, weights * (high == count), count)
        inner = (high < count) & (weights > 0)
        upper = sp.csr_array((-weights[inner], (low[inner], high[inner])), (count, count))
        matrix = (upper + upper.T).tocsr()
        graph = Graph(matrix.indptr.astype(INDEX), matrix.indices.astype(INDEX), matrix.data, leak)
        conductances = np.concatenate([-upper.data, leak[leak > 0]])
        return System(graph, 0, float(conductances.min()), float(conductances.max()))

    def correct(self, drops: np.ndarray, correction: np.ndarray, team: Team) -> None:
        """Add to the correction, by position, what the band makes of the residual that it leaves."""
        tree, edges = self.tree, self.edges
        residual = tree.outflow(drops[tree.tails], self.count)
        residual -= edges.outflow(correction[edges.tails] - correction[edges.heads], self.count)
        if residual.any():
            moves = self.solver.approximate(residual[:, None], _EPS, team, _MOST_STEPS)
            correction[self.members] += moves[self.unknown, 0]


class Graded:
    """The bands of a system, from heavy to light."""

    def __init__(self, exact: Cuts, solver: Callable[[System], InnerSolver]) -> None:
        self.cuts = exact
        forest, n = exact.forest, exact.graph.n
        tails = np.flatnonzero(np.isfinite(forest.weight))
        tree, edges = Edges(tails, forest.above[tails], forest.weight[tails]), self._edges()
        self.bands: list[Band] = []
        top = np.empty(n + 1, INDEX)
        limit = np.inf  # on the next band's heaviest weight
        while (tree.weights <= limit).any():
            unit = tree.weights[tree.weights <= limit].max()
            cuts.cluster_tops(forest.above, forest.weight, unit, top)
            tree, edges = tree.between(top), edges.between(top)
            band = Band(tree, edges, top, unit, solver)
            self.bands.append(band)
            limit = _STEP * unit if band.count < tree.tails.size else 0.0

    def _edges(self) -> Edges:
        graph, n = self.cuts.graph, self.cuts.graph.n
        position = np.empty(n, INDEX)
        position[self.cuts.forest.order] = np.arange(n)
        tails, heads = np.repeat(position, np.diff(graph.indptr).astype(np.int64)), position[graph.indices]
        once, leaking = np.flatnonzero(tails < heads), np.flatnonzero(graph.leak)
        return Edges(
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

"""The certificate in one pass up a tree, so that it can stream behind an iteration.

It is the proof of `_proof.certificate`, on the same kernels, with no sum that waits for another. The residual's drift
is not removed, but left to the flow's slack; and x is judged before its mean is known, with a bound on what rounding
will add when the nodes subtract that.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lapsolver._base.matrices import row_numbers
from lapsolver._base.threads import Team, parts_of
from lapsolver._graphs.graph import NO_INDICES
from lapsolver._methods.network.forest import leaks_of
from lapsolver._methods.network.terrain import Terrain
from lapsolver._proof.certificate import UNDERFLOW
from lapsolver.kernels.solver import certificate
from lapsolver.kernels.solver.certificate import UNIT


@dataclass(frozen=True)
class Proof:
    """Of `x`, which has zero means: bounds on its error from above and on its L-norm from below."""

    x: np.ndarray
    error: float
    norm: float
    residual: float
    node_error: float
    node_share: float
    """The greatest error at a node, over the range of x on that node's component."""

    @property
    def bound(self) -> float:
        return self.error / (self.norm - self.error) if self.error < self.norm else math.inf


class Iterate:
    """One column on its way. `b` is on the graph's nodes, with entries not far above 1."""

    def __init__(self, terrain: Terrain, b: np.ndarray, team: Team) -> None:
        self.terrain, self.b, self._team = terrain, b, team.handle(terrain.graph.entries)
        graph = terrain.graph
        if terrain.spans:
            self._group, self._sizes = NO_INDICES, np.array([0.0, 0 if graph.leak.any() else graph.n])
        else:
            self._group, self._sizes = terrain.forest.group, terrain.forest.sizes
        self._labels = self._group.astype(np.int64) if self._group.size else np.ones(graph.n, np.int64)
        self.mean = self._means(b)
        self.mean += self._means(b - self.mean[self._labels])
        self.size = math.sqrt(((b - self.mean[self._labels]) ** 2).sum())
        self.removed = math.sqrt((self._sizes * self.mean**2).sum())
        self.x, self.r = np.zeros(graph.n), b.copy()
        self.norm = self._dust = 0.0
        self.steps = 0
        self.proof: Proof | None = None
        """The last that all nodes have heard of."""

    def _means(self, v: np.ndarray) -> np.ndarray:
        sums = np.bincount(self._labels, v, self._sizes.size)
        return sums / np.where(self._sizes > 0, self._sizes, np.inf)

    def _mirrored(self, v: np.ndarray) -> np.ndarray:
        """With opposite values at twins, which live on one node of the network."""
        if not self.terrain.system.covered:
            return v
        half = (v[: v.size // 2] - v[v.size // 2 :]) / 2
        return np.r_[half, -half]

    def move_to(self, x: np.ndarray) -> None:
        """Take a new x, and its residual from the values that the neighbours sent for the next step."""
        graph, sums = self.terrain.graph, np.zeros(parts_of(self._team) * certificate.SUMS)
        self.x, self.r = self._mirrored(x), np.empty(graph.n)
        certificate.residual(
            self._team, *graph.arrays, graph.leak, self._group, self.b, self.mean, self.x, self.r, sums
        )
        twice, dust = sums.reshape(-1, certificate.SUMS).sum(axis=0)
        self.norm, self._dust = math.sqrt(twice / 2), UNIT * dust

    def energy(self, v: np.ndarray) -> float:
        """v'Lv, for a v that each node also knows at its neighbours."""
        graph = self.terrain.graph
        drops = v[row_numbers(graph.indptr)] - v[graph.indices]
        return float((leaks_of(graph) * v * v).sum() - (graph.values * drops * drops).sum() / 2)

    @property
    def grain(self) -> float:
        """A bound on the L-norm of a change of every entry of x by one rounding."""
        return UNIT * math.sqrt(2 * (self.terrain.degree * self.x**2).sum())

    def prove(self) -> Proof:
        terrain, graph, forest = self.terrain, self.terrain.graph, self.terrain.forest
        out = np.empty(3)
        certificate.route(forest.order, forest.above, forest.weight, forest.starts, self.r, np.zeros(graph.n + 1), out)
        energy, resistance, _ = out
        margin = 1 + 4 * UNIT * (graph.entries + graph.n + 8)
        error = (math.sqrt(energy) + 2 * self._dust * math.sqrt(resistance) + 4 * UNIT * self.norm + UNDERFLOW) * margin

        shift = self._mirrored(self._means(self.x)[self._labels])
        rounding = (self.grain + UNIT * math.sqrt(2 * (terrain.degree * shift**2).sum())) * margin
        rounding *= bool(shift.any())
        residual = math.sqrt((self.r**2).sum()) + rounding * math.sqrt(2 * terrain.degree.max(initial=0))
        error += rounding
        node_error, node_share = self._at_nodes(error)
        return Proof(self.x - shift, error, self.norm / margin - rounding, residual, node_error, node_share)

    def _at_nodes(self, error: float) -> tuple[float, float]:
        """Two nodes' errors differ by at most `error` times the root of the resistance between them.

        So none is further than that from the ground's, or from their mean, which is rounding.
        """
        forest = self.terrain.forest
        labels, singular = forest.labels(), forest.sizes > 0
        highest, lowest = np.where(singular, -np.inf, 0.0), np.where(singular, np.inf, 0.0)
        np.maximum.at(highest, labels, self.x)
        np.minimum.at(lowest, labels, self.x)
        inexact_mean = (forest.sizes + 4 * singular) * UNIT * np.maximum(highest, -lowest)
        errors = error * np.sqrt((1 + singular) * self.terrain.farthest) + inexact_mean
        moved = highest > lowest
        return float(errors.max()), float((errors[moved] / (highest - lowest)[moved]).max(initial=0))

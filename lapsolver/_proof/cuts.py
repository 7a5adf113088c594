"""Both proofs in exact arithmetic, for weights of any range.

The flow across a forest's edge is the demand on one side, less the currents that leave that side. Summed exactly, the
currents within the side cancel, so their rounding is never sent across a faint edge. The flow f over the weight w is
the edge's *drop*. The error's energy is at most Σ w drop², and since a current f between the ends of one edge moves no
potential by more than f / w, the error spans at most Σ |drop|.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lapsolver._graphs.forest import Forest
from lapsolver._graphs.graph import INDEX
from lapsolver._proof.certificate import UNDERFLOW
from lapsolver._proof.nodes import TINY
from lapsolver._systems.system import System
from lapsolver.kernels.solver import cuts
from lapsolver.kernels.solver.certificate import UNIT


@dataclass(frozen=True)
class Proof:
    """Of one vector."""

    drops: np.ndarray
    """Across the edge above each position of the forest, as computed."""
    error: float
    """A bound on the error's L-norm."""
    spread: np.ndarray
    """For each component, a bound on the error at a node, less the error's mean there."""


class Cuts:
    """A system's forest, in the order in which its cuts are summed. It holds nothing of a solve."""

    def __init__(self, system: System) -> None:
        self.graph = graph = system.graph
        self.forest = forest = Forest.grow(graph, system.heaviest)
        self.components, n = forest.components(graph), graph.n
        label = self.components.label
        self.label = np.zeros(n, INDEX) if label is None else label
        """Each node's component; `owner` has each position's."""
        self.owner = self.label[forest.order]
        sizes = np.ones(n + 1, INDEX)  # of the subtrees
        walk, follows = np.empty(n, INDEX), np.empty(n, np.bool_)
        cuts.plan(forest.above, sizes, np.empty((3, n + 1), INDEX), walk, follows)
        self._tree = forest.order, forest.above, sizes, walk, follows
        self._roots = np.flatnonzero(np.isinf(forest.weight))
        self._leaks = np.flatnonzero((forest.above == n) & np.isfinite(forest.weight))
        self._share = np.where(self.components.sizes[self.owner] > 0, sizes[:n], 0.0)
        self._share /= np.maximum(self.components.sizes[self.owner], 1)
        """Of its singular component, below each position."""
        self._weight = np.frexp(forest.weight)
        self._margin = 1 + 4 * UNIT * (n + 8)

    def _flows(self, demands: list[np.ndarray], potentials: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The mantissa and exponent of the flow above each position. At a root it is the component's whole demand."""
        graph, n = self.graph, self.graph.n
        sums = np.zeros((cuts.STACK, cuts.DIGITS), np.int64), np.empty((cuts.STACK, 2), np.int64)
        flows = np.empty(n), np.empty(n, np.int32)
        given, drawing = (np.array(vectors, np.float64).reshape(len(vectors), n) for vectors in (demands, potentials))
        cuts.cut_flows((*graph.arrays, graph.leak), self._tree, given, drawing, sums, flows)
        return flows

    def means(self, *vectors: np.ndarray) -> np.ndarray:
        """The mean of the vectors' sum on each singular component, within five roundings or an underflow."""
        means, roots = np.zeros(self.components.sizes.size), self._roots
        if roots.size:
            mantissas, exponents = self._flows(list(vectors), [])
            singular = self.owner[roots]
            means[singular] = np.ldexp(mantissas[roots] / self.components.sizes[singular], exponents[roots])
        return means

    def demands(self, b: np.ndarray) -> list[np.ndarray]:
        """Vectors whose sum is b less nearly its mean, so that what is left of that cancels nothing."""
        first = -self.means(b)[self.label]
        return [b, first, -self.means(b, first)[self.label]] if first.any() else [b]

    def prove(self, demands: list[np.ndarray], *potentials: np.ndarray) -> Proof:
        """Of the sum of the `potentials`, as a solution for the sum of the `demands` less its means."""
        if not all(abs(x).max() < 2.0**1022 for x in potentials):  # differences might overflow
            return Proof(np.zeros(self.graph.n), math.inf, np.full(self.components.sizes.size, np.inf))
        mantissas, exponents = self._flows(demands, list(potentials))
        root = np.zeros(self.components.sizes.size, np.int64)
        root[self.owner[self._roots]] = self._roots
        root = root[self.owner]
        weight, weight_exponent = self._weight
        carried = np.ldexp(mantissas / weight, exponents - weight_exponent)
        # The component's mean is taken from every node, so a side loses its share of the whole demand.
        removed = np.ldexp(mantissas[root] * self._share / weight, exponents[root] - weight_exponent)
        drops = carried - removed
        sizes = abs(drops) + 8 * UNIT * (abs(carried) + abs(removed))
        sizes += 2 * TINY * ((mantissas != 0) | (mantissas[root] * self._share != 0))
        sizes[self._roots] = 0
        return Proof(drops, *self._bounds(np.fmin(sizes, np.inf)))

    def _bounds(self, sizes: np.ndarray) -> tuple[float, np.ndarray]:
        """From bounds on the drops' magnitudes. Those across leaks do not add up: A 1 is the vector of leaks."""
        count, owner, leaks = self.components.sizes.size, self.owner, self._leaks
        roots_of_energy = np.sqrt(np.where(sizes > 0, self.forest.weight, 0)) * sizes
        unit = max(roots_of_energy.max(), UNDERFLOW)
        energies = np.bincount(owner, (roots_of_energy / unit) ** 2, count)
        error = unit * math.sqrt(energies.sum()) + UNDERFLOW if unit < math.inf else math.inf
        by_energy = (unit * (np.sqrt(energies) + UNDERFLOW) + UNDERFLOW) * np.sqrt(self.components.diameters)
        by_drops = self.greatest(sizes[leaks], owner[leaks])
        sizes[leaks] = 0
        by_drops += np.bincount(owner, sizes, count)
        return error * self._margin, np.fmin(by_drops, by_energy * self._margin) * self._margin

    def drawn(self, means: np.ndarray) -> np.ndarray:
        """The drop above each position that it takes to draw these means from every node, towards the greater side."""
        fewer = np.minimum(self._share, 1 - self._share) * self.components.sizes[self.owner]
        return abs(means)[self.owner] * fewer / self.forest.weight

    def rounded(self, x: np.ndarray, step: np.ndarray) -> np.ndarray:
        """x + step, rounded so that it costs little energy."""
        out = np.empty(x.size)
        cuts.round_together(self.forest.order, self.forest.above, x, step, out)
        return out

    def greatest(self, magnitudes: np.ndarray, label: np.ndarray) -> np.ndarray:
        """Of those in each component."""
        if self.components.label is None:
            return np.array([magnitudes.max(initial=0)])
        greatest = np.zeros(self.components.sizes.size)
        np.maximum.at(greatest, label, magnitudes)
        return greatest

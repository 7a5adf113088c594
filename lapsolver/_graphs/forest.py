"""The spanning forest that knows the components and routes residuals."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from lapsolver._graphs.components import Components
from lapsolver._graphs.graph import INDEX, NO_INDICES, Graph
from lapsolver.kernels.solver import forest


def by_hops(heaviest: float, lightest: float) -> bool:
    """Whether weights are so alike that short paths matter more to the certificate than heavy edges."""
    return heaviest <= 128 * lightest


@dataclass(frozen=True)
class Forest:
    """See `kernels.solver.forest.grow`. Group 0 is all that reaches the ground; each other is a singular component."""

    order: np.ndarray
    above: np.ndarray
    weight: np.ndarray
    starts: np.ndarray

    @classmethod
    def planted(cls, graph: Graph, heaviest: float, lightest: float = 0.0, ghosts: int = 0) -> Callable[[], Forest]:
        """A task that grows the forest. Its memory is taken now: malloc would keep a worker's for that thread alone.

        `lightest`, if given, is a lower bound on every weight, and no entry off the diagonal is zero. Edges to the
        `ghosts`, columns past the last row, are left out.
        """
        n, source = graph.n, (*graph.arrays, graph.leak)
        order, above, weight, starts = arrays = *np.empty((2, n + 1), INDEX), np.empty(n + 1), np.empty(n + 2, INDEX)
        if by_hops(heaviest, lightest):
            search = partial(forest.flood, source, np.zeros(n + ghosts, np.uint8), np.empty(n, INDEX), arrays)
        else:
            most_offers = graph.entries // 2 + graph.leak.size
            offers = np.empty((most_offers, 3), INDEX), np.empty(most_offers), np.empty((forest.CLASSES + 2, 2), INDEX)
            search = partial(forest.grow, source, heaviest, (np.empty(n + ghosts, np.uint16), *offers), arrays)
        return lambda: cls(order[:n], above[:n], weight[:n], starts[: search() + 1].copy())

    @classmethod
    def grow(cls, graph: Graph, heaviest: float, lightest: float = 0.0, ghosts: int = 0) -> Forest:
        return cls.planted(graph, heaviest, lightest, ghosts)()

    def scaled(self, factor: float) -> Forest:
        """The forest for a graph in which every weight has grown by at least `factor`, as computed."""
        forest = copy.copy(self)
        vars(forest)["weight"] = self.weight * (factor * (1 - 2.0**-50))
        vars(forest).pop("_components", None)
        return forest

    def depths(self) -> tuple[np.ndarray, np.ndarray]:
        """The resistance from each position to its root, and the greatest for each entry of `sizes`."""
        depth, deepest = np.empty(self.order.size), np.zeros(self.sizes.size)
        forest.depths(self.above, self.weight, self.starts, depth, deepest)
        return depth, deepest

    def components(self, graph: Graph) -> Components:
        """Those of the forest's graph, which are found once."""
        if "_components" not in vars(self):
            vars(self)["_components"] = Components.of(graph, self.above, self.group, self.sizes, 2 * self.depths()[1])
        return vars(self)["_components"]

    def labels(self) -> np.ndarray:
        labels = np.empty(self.order.size, INDEX)
        labels[self.order] = np.repeat(np.arange(self.starts.size - 1, dtype=INDEX), np.diff(self.starts))
        return labels

    @cached_property
    def group(self) -> np.ndarray:
        """The labels, or nothing if all are alike, in which case kernels take every node to be in group 1."""
        alike = self.starts.size == 2 or (self.starts.size == 3 and not self.starts[1])
        return NO_INDICES if alike else self.labels()

    @cached_property
    def sizes(self) -> np.ndarray:
        """The nodes of each group that has a mean to remove, and zero for the others; at least two entries."""
        sizes = np.zeros(max(self.starts.size - 1, 2))
        sizes[1 : self.starts.size - 1] = self.starts[2:] - self.starts[1:-1]
        return sizes

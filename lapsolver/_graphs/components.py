"""A graph's components, each of which has its own goal at the nodes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lapsolver._graphs.graph import INDEX, NO_INDICES, Graph
from lapsolver.kernels.solver.components import label_components


@dataclass(frozen=True)
class Components:
    """Some may be empty. On a network or across ranks, all that reaches the ground is one."""

    label: np.ndarray | None
    """Each node's; None if there is just one."""
    sizes: np.ndarray
    """The nodes of each that has a mean to remove, and zero for the others."""
    diameters: np.ndarray
    """For each, a bound on the resistance between two of its nodes, or between one and the ground, up to rounding."""
    lone: np.ndarray
    """The nodes with a leak and no edge. They are all counted as component 0."""

    @classmethod
    def of(
        cls, graph: Graph, above: np.ndarray, group: np.ndarray, sizes: np.ndarray, diameters: np.ndarray
    ) -> Components:
        """From a forest, its groups, and their sizes and diameters. A single tree shows the graph to be connected."""
        if graph.leak.size and graph.link.silent and (graph.n == 1 or np.count_nonzero(above == graph.n) > 1):
            label, first = np.empty(graph.n, INDEX), np.empty(graph.n + 1, INDEX)
            count = label_components(graph.indptr, graph.indices, graph.leak, label, first)
            if count != 1 or not label.all():
                groups = np.zeros(count + 1, INDEX)
                if group.size:
                    groups[1:] = group[first[1 : count + 1]]
                elif sizes[1]:
                    groups[1:] = 1
                return cls(label, sizes[groups], diameters[groups], np.flatnonzero(label == 0))
        if group.size:
            return cls(group, sizes, diameters, NO_INDICES)
        only = slice(1, 2) if sizes[1] else slice(1)
        return cls(None, sizes[only], diameters[only], NO_INDICES)

    @cached_property
    def reach(self) -> float:
        """The root of the greatest diameter: the most L⁺-norm that a unit of demand can have."""
        return math.sqrt(self.diameters.max())

"""Parts: connected sets of nodes that may overlap, held as slots (a part at a node)."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import MAX_INDEX
from lapsolver.accounting._network import Network
from lapsolver.accounting._trees import Forest, Graph, distinct, ints, largest, offsets
from lapsolver.kernels.network import trees as trees_kernels
from lapsolver.kernels.shared.jit import Array


class Inside(NamedTuple):
    """The parts' own edges, as one graph over all slots."""

    graph: Graph
    load: int
    """The most parts on one edge of the network."""


class Parts:
    """Slots are sorted by part, then node; every part has one at least."""

    def __init__(self, network: Network, part: Array, node: Array, count: int) -> None:
        self.network, self.part, self.node, self.count = network, ints(part), ints(node), count

    @classmethod
    def from_pairs(cls, network: Network, part: Array, node: Array, count: int) -> Parts:
        """Build from (part, node) pairs in any order, repeats allowed."""
        part, node = np.divmod(distinct(part.astype(np.int64) * network.n + node), max(network.n, 1))
        return cls(network, part, node, count)

    @cached_property
    def start(self) -> Array:
        return offsets(self.part, self.count)

    @cached_property
    def rho(self) -> int:
        """The most parts at one node."""
        return largest(np.bincount(self.node))

    def slots(self, part: Array, node: Array) -> Array:
        """The slot of each (part, node), or -1."""
        return Graph(self.start, self.node).find(part, node)

    def forest(self, parent: Array) -> Forest:
        return Forest(self.node, self.part, ints(parent), len(self.node))

    @cached_property
    def inside(self) -> Inside:
        graph = self.network.graph
        room = int(np.minimum(np.diff(graph.indptr)[self.node], np.diff(self.start)[self.part] - 1).sum())
        rows, columns = np.zeros(len(self.node) + 1, np.int32), np.empty(min(room, MAX_INDEX), np.int32)
        slot, load = np.full(graph.n, -1, np.int32), np.zeros(len(graph.indices), np.int32)
        count = trees_kernels.induce(graph.indptr, graph.indices, self.start, self.node, slot, load, rows, columns)
        if count > len(columns):
            raise InputError(f"the parts induce {count // 2:,} edges in all, past the limit of {MAX_INDEX // 2:,}")
        return Inside(Graph(rows, columns[:count].copy()), largest(load))

    def release(self) -> None:
        """Free the induced subgraphs, which outweigh everything else that a minor keeps."""
        self.__dict__.pop("inside", None)

    def split_pair(self, parent: Array, within_components: bool = False) -> tuple[int, int] | None:
        """Given spanning trees of `inside`, return two slots of one part that its edges do not join, if any.

        With `within_components`, slots in different components of the network do not count.
        """
        roots = np.flatnonzero(parent < 0)
        if len(roots) == self.count:
            return None
        key = self.part[roots].astype(np.int64) * self.network.n
        if within_components:
            key += self.network.tree.root[self.node[roots]]
        order = np.argsort(key, kind="stable")
        same = np.flatnonzero(np.diff(key[order]) == 0)
        return (int(roots[order[same[0]]]), int(roots[order[same[0] + 1]])) if len(same) else None

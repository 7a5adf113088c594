"""The graphs that the blocks pass on: edge lists that carry their minor of the network, if there is one."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.threads import Team
from lapsolver._graphs.forest import Forest
from lapsolver._graphs.graph import INDEX, NO_LEAK, Graph
from lapsolver._graphs.link import SHARED_MEMORY, Link
from lapsolver._methods.network.link import NetworkLink, link_of
from lapsolver._methods.parameters import Parameters
from lapsolver._methods.setup import MakeSolver
from lapsolver.accounting._host import Host
from lapsolver.accounting._spanning import SpanningForest


@dataclass(frozen=True)
class Run:
    """What the blocks of one setup share. `random` is the nodes' shared randomness."""

    parameters: Parameters
    random: np.random.Generator
    team: Team
    make_solver: MakeSolver

    def seed(self) -> int:
        return int(self.random.integers(2**62))


@dataclass(frozen=True)
class Multigraph:
    """Row e of `edges`, which is no loop, has `weights[e]` and is row e of the host's edges.

    With no host, the methods that charge do nothing.
    """

    n: int
    edges: np.ndarray
    weights: np.ndarray
    host: Host | None = None

    @classmethod
    def of(cls, graph: Graph) -> Multigraph:
        """The graph, with a last node for the ground if it leaks. Its host must have no parallel edges."""
        adjacency = graph.adjacency()
        host = None if graph.link.silent else link_of(graph).host
        edges = (np.column_stack(sp.triu(adjacency, 1).coords) if host is None else host.edges).astype(np.int64)
        weights = adjacency[edges[:, 0], edges[:, 1]] if len(edges) else np.zeros(0)
        leaking = np.flatnonzero(graph.leak)
        if not leaking.size:
            return cls(graph.n, edges, weights, host)
        edges = np.r_[edges, np.column_stack([leaking, np.full(leaking.size, graph.n)])]
        return cls(graph.n + 1, edges, np.r_[weights, graph.leak[leaking]], host and host.grounded(leaking))

    @property
    def m(self) -> int:
        return self.weights.size

    def arcs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Tails, heads and weights. Arcs 2e and 2e + 1 are the directions of edge e."""
        return self.edges.ravel(), self.edges[:, ::-1].ravel(), self.weights.repeat(2)

    def degrees(self) -> np.ndarray:
        return np.bincount(self.edges.ravel(), minlength=self.n)

    def adjacency(self) -> sp.csr_array:
        tails, heads, weights = self.arcs()
        return sp.csr_array((weights, (tails, heads)), shape=(self.n, self.n))

    def laplacian(self) -> sp.csr_array:
        adjacency = self.adjacency()
        return sp.csr_array(sp.diags_array(adjacency.sum(axis=1), dtype=float) - adjacency)

    def incidence(self) -> sp.csr_array:
        """W^½ B, whose Gram matrix is the Laplacian."""
        values = np.sqrt(self.weights)[:, None] * [1.0, -1.0]
        return sp.csr_array((values.ravel(), self.edges.flatten(), 2 * np.arange(self.m + 1)), shape=(self.m, self.n))

    def link(self, outer: Link | None = None) -> Link:
        """A link for the engine, which carries as many columns as `outer` does."""
        if self.host is None:
            return SHARED_MEMORY
        return outer.to(self.host) if isinstance(outer, NetworkLink) else NetworkLink(self.host)

    def graph(self, outer: Link | None = None, leak: np.ndarray = NO_LEAK) -> Graph:
        matrix = self.adjacency()
        arrays = matrix.indptr.astype(INDEX), matrix.indices.astype(INDEX), -matrix.data
        return Graph(*arrays, leak, link=self.link(outer))

    def scope(self, name: str) -> contextlib.AbstractContextManager[Any]:
        return self.host.scope(name) if self.host else contextlib.nullcontext()

    def exchange(self, words: int = 1, calls: int = 1) -> None:
        if self.host:
            self.host.exchange(words, calls)

    def aggregate(self, words: int | np.ndarray = 1, calls: int = 1) -> None:
        if self.host:
            self.host.aggregate(words, calls)

    def total(self, words: int = 1) -> None:
        if self.host:
            self.host.total(words)

    def reweighted(self, weights: np.ndarray) -> Multigraph:
        return replace(self, weights=weights)

    def subgraph(self, keep: np.ndarray) -> Multigraph:
        """The edges of a mask."""
        return Multigraph(self.n, self.edges[keep], self.weights[keep], self.host and self.host.subgraph(keep))

    def induced(self, keep: np.ndarray) -> Multigraph:
        """The nodes of a mask."""
        inside, n = keep[self.edges].all(axis=1), int(keep.sum())
        host = self.host.subgraph(nodes=keep) if self.host and n else None
        return Multigraph(n, numbering(keep)[self.edges[inside]], self.weights[inside], host)

    def merged(self) -> Multigraph:
        """With parallel edges added up. Each node then knows its degree."""
        _, first, bundle = np.unique(pair_keys(self.edges, self.n), return_index=True, return_inverse=True)
        if first.size == self.m and not self.host:  # on a network the nodes must pay to find that out
            return self
        weights, order = np.bincount(bundle, self.weights), np.argsort(first)
        return Multigraph(self.n, self.edges[first[order]], weights[order], self.host and self.host.simplified())

    def derived(
        self, homes: np.ndarray, guests: np.ndarray, edges: np.ndarray, weights: np.ndarray, via: np.ndarray
    ) -> Multigraph:
        """A minor of this graph, less its loops.

        New node a keeps the leader of old node `homes[a]`, and takes in v for each row (a, v) of `guests`. A new
        edge lies on the old edge `via`; for -1, on a node that its ends share.
        """
        proper, host = edges[:, 0] != edges[:, 1], None
        if self.host and homes.size:
            members = np.r_[np.column_stack([np.arange(homes.size), homes]), guests]
            host = self.host.derive(members, edges[proper], via_edge=via[proper])
        return Multigraph(homes.size, edges[proper], weights[proper], host)


class RootedForest:
    """A spanning forest of heavy edges, charged for. `parent` is -1 at a root, and `order` lists parents first."""

    def __init__(self, graph: Multigraph) -> None:
        forest = Forest.grow(replace(graph, host=None).graph(), graph.weights.max(initial=1e-300))
        self.order, self.component = forest.order.astype(np.int64), forest.labels()
        self.parent, self.weight = np.empty(graph.n, np.int64), np.empty(graph.n)
        self.parent[self.order], self.weight[self.order] = np.append(self.order, -1)[forest.above], forest.weight
        self._hosted = graph.host and SpanningForest(graph.host, self.parent, self.weight)

    def holds(self, edges: np.ndarray) -> np.ndarray:
        return (self.parent[edges] == edges[:, ::-1]).any(axis=1)

    def sweep(self, words: int = 1, calls: int = 1) -> None:
        if self._hosted:
            self._hosted.sweep(words, calls)


def numbering(keep: np.ndarray) -> np.ndarray:
    """The new number of each node that a mask keeps."""
    return np.cumsum(keep) - 1


def pair_keys(edges: np.ndarray, n: int) -> np.ndarray:
    return np.minimum(edges[:, 0], edges[:, 1]) * n + np.maximum(edges[:, 0], edges[:, 1])


def largest_at(nodes: np.ndarray, values: np.ndarray, n: int) -> np.ndarray:
    """The largest of the non-negative values sent to each node; zero where there is none."""
    largest = np.zeros(n, values.dtype)
    np.maximum.at(largest, nodes, values)
    return largest

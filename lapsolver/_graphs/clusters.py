"""Partitions of a graph into connected clusters, and the graph between the clusters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lapsolver._base.threads import Team, parts_of
from lapsolver._graphs.graph import INDEX, Graph
from lapsolver.kernels.solver import clusters

STRENGTH = 0.5
"""An edge is strong if it has this share of the heaviest weight at both of its ends."""
FREE_SHARE = 0.85
"""A node becomes a root if this share of its strong neighbours is still free."""


@dataclass(frozen=True)
class Clusters:
    """Node i is in cluster `label[i]`; cluster c has `members[starts[c]:starts[c + 1]]`.

    The label `count` is for nodes left to the ground. `volumes` is the running count of the members' entries.
    """

    label: np.ndarray
    starts: np.ndarray
    members: np.ndarray
    volumes: np.ndarray

    @classmethod
    def of(cls, graph: Graph, label: np.ndarray, count: int) -> Clusters:
        starts, volumes = np.zeros(count + 2, INDEX), np.zeros(count + 2, INDEX)
        members = np.empty(graph.n, INDEX)
        clusters.list_members(graph.indptr, label, starts, members, volumes)
        return cls(label, starts[:-1], members, volumes[:-1])

    @property
    def count(self) -> int:
        return self.starts.size - 1

    def contract(self, graph: Graph, team: Team) -> Graph:
        handle = team.handle(graph.entries, few=True)
        count, parts = self.count, parts_of(handle)
        indptr, leak = np.zeros(count + 1, INDEX), np.empty(count if graph.leak.size else 0)
        room = int(self.volumes[-1]) + 1  # mostly never touched
        indices, values, spans = np.empty(room, INDEX), np.empty(room), np.empty((parts, 4), np.int64)
        clusters.contract(
            handle,
            (*graph.arrays, graph.leak),
            (self.label, self.starts, self.members, self.volumes),
            count,
            np.zeros((parts, count + 16), INDEX),
            np.zeros((parts, count + 16)),
            (indptr, indices, values, leak),
            spans,
        )
        end = 0
        for first, last, start, stop in spans.tolist():
            if start > end:
                indices[end : end + stop - start], values[end : end + stop - start] = (
                    indices[start:stop],
                    values[start:stop],
                )
                indptr[first + 1 : last + 1] -= start - end
            end += stop - start
        indices.resize(end, refcheck=False)
        values.resize(end, refcheck=False)
        return Graph(indptr, indices, values, leak)


def greedy_roots(graph: Graph, heaviest: np.ndarray, roots: np.ndarray, team: Team) -> None:
    clusters.choose_roots(team.handle(graph.entries, few=True), *graph.arrays, heaviest, STRENGTH, FREE_SHARE, roots)


def find_clusters(graph: Graph, team: Team) -> Clusters:
    """Roots take their strong neighbours, and the rest follow a heavy edge. Every cluster has two nodes or more."""
    handle = team.handle(graph.entries)
    heaviest, roots, label = np.empty(graph.n), np.empty(graph.n, INDEX), np.empty(graph.n, INDEX)
    clusters.weigh(handle, graph.indptr, graph.values, graph.leak, heaviest, roots)
    greedy_roots(graph, heaviest, roots, team)
    clusters.join(handle, *graph.arrays, heaviest, STRENGTH, roots, label)
    return Clusters.of(graph, label, clusters.number(label, roots))

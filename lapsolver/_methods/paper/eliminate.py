"""Eliminate: sparsified Cholesky, by α-DD sets, the Jacobi operator and sampled Schur complements."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lapsolver._graphs.link import Link
from lapsolver._methods.paper.multigraph import Multigraph, Run, largest_at
from lapsolver._methods.paper.spanners import spectral_sparsify
from lapsolver._methods.paper.walks import random_walk_schur, uncongested
from lapsolver.kernels.paper import jacobi as jacobi_kernels


@dataclass(frozen=True)
class JacobiStep:
    """The elimination of one α-DD set; see `kernels.paper.jacobi`."""

    nodes: np.ndarray
    inside: jacobi_kernels.Rows
    outside: jacobi_kernels.Rows
    inverse: np.ndarray
    terms: int
    link: Link
    inner_link: Link
    """Of the nodes that have an edge inside the set. They alone take part in the series."""

    @classmethod
    def of(cls, graph: Multigraph, eliminated: np.ndarray, names: np.ndarray, terms: int, link: Link) -> JacobiStep:
        """Node v of the graph is entry `names[v]` of the vectors."""

        def arrays(rows: sp.csr_array, columns: np.ndarray) -> jacobi_kernels.Rows:
            return rows.indptr.astype(np.int64), columns[rows.indices], rows.data

        rows = graph.adjacency()[eliminated]
        inside, outside = rows[:, eliminated], rows[:, ~eliminated]
        leaving = outside.sum(axis=1)
        inverse = np.divide(1, leaving, out=np.zeros(leaving.size), where=leaving > 0)
        within, without = arrays(inside, np.arange(leaving.size)), arrays(outside, names[~eliminated])
        coupled = np.zeros(graph.n, bool)
        coupled[eliminated] = np.diff(inside.indptr) > 0
        return cls(names[eliminated], within, without, inverse, terms, link, graph.induced(coupled).link(link))

    def substitute(self, forward: bool, scratch: np.ndarray, v: np.ndarray) -> None:
        self.link.exchange(v)
        for _ in range(self.terms):
            self.inner_link.exchange(v)
        jacobi_kernels.substitute(self.nodes, self.inside, self.outside, self.inverse, self.terms, forward, scratch, v)


@dataclass(frozen=True)
class Eliminated:
    """The `steps` are Z₁ and Z₂. The last of them removed `last_set`, a mask, from `last_graph`."""

    steps: tuple[JacobiStep, ...]
    terminals: np.ndarray
    last_graph: Multigraph
    last_set: np.ndarray
    run: Run

    @cached_property
    def schur(self) -> Multigraph:
        """Close to the Schur complement onto `terminals`. A chain seldom asks, and so saves the costliest walks."""
        with self.last_graph.scope("Eliminate"):
            return _without(self.last_graph, self.last_set, self.run)


def _without(graph: Multigraph, eliminated: np.ndarray, run: Run) -> Multigraph:
    if not eliminated.any():
        return graph
    with graph.scope("RandomWalkSchur"):
        graph = random_walk_schur(graph, eliminated, run)
        graph.total()  # the edges left
    return graph


def dominant_subset(graph: Multigraph, run: Run) -> np.ndarray:
    """A mask of nodes that each have at most 1 / (1 + α) of their weight inside it. It is not empty.

    In each pass some nodes propose themselves, low degrees first, and those that would break the rule withdraw.
    """
    tails, heads, weights = graph.arcs()
    n, degrees = graph.n, graph.degrees()

    def weight_to(arcs: np.ndarray) -> np.ndarray:
        graph.exchange()
        return np.bincount(tails, weights * arcs, n)

    allowed = weight_to(np.ones(tails.size)) / (1 + run.parameters.alpha)
    chosen, slack = np.zeros(n, bool), allowed
    for turn in range(run.parameters.subset_passes):
        too_heavy = weight_to(chosen[heads] & (weights > slack[heads]))  # for a chosen neighbour to take
        eligible = ~chosen & (slack >= 0) & (too_heavy == 0)
        priority = eligible * (1 + run.random.random(n)) / (1 + degrees)
        # Of two rivals only one may propose. At first all neighbours are rivals, which gives an independent set.
        rivals = (2 * weights > np.minimum(slack[tails], slack[heads])) | (turn == 0)
        graph.exchange()
        proposed = priority > largest_at(tails, priority[heads] * rivals, n)
        proposed &= 2 * weight_to(priority[heads] > priority[tails]) <= slack
        broken = weight_to((chosen | proposed)[heads]) > allowed
        harmless = weight_to((chosen & broken)[heads]) == 0
        chosen |= proposed & ~broken & harmless
        slack = allowed - weight_to(chosen[heads])
    return chosen


def eliminate(graph: Multigraph, most_terminals: float, run: Run, outer: Link | None = None) -> Eliminated:
    """Remove one α-DD set, and more until few enough terminals are left or the rounds are used up."""
    parameters, steps = run.parameters, list[JacobiStep]()
    names = np.arange(graph.n)  # of the nodes that are left
    eliminated = np.zeros(graph.n, bool)
    with graph.scope("Eliminate"):
        while names.size and len(steps) < parameters.elimination_rounds:
            if steps and names.size <= most_terminals:
                break
            graph = spectral_sparsify(_without(graph, eliminated, run), run)
            with graph.scope("α-DD subset"):
                eliminated = dominant_subset(graph, run)
            if steps:  # sampling may have cut a node off, and eliminating that one would make the chain singular
                eliminated &= graph.degrees() > 0
                if not eliminated.any():
                    break
            with graph.scope("RandomWalkSchur"):
                eliminated = uncongested(graph, eliminated, run)
                graph.total()  # the nodes left
            steps.append(JacobiStep.of(graph, eliminated, names, parameters.jacobi_terms, graph.link(outer)))
            names = names[~eliminated]
    return Eliminated(tuple(steps), names, graph, eliminated, run)

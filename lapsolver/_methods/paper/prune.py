"""Parallel elimination of leaves and paths: the end of UltraSparsify, and Unsplit."""

from __future__ import annotations

import itertools

import numpy as np

from lapsolver._graphs.graph import INDEX
from lapsolver._graphs.link import Link
from lapsolver._levels.factor import Block, Factor
from lapsolver._methods.paper.multigraph import Multigraph, Run, largest_at, numbering

ACTION = "eliminate leaves and paths"
_WORTH_A_ROUND = 0.04  # of the non-terminals; going on to the last would take a round for every two nodes of a fan


def prune(
    graph: Multigraph, terminal: np.ndarray, run: Run, outer: Link | None = None, rounds: int | None = None
) -> tuple[Factor, Multigraph]:
    """Eliminate the non-terminals of degree up to 2, an independent set a round, in a graph with no parallel edges.

    The factor holds Z₁ and Z₂. The graph that is left is the exact Schur complement, and a 1-minor of this one.
    """
    factor = Factor((), np.arange(graph.n, dtype=INDEX))
    for _ in itertools.islice(itertools.count(), rounds):
        degrees = graph.degrees()
        thin = (degrees <= 2) & ~terminal
        graph.total()
        if np.count_nonzero(thin) <= _WORTH_A_ROUND * np.count_nonzero(~terminal):
            break
        tails, heads, _ = graph.arcs()
        priority = (3.0 - degrees + run.random.random(graph.n)) * thin
        chosen = priority > largest_at(tails, priority[heads], graph.n)
        graph.exchange(calls=2)  # the priorities, and the winners' other neighbours and weights
        step, graph = _splice(graph, chosen, degrees[chosen], outer)
        factor, terminal = factor.then(step), terminal[~chosen]
    return factor, graph


def _splice(
    graph: Multigraph, chosen: np.ndarray, degrees: np.ndarray, outer: Link | None
) -> tuple[Factor, Multigraph]:
    """Contract each chosen node into its first neighbour, and give its second edge the weight of both in series."""
    tails, heads, weights = graph.arcs()
    arcs = np.flatnonzero(chosen[tails])
    arcs = arcs[np.argsort(tails[arcs], kind="stable")]
    nodes, starts = np.flatnonzero(chosen), np.r_[0, np.cumsum(degrees)]
    row = np.arange(degrees.size).repeat(degrees)
    pivots = np.bincount(row, weights[arcs], nodes.size)
    inverses = np.divide(1, pivots, out=np.zeros(nodes.size), where=pivots > 0)
    multipliers = weights[arcs] * inverses[row]
    arrays = nodes.astype(INDEX), starts, heads[arcs].astype(INDEX), multipliers, inverses
    kept, number = np.flatnonzero(~chosen), numbering(~chosen)
    factor = Factor((Block(arrays, (ACTION, graph.n, graph.m), graph.link(outer)),), kept.astype(INDEX))

    at = starts[:-1][degrees == 2]
    first, second = arcs[at], arcs[at + 1]  # the two arcs of each chosen node on a path
    untouched = np.flatnonzero(~chosen[graph.edges].any(axis=1))
    edges = number[np.r_[graph.edges[untouched], np.column_stack([heads[first], heads[second]])]]
    series = np.minimum(weights[first], weights[second]) * np.maximum(multipliers[at], multipliers[at + 1])
    guests = np.column_stack([number[heads[first]], tails[first]])
    via = np.r_[untouched, second >> 1]
    return factor, graph.derived(kept, guests, edges, np.r_[graph.weights[untouched], series], via).merged()

"""Spectral sparsifiers and Schur complements to a stated accuracy: sample, check, and sample more if need be."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from lapsolver._base.arguments import positive
from lapsolver._base.errors import InputError
from lapsolver._graphs.graph import INDEX
from lapsolver._jobs.distortion import Reference
from lapsolver._jobs.given import Given
from lapsolver._levels.factor import Eliminator
from lapsolver._methods.paper.multigraph import Multigraph, Run
from lapsolver._methods.paper.sketches import Sketches, engine_of, free_graph
from lapsolver._methods.parameters import Parameters
from lapsolver.kernels.shared.lanes import COLUMNS
from lapsolver.kernels.solver.elimination import EXACT

_PANEL = Parameters(sketch_columns=COLUMNS)
_LEVERAGE_PANELS = 6
_DENSER = 1.4  # from one sample to the next
_COPIES = 4, 16  # of each edge in a sampled elimination: more beat more samples, but take memory
_ROOM = 2**24  # edges, which the copies may fill
_MOST_SAMPLES = 10_000  # when the solves have failed, as they may with weights over many decades
_FEW = 64  # terminals, for which a solve each costs no more than checking one sample


def sparsify(L: Any, eps: float = 0.5, *, seed: int = 0, weight: str | None = "weight") -> Any:
    """Return a reweighted subgraph H with ``(1 − eps) L ≼ H ≼ (1 + eps) L``.

    Edges are sampled by their leverage, and the sample is checked against L by Lanczos iteration and made denser
    until it passes. The chance that the result misses the accuracy is below one in a million. It has about
    1.5 n ln n / eps² edges or a few times that; a graph with fewer comes back as it is. Memory is linear in the edges.

    Parameters
    ----------
    L : sparse matrix, array or networkx graph
        A Laplacian or SDDM matrix, or a graph.
    eps : float
        At least 1e-12, and below 1.
    seed : int
    weight : str or None
        The edge attribute of a networkx graph that holds the conductance.

    Returns
    -------
    csr_array or networkx.Graph
        For a graph, a graph on the same nodes with conductances in the attribute `weight`, or "weight" if None.

    Examples
    --------
    >>> import networkx as nx
    >>> sparsify(nx.complete_graph(300), 0.7).number_of_edges() < 300 * 299 / 8
    True
    """
    eps, given = _accuracy(eps), Given(L, seed, _PANEL, weight=weight)
    graph, run = given.graph, given.run
    oversampling = 1.5 * math.log(graph.n + 1) / eps**2
    if graph.m > oversampling * graph.n:
        leverage, reference = _leverages(graph, run), Reference(graph, np.arange(graph.n), eps, run)
        while (chance := np.minimum(oversampling * leverage, 1)).mean() < 0.9:
            sample = graph.reweighted(graph.weights / chance).subgraph(run.random.random(graph.m) < chance)
            if reference.distortion(sample) <= eps:
                return _answer(given, sample, np.arange(given.labels.n), weight)
            oversampling *= _DENSER
    return _answer(given, graph, np.arange(given.labels.n), weight)


def schur_complement(
    L: Any, terminals: Iterable[Hashable], eps: float = 0.1, *, seed: int = 0, weight: str | None = "weight"
) -> Any:
    """Return H on the terminals with ``(1 − eps) S ≼ H ≼ (1 + eps) S``, where S is L's Schur complement onto them.

    H has the effective resistances of L between terminals, to that accuracy. It is the mean of sampled eliminations,
    or is found by one solve for each terminal where that is cheaper. Either is checked against L by Lanczos
    iteration; the chance that the result misses the accuracy is below one in a million. Memory is linear in the
    edges of L and H.

    Parameters
    ----------
    L : sparse matrix, array or networkx graph
        A Laplacian or SDDM matrix, or a graph.
    terminals : list
        Distinct row numbers, or nodes of a graph.
    eps, seed, weight
        As for `sparsify`.

    Returns
    -------
    csr_array or networkx.Graph
        A Laplacian or SDDM matrix whose row k is ``terminals[k]``; for a graph, a graph on the terminals.

    Raises
    ------
    InputError, ConvergenceError
        If eps is too small for float64 on this system.

    Examples
    --------
    >>> from lapsolver import gallery
    >>> schur_complement(gallery.path(5), [0, 4]).toarray().round(6)
    array([[ 0.25, -0.25],
           [-0.25,  0.25]])
    """
    eps, given = _accuracy(eps), Given(L, seed, weight=weight)
    graph, run, rows = given.graph, given.run, given.terminals(terminals)
    kept = np.r_[rows, graph.n - 1] if given.grounded else rows
    if kept.size == graph.n:
        return _answer(given, replace(graph, edges=np.argsort(kept)[graph.edges]), rows, weight)
    reference = Reference(graph, kept, eps, run)
    copies = int(np.clip(_ROOM // (graph.m + 1), *_COPIES))
    mean, samples, wanted = _empty(kept.size), 0, math.ceil(2 / eps**2 / copies)
    untried = True
    while True:
        if untried and kept.size <= max(_FEW, 4 * wanted):
            solved, untried = _solved(graph, kept, eps, run), False
            if reference.distortion(solved) <= eps:
                return _answer(given, solved, rows, weight)
        if wanted > _MOST_SAMPLES and not untried:
            raise InputError(f"float64 does not resolve this Schur complement to eps = {eps:g}; ask for less accuracy")
        for count in range(samples, wanted):
            sample = _sampled(graph, kept, copies, run)
            weights = np.r_[mean.weights * count, sample.weights] / (count + 1)
            mean = Multigraph(kept.size, np.r_[mean.edges, sample.edges], weights).merged()
        if reference.distortion(mean) <= eps:
            return _answer(given, mean, rows, weight)
        samples, wanted = wanted, 2 * wanted


def _accuracy(eps: float) -> float:
    if not 1e-12 <= positive(eps, "eps") < 1:
        raise InputError(f"eps must be at least 1e-12 and below 1, not {eps!r}")
    return float(eps)


def _empty(n: int) -> Multigraph:
    return Multigraph(n, np.zeros((0, 2), np.int64), np.zeros(0))


def _leverages(graph: Multigraph, run: Run) -> np.ndarray:
    """A panel at a time, to keep memory low. No leverage is below the edge's share of either end's weight."""
    sketches, (tails, _, weights) = Sketches(graph, run), graph.arcs()
    estimate = sum((sketches.signs()[1] ** 2).mean(axis=1) for _ in range(_LEVERAGE_PANELS)) / _LEVERAGE_PANELS
    shares = (weights / np.bincount(tails, weights)[tails]).reshape(-1, 2)
    return np.maximum(estimate, shares.max(axis=1))


def _sampled(graph: Multigraph, kept: np.ndarray, copies: int, run: Run) -> Multigraph:
    """An unbiased Schur complement, with at most `copies` times the graph's edges."""
    eliminator, number = Eliminator(graph.graph(), copies, run.seed()), np.full(graph.n, -1)
    number[kept] = np.arange(kept.size)
    waiting = run.random.permutation(np.flatnonzero(number < 0)).astype(INDEX)
    while waiting.size:
        waiting = eliminator.sweep(waiting, max(int(np.quantile(eliminator.degree[waiting], 1 / 3)), EXACT + 1))
    return Multigraph.of(eliminator.remainder(kept.astype(INDEX), run.team))


def _solved(graph: Multigraph, kept: np.ndarray, eps: float, run: Run) -> Multigraph:
    """Raise each terminal in turn to potential 1, with the others at 0: their currents are its weights."""
    terminal = np.bincount(kept, minlength=graph.n) > 0
    rows, engine = graph.adjacency()[kept], engine_of(free_graph(graph, terminal), run)
    border, direct = rows[:, ~terminal], rows[:, kept]
    strength, edges, weights = rows.sum(axis=1), [], []
    for start in range(0, kept.size, COLUMNS):
        panel = slice(start, start + COLUMNS)
        potentials = engine.approximate(border[panel].toarray().T, min(eps / 1000, 1e-10), run.team)
        currents = border @ potentials + direct[panel].toarray().T
        # Of the two readings of a weight, the one taken at the weaker terminal has the smaller error.
        into, raised = np.nonzero(currents > 0)
        own, other = strength[into], strength[raised + start]
        weaker = (own < other) | ((own == other) & (into < raised + start))
        edges.append(np.column_stack([into, raised + start])[weaker])
        weights.append(currents[into, raised][weaker])
    return Multigraph(kept.size, np.concatenate(edges), np.concatenate(weights))


def _answer(given: Given, graph: Multigraph, rows: np.ndarray, weight: str | None) -> Any:
    if given.labels.nodes is None:
        return given.matrix(graph)
    import networkx as nx

    answer, nodes = nx.Graph(), [given.labels.nodes[row] for row in rows]
    answer.add_nodes_from(nodes)
    weighted = zip(graph.edges.tolist(), np.ldexp(graph.weights, given.exponent).tolist(), strict=True)
    answer.add_weighted_edges_from(((nodes[u], nodes[v], w) for (u, v), w in weighted), weight or "weight")
    return answer

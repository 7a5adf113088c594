"""Schur complements that are accurate but dense: the mean of sampled eliminations, or one solve for each terminal."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from lapsolver._base.limits import memory_limit
from lapsolver._graphs.graph import INDEX
from lapsolver._jobs.distortion import engine_for
from lapsolver._jobs.traffic import Traffic
from lapsolver._levels.sampling import Eliminator
from lapsolver._methods.paper.multigraph import Multigraph, Run
from lapsolver._methods.paper.sketches import free_graph
from lapsolver.kernels.shared.lanes import COLUMNS
from lapsolver.kernels.solver.elimination import EXACT

FEW = 64
"""Terminals, for which a solve each costs no more than checking one sample."""
_COPIES = 4, 16  # of each edge in a sampled elimination: more beat more samples, but take memory
_ROOM = 2**24  # edges, which the copies may fill
_SOLVES_A_SAMPLE = 4  # that cost as much as one sampled elimination
_BYTES = 200  # for each edge of a graph, while it is thinned
_MOST_SAMPLES = 10_000  # when the solves have failed, as they may with weights over many decades


def complements(graph: Multigraph, kept: np.ndarray, eps: float, run: Run) -> Iterator[Multigraph]:
    """Ever more accurate graphs on the nodes `kept`. On a network each is held by one node."""
    copies = int(np.clip(_ROOM // (graph.m + 1), *_COPIES))
    total = sp.csr_array((kept.size, kept.size))
    samples, wanted = 0, math.ceil(2 / eps**2 / copies)
    solved = False
    while wanted <= _MOST_SAMPLES or not solved:
        if not solved and kept.size <= max(FEW, _SOLVES_A_SAMPLE * wanted):
            solved = True
            yield _solved(graph, kept, eps, run)
        if wanted <= _MOST_SAMPLES:
            graph = gathered(graph)
            for _ in range(samples, wanted):
                total += _sampled(graph, kept, copies, run)
            samples = wanted
            upper = sp.triu(total, 1)
            yield Multigraph(kept.size, np.column_stack(upper.coords).astype(np.int64), upper.data / samples)
        wanted *= 2


def gathered(graph: Multigraph) -> Multigraph:
    """The graph as one node of the network holds it, after all have sent it their edges and whether they are kept."""
    if graph.host:
        with graph.scope("setup"):
            graph.host.gather(words_per_node=1, words_per_edge=1)
    return Multigraph(graph.n, graph.edges, graph.weights)


def _marked(graph: Multigraph, nodes: np.ndarray) -> np.ndarray:
    return np.bincount(nodes, minlength=graph.n) > 0


def _sampled(graph: Multigraph, kept: np.ndarray, copies: int, run: Run) -> sp.csr_array:
    """The weights of an unbiased Schur complement, with at most `copies` times the graph's edges."""
    eliminator = Eliminator(graph.graph(), copies, run.seed())
    waiting = run.random.permutation(np.flatnonzero(~_marked(graph, kept))).astype(INDEX)
    while waiting.size:
        lowest_third = int(np.quantile(eliminator.degree[waiting], 1 / 3))
        waiting = eliminator.sweep(waiting, max(lowest_third, EXACT + 1))
    return eliminator.remainder(kept.astype(INDEX), run.team).adjacency()


def exact_complement(graph: Multigraph, kept: np.ndarray, run: Run) -> Multigraph | None:
    """Of a graph with no host; None if it may not fit in memory. Nothing is subtracted, so each weight is accurate."""
    if _BYTES * kept.size**2 / 2 > memory_limit():
        return None
    factor = engine_for(free_graph(graph, _marked(graph, kept)), run).exact(math.inf, run.team)
    if factor is None:
        return None

    def potentials(currents: np.ndarray) -> np.ndarray:
        panel = np.zeros((len(currents), COLUMNS))
        panel[:, : currents.shape[1]] = currents
        factor.solve(panel, run.team)
        return panel[:, : currents.shape[1]]

    return _raised(graph, kept, potentials)


def _solved(graph: Multigraph, kept: np.ndarray, eps: float, run: Run) -> Multigraph:
    engine = engine_for(free_graph(graph, _marked(graph, kept)), run).suited(kept.size, run.team)
    return _raised(graph, kept, lambda currents: engine.approximate(currents, min(eps / 1000, 1e-10), run.team))


def _raised(graph: Multigraph, kept: np.ndarray, solve: Callable[[np.ndarray], np.ndarray]) -> Multigraph:
    """Raise each terminal in turn to potential 1, with the others at 0: their currents are its weights."""
    traffic = Traffic(graph.graph(), "terminals")
    traffic.gather(kept)  # each one's strength
    traffic.scatter(kept)  # and its turn
    traffic.exchange()
    rows = graph.adjacency()[kept]
    border, direct = rows[:, ~_marked(graph, kept)], rows[:, kept]
    strength = rows.sum(axis=1)
    edges, weights = [], []
    for start in range(0, kept.size, COLUMNS):
        panel = slice(start, start + COLUMNS)
        potentials = solve(border[panel].toarray().T)
        traffic.exchange(potentials.shape[1])
        currents = border @ potentials + direct[panel].toarray().T
        traffic.gather(kept, potentials.shape[1])
        # Of the two readings of a weight, the one taken at the weaker terminal has the smaller error.
        into, raised = np.nonzero(currents > 0)
        own, other = strength[into], strength[raised + start]
        weaker = (own < other) | ((own == other) & (into < raised + start))
        edges.append(np.column_stack([into, raised + start])[weaker])
        weights.append(currents[into, raised][weaker])
    return Multigraph(kept.size, np.concatenate(edges), np.concatenate(weights))

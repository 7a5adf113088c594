"""Spectral sparsifiers and Schur complements to a stated accuracy: the sparsest sample that a check passes."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from lapsolver._base.arguments import positive
from lapsolver._base.errors import InputError, warn
from lapsolver._base.threads import Team
from lapsolver._jobs.bands import sparsified
from lapsolver._jobs.complement import FEW, complements, exact_complement, gathered
from lapsolver._jobs.distortion import Reference
from lapsolver._jobs.given import Given
from lapsolver._jobs.rounding import resolves
from lapsolver._jobs.thinning import thinned
from lapsolver._methods.paper.multigraph import Multigraph, Run

_EXACT_SHARE = 0.9  # of eps, which leaves an exact Schur complement room for its rounding
_DENSE_SHARE = 0.6  # of eps, that a Schur complement may use up before it is thinned


def sparsify(L: Any, eps: float = 0.5, *, seed: int = 0, weight: str | None = "weight", accountant: Any = None) -> Any:
    """Return a reweighted subgraph H with ``(1 − eps) L ≼ H ≼ (1 + eps) L``.

    Edges are sampled by their leverage, and the sparsest sample that passes a check against L by Lanczos iteration
    is kept. The chance that the result misses the accuracy is below one in a million. It has at most about
    2.5 n / eps² edges. A graph that cannot spare 5% of its edges comes back as it is, with a warning. Memory is
    linear in the edges.

    Parameters
    ----------
    L : sparse matrix, array or networkx graph
        A Laplacian or SDDM matrix, or a graph.
    eps : float
        At least 1e-12, and below 1.
    seed : int
    weight : str or None
        The edge attribute of a networkx graph that holds the conductance.
    accountant : lapsolver.accounting.Accountant, optional
        Charge the rounds to this ledger. Each edge's new weight ends at its own nodes.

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
    eps = _accuracy(eps)
    given = Given(L, seed, accountant=accountant, weight=weight)
    with Team(None, 2 * given.graph.m) as team:
        sparser = sparsified(given.graph, eps, replace(given.run, team=team))
    return _answer(given, sparser, np.arange(given.labels.n), eps, weight)


def schur_complement(
    L: Any,
    terminals: Iterable[Hashable],
    eps: float = 0.1,
    *,
    seed: int = 0,
    weight: str | None = "weight",
    accountant: Any = None,
) -> Any:
    """Return H on the terminals with ``(1 − eps) S ≼ H ≼ (1 + eps) S``, where S is L's Schur complement onto them.

    H has the effective resistances of L between terminals, to that accuracy. A dense H comes from sampled
    eliminations, or from one solve for each terminal where that is cheaper. It is thinned as in `sparsify` and checked
    against L; the chance that the result misses the accuracy is below one in a million. It warns if H has no fewer
    edges than L.

    Parameters
    ----------
    L : sparse matrix, array or networkx graph
        A Laplacian or SDDM matrix, or a graph.
    terminals : list
        Distinct row numbers, or nodes of a graph.
    eps, seed, weight
        As for `sparsify`.
    accountant : lapsolver.accounting.Accountant, optional
        Charge the rounds to this ledger. H ends at one node of the network, unless every node is a terminal.

    Returns
    -------
    csr_array or networkx.Graph
        A Laplacian or SDDM matrix whose row k is ``terminals[k]``; for a graph, a graph on the terminals.

    Raises
    ------
    InputError, ConvergenceError
        If float64 cannot check eps on this system, and the exact complement does not fit in memory.

    Examples
    --------
    >>> from lapsolver import gallery
    >>> schur_complement(gallery.path(5), [0, 4]).toarray().round(6)
    array([[ 0.25, -0.25],
           [-0.25,  0.25]])
    """
    eps = _accuracy(eps)
    given = Given(L, seed, accountant=accountant, weight=weight)
    graph, rows = given.graph, given.terminals(terminals)
    kept = np.r_[rows, graph.n - 1] if given.grounded else rows
    with Team(None, 2 * graph.m) as team:
        run = replace(given.run, team=team)
        if kept.size < graph.n:
            reduced = _reduced(graph, kept, eps, run)
        else:  # nothing to eliminate, but the rows follow the terminals' order
            thin = sparsified(graph, eps, run)
            reduced = Multigraph(thin.n, np.argsort(kept)[thin.edges], thin.weights)
    return _answer(given, reduced, rows, eps, weight)


def _reduced(graph: Multigraph, kept: np.ndarray, eps: float, run: Run) -> Multigraph:
    if kept.size > FEW:  # on a network the solves would cost far more
        graph = gathered(graph)
    reference = Reference(graph, kept, eps, run)
    candidates = complements(graph, kept, eps, run) if resolves(reference.engine, eps) else ()
    for dense in candidates:
        if reference.glance(dense).distortion > _DENSE_SHARE * eps:
            continue
        if sparse := thinned(dense, reference):
            return sparse
        if reference.proved(dense).distortion <= eps:
            return dense
    if exact := exact_complement(gathered(graph), kept, run):
        return sparsified(exact, _EXACT_SHARE * eps, run)
    raise InputError(
        f"with weights as far apart as these, float64 cannot check a Schur complement to eps = {eps:g}, and the exact "
        f"one onto {kept.size:,} terminals may not fit in memory"
    )


def _accuracy(eps: float) -> float:
    if not 1e-12 <= positive(eps, "eps") < 1:
        raise InputError(f"eps must be at least 1e-12 and below 1, not {eps!r}")
    return float(eps)


def _answer(given: Given, graph: Multigraph, rows: np.ndarray, eps: float, weight: str | None) -> Any:
    if graph.m >= given.graph.m > 0:
        warn(
            f"the result has {graph.m:,} edges and L has {given.graph.m:,}, so it is no smaller; "
            f"eps = {eps:g} allows no sparser graph that could be found, and a larger one may"
        )
    if given.labels.nodes is None:
        return given.matrix(graph, eps)
    import networkx as nx

    answer, nodes = nx.Graph(), [given.labels.nodes[row] for row in rows]
    answer.add_nodes_from(nodes)
    weighted = zip(graph.edges.tolist(), given.weights(graph, eps).tolist(), strict=True)
    answer.add_weighted_edges_from(((nodes[u], nodes[v], w) for (u, v), w in weighted), weight or "weight")
    return answer

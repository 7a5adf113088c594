"""Random steps that derive one host from another, as a solver's levels do."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components


def pattern(host):
    a, b = host.edges.T
    return sp.csr_array((np.ones(2 * len(a), bool), (np.r_[a, b], np.r_[b, a])), shape=(host.n, host.n))


def contracted(host, rng):
    """Every node joins a random neighbour."""
    graph = pattern(host)
    degree = np.diff(graph.indptr)
    nodes = np.flatnonzero(degree)
    picks = graph.indices[graph.indptr[nodes] + rng.integers(degree[nodes])]
    joins = sp.csr_array((np.ones(len(nodes)), (nodes, picks)), shape=graph.shape)
    return host.contract(connected_components(joins, directed=False)[1])


def eliminated(host, rng):
    """Replace the stars of an independent set of low-degree nodes by random trees on their neighbours."""
    graph = pattern(host).tocoo()
    degree = np.bincount(graph.row, minlength=host.n)
    score = degree * (1 + rng.random(host.n))
    gone = degree > 0
    gone[graph.row[score[graph.row] > score[graph.col]]] = False
    number = np.cumsum(~gone) - 1
    star = gone[graph.row]
    order = np.lexsort((rng.random(star.sum()), graph.row[star]))
    centre, neighbour = graph.row[star][order], number[graph.col[star]][order]
    later = np.searchsorted(centre, centre, side="right") - np.arange(len(centre)) - 1
    first = np.flatnonzero(later)
    sampled = np.column_stack([neighbour[first], neighbour[first + 1 + rng.integers(later[first])]])
    edges = np.sort(np.r_[number[host.edges[~gone[host.edges].any(axis=1)]], sampled], axis=1)
    edges = np.column_stack(np.divmod(np.unique(edges[:, 0] * host.n + edges[:, 1], return_counts=True)[0], host.n))
    kept = np.flatnonzero(~gone)
    return host.derive(np.r_[np.column_stack([number[kept], kept]), np.column_stack([neighbour, centre])], edges)


def subdivided(host, rng):
    """Double some edges, and put a midpoint on the others, through the general derivation."""
    m = len(host.edges)
    series = rng.random(m) < 0.5
    (a, b), middle = host.edges[series].T, host.n + np.arange(series.sum())
    members = np.r_[np.column_stack([np.arange(host.n)] * 2), np.column_stack([middle, a])]
    edges = np.r_[np.column_stack([a, middle]), np.column_stack([middle, b]), np.tile(host.edges[~series], (2, 1))]
    via_edge = np.r_[np.full(len(a), -1), np.flatnonzero(series), np.tile(np.flatnonzero(~series), 2)]
    return host.derive(members, edges, via_edge, np.r_[a, np.full(len(edges) - len(a), -1)])


def thinned(host, rng):
    return host.subgraph(rng.random(len(host.edges)) < 0.8, rng.permutation(host.n)[: max(1, host.n * 4 // 5)])


def grounded(host, rng):
    return host.grounded(rng.random(host.n) < 0.3)


def simplified(host, rng):
    return host.simplified()


STEPS = [contracted, eliminated, subdivided, thinned, grounded, simplified]

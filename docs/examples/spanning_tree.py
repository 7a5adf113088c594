"""Borůvka's minimum spanning tree, with its rounds counted: ``python docs/examples/spanning_tree.py``."""

import networkx as nx
import numpy as np

from lapsolver.accounting import Accountant, Minor


def lightest_edges(fragments: Minor) -> tuple[np.ndarray, np.ndarray]:
    """For each fragment, its lightest edge out (the first of equals) and the fragment at the other end."""
    weights, names, none = fragments.weights, np.arange(fragments.n), len(fragments.edges)
    least = fragments.exchange(names, lambda own, other, e: weights[e], "min")
    edge = fragments.exchange(least, lambda own, other, e: np.where(weights[e] == own, e, none), "min")
    both_ends = fragments.exchange(edge, lambda own, other, e: (e == own) * fragments.edges[e].sum(axis=1))
    return edge, both_ends - names


def minimum_spanning_tree(graph: nx.Graph, accountant: Accountant, seed: int = 0) -> list[tuple]:
    """Each fragment tosses a shared coin, and a tail joins the head at the end of its lightest edge."""
    whole = fragments = accountant.minor(graph)
    in_tree, coins = np.zeros(len(whole.edges), bool), np.random.default_rng(seed)
    while True:
        with accountant.scope("count"):
            if fragments.total(np.ones(fragments.n, int)) == 1:
                break
        with accountant.scope("lightest edges"):
            edge, neighbour = lightest_edges(fragments)
        head = coins.random(fragments.n) < 0.5
        joins = ~head & head[neighbour]
        in_tree[fragments.edge_ids[edge[joins]]] = True
        with accountant.scope("contract"):
            fragments = fragments.contract(np.where(joins, neighbour, np.arange(fragments.n)))
    nodes = list(graph)
    return [(nodes[u], nodes[v]) for u, v in whole.edges[in_tree]]


if __name__ == "__main__":
    graph, rng = nx.grid_2d_graph(32, 32), np.random.default_rng(0)
    nx.set_edge_attributes(graph, {edge: rng.random() for edge in graph.edges}, "weight")
    accountant = Accountant("congest")
    tree = minimum_spanning_tree(graph, accountant)
    assert nx.utils.edges_equal(tree, nx.minimum_spanning_tree(graph).edges)
    print(accountant.report(1))
    print(f"{accountant.rounds:,} rounds; √n + D = {len(graph) ** 0.5 + nx.diameter(graph, usebounds=True):.0f}")

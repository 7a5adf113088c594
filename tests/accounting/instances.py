"""Hypothesis strategies for networks and parts."""

import networkx as nx
import numpy as np
from hypothesis import strategies as st

MODELS = ["congest", "supported", "hybrid"]
CONSTRUCTIONS = [
    *((model, name) for model in MODELS for name in ("auto", "none", "baseline", "tree")),
    ("supported", "oblivious"),
    ("hybrid", "butterfly"),
]
FAMILIES = [
    lambda n, seed: nx.wheel_graph(n),
    lambda n, seed: nx.cycle_graph(n + 2),
    lambda n, seed: nx.grid_2d_graph(n // 6 + 1, 6),
    lambda n, seed: nx.random_labeled_tree(n, seed=seed),
    lambda n, seed: nx.full_join(nx.path_graph(n), nx.empty_graph("ab")),
    lambda n, seed: nx.barbell_graph(4, n // 2),
    lambda n, seed: nx.connected_watts_strogatz_graph(n + 4, 4, 0.2, seed=seed),
    lambda n, seed: nx.path_graph(n),
]
seeds = st.integers(0, 2**32 - 1)


@st.composite
def graphs(draw, connected=False):
    """A graph on 0..n-1, numbered at random."""
    rng = np.random.default_rng(draw(seeds))
    count = 1 if connected else draw(st.sampled_from([1, 1, 2, 3]))
    pieces = [draw(st.sampled_from(FAMILIES))(draw(st.integers(1, 60)), int(rng.integers(999))) for _ in range(count)]
    union = nx.disjoint_union_all(pieces)
    number = rng.permutation(len(union)).tolist()
    graph = nx.empty_graph(len(union))
    graph.add_edges_from((number[u], number[v]) for u, v in union.edges)
    return graph


def grown_part(graph, size, rng):
    """A connected set that grows at its newest end and shuns hubs, so that it is long and thin."""
    part, stack = {}, [int(rng.integers(len(graph)))]
    while stack and len(part) < size:
        node = stack.pop()
        if node not in part:
            part[node] = True
            stack += sorted((u for u in graph[node] if graph.degree(u) < 8), key=lambda u: rng.random())
    return list(part)


@st.composite
def instances(draw):
    graph, rng = draw(graphs()), np.random.default_rng(draw(seeds))
    return graph, [grown_part(graph, rng.integers(1, 60), rng) for _ in range(draw(st.integers(1, 14)))]


def matrix(graph):
    return nx.to_scipy_sparse_array(graph, format="csr")

"""A networkx graph whose nodes and weights have names."""

import networkx as nx
import numpy as np


def weighted_graph(n):
    graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(n, 4, 0.1, seed=1), lambda i: f"node {i}")
    weights = np.random.default_rng(0).uniform(0.1, 10, graph.number_of_edges())
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "siemens")
    return graph

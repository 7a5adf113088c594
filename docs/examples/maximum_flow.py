"""Approximate maximum flow by electrical flows, with its rounds counted: ``python docs/examples/maximum_flow.py``."""

import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

import lapsolver
from lapsolver.accounting import Accountant, Minor

LEVELS = np.linspace(0, 1, 18)[1:-1]


def best_cut(graph: Minor, x: np.ndarray, low: float, high: float) -> tuple[float, np.ndarray]:
    """The least of the cuts at 16 levels of the potential: its capacity, and the source's side."""
    levels, capacity = low + LEVELS * (high - low), graph.weights

    def crossing(own: np.ndarray, other: np.ndarray, e: np.ndarray) -> np.ndarray:
        return capacity[e, None] * ((own[:, None] > levels) & (other[:, None] <= levels))

    cuts = graph.total(graph.exchange(x, crossing))
    return cuts.min(), x > levels[cuts.argmin()]


def maximum_flow(capacities: sp.csr_array, s: int, t: int, accountant: Accountant, eps: float = 0.1) -> tuple:
    """Return a feasible flow's value, the flow as a skew matrix, and a cut at most 1 + eps times as large.

    Each step sends a unit of current from s to t, and raises the resistance of the edges that it overloads.
    """
    graph = accountant.minor(capacities)
    (u, v), capacity, m = graph.edges.T, graph.weights, len(graph.edges)
    b = 1.0 * (np.arange(graph.n) == s) - (np.arange(graph.n) == t)
    price = np.ones(m)  # both ends of an edge know its price
    cut, side = np.inf, None
    for _ in range(1000):
        conductance = capacity**2 / (price + eps / 3)
        upper = sp.csr_array((conductance, (u, v)), shape=capacities.shape)
        with accountant.scope("electrical flow"):
            x = lapsolver.solve(lapsolver.laplacian(upper + upper.T), b, accountant=accountant)
        with accountant.scope("congestion"):
            current = conductance * (x[u] - x[v])  # the exchanges below bring x to both ends
            load = abs(current) / capacity
            worst = graph.total(graph.exchange(x, lambda own, other, e, load=load: load[e], "max"), "max")
            price = price * load
            spent = graph.exchange(x, lambda own, other, e, price=price: price[e] / 2)
            spent, high, low = graph.total(np.column_stack([spent, x * (b > 0), x * (b < 0)]))
            price *= m / spent
        with accountant.scope("cut"):
            cut, side = min((cut, side), best_cut(graph, x, low, high), key=lambda found: found[0])
        if cut <= (1 + eps) / worst:
            flow = sp.csr_array((current / worst, (u, v)), shape=capacities.shape)
            return 1 / worst, flow - flow.T, side
    raise RuntimeError("the flow and the cut did not meet; ask for a larger eps")


if __name__ == "__main__":
    network, rng = nx.grid_2d_graph(32, 32), np.random.default_rng(0)
    nx.set_edge_attributes(network, {edge: int(rng.integers(1, 100)) for edge in network.edges}, "weight")
    capacities = nx.to_scipy_sparse_array(network, dtype=np.int32)
    s, t = 8 * 32 + 8, 23 * 32 + 23
    accountant = Accountant("congest")
    value, flow, side = maximum_flow(capacities, s, t, accountant)
    exact = csgraph.maximum_flow(sp.csr_matrix(capacities), s, t).flow_value
    cut = capacities[side][:, ~side].sum()
    assert value <= exact <= cut <= 1.1 * value
    print(accountant.report(1))
    print(f"flow {value:.1f} <= maximum {exact} <= cut {cut}")
    print(f"{accountant.rounds:,} rounds; √n + D = {len(network) ** 0.5 + nx.diameter(network, usebounds=True):.0f}")

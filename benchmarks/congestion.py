"""Q(rho) for rho = 1 to 64, and one aggregation on a million edges: ``python benchmarks/congestion.py``."""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from lapsolver import gallery
from lapsolver.accounting import aggregate

RHOS = (1, 2, 4, 8, 16, 32, 64)
RUNS = (("congest", "direct"), ("congest", "layered"), ("supported", "direct"), ("hybrid", "direct"))
NETWORKS: dict[str, Callable[[int], sp.csr_array]] = {
    "grid": lambda edges: gallery.congested_grid(round((edges / 2) ** 0.5))[0],
    "apex grid": lambda edges: gallery.apex_grid(round((edges / 3) ** 0.5)),
    "wheel": lambda edges: gallery.wheel(edges // 2),
    "expander": lambda edges: gallery.expander(edges // 4),
}


def random_parts(network: sp.csr_array, rho: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Overlay `rho` partitions into the Voronoi cells of √n random centres. Cells do not grow through a hub."""
    n = network.shape[0]
    nodes = np.flatnonzero(network.diagonal() < n / 2)
    graph, parts = abs(network[nodes][:, nodes]), []
    for _ in range(rho):
        centres = rng.choice(len(nodes), round(n**0.5), replace=False)
        cell = dijkstra(graph, indices=centres, min_only=True, return_predecessors=True)[2]
        order = np.argsort(cell, kind="stable")
        parts += np.split(nodes[order], np.flatnonzero(np.diff(cell[order])) + 1)
    return parts


def growth_table(edges: int) -> None:
    print(f"Rounds of one aggregation on {edges:,} edges; the exponent fits log Q to log rho for rho >= 8.\n")
    print("| network | model | strategy | " + " | ".join(f"rho = {rho}" for rho in RHOS) + " | exponent |")
    print("|---|---|---|" + "--:|" * (len(RHOS) + 1))
    for name, build in NETWORKS.items():
        network = build(edges)
        instances = [random_parts(network, rho, np.random.default_rng(0)) for rho in RHOS]
        for model, strategy in RUNS:
            rounds = [aggregate(network, parts, parts, model=model, strategy=strategy).rounds for parts in instances]
            exponent = np.polyfit(np.log(RHOS[3:]), np.log(rounds[3:]), 1)[0]
            print(f"| {name} | {model} | {strategy} | {' | '.join(map(str, rounds))} | {exponent:.2f} |", flush=True)


def one_large(name: str, model: str, edges: int) -> str:
    """Run in a fresh process, so that the peak memory is this aggregation's (and its input's)."""
    for size in 3000, edges:  # the first run loads the kernels
        network = NETWORKS[name](size)
        parts = random_parts(network, 2, np.random.default_rng(0))
        start = time.perf_counter()
        result = aggregate(network, parts, parts, model=model)
        seconds = time.perf_counter() - start
    if result.values.tolist() != [part.sum() for part in parts]:
        raise AssertionError("wrong sums")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return f"| {name} | {model} | {result.rounds} | {result.construction_rounds} | {seconds:.1f} | {peak:.0f} |"


def scale_table(edges: int) -> None:
    print(f"\nOne aggregation with rho = 2 and default options on {edges:,} edges.\n")
    print("| network | model | rounds | construction rounds | seconds | peak MB |\n|---|---|--:|--:|--:|--:|")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in NETWORKS:
            for model in "congest", "supported", "hybrid":
                print(pool.submit(one_large, name, model, edges).result(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=8000, help="size for the table of Q(rho); 0 skips it")
    parser.add_argument("--large", type=int, default=1_000_000, help="size for time and memory; 0 skips it")
    options = parser.parse_args()
    if options.edges:
        growth_table(options.edges)
    if options.large:
        scale_table(options.large)

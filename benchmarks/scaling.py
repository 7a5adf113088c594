"""How the solver behaves with size, threads, blocks and new weights, and how it starts. Linux.

python -m benchmarks.scaling [--write] [PART ...]
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import geometric_mean

import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from benchmarks import graphs, peers
from benchmarks.measure import forked, in_new_process, medians, peak_bytes, publish, seconds, table
from lapsolver import ConvergenceError, Solver, gallery, solve

MILLION = 1_000_000
SOME = ("grid2d", "grid3d", "contrast", "mesh", "road", "expander", "social")


def _system(kind: str, edges: int = MILLION) -> tuple:
    L = graphs.make(kind, edges)
    return L, graphs.demand(L)


def _at_size(kind: str, edges: int) -> tuple[float, float, float]:
    L, b = _system(kind, edges)
    edges = (L.nnz - L.shape[0]) // 2
    ours, products = medians(partial(solve, L, b), lambda: all((L @ b).size for _ in range(10)), repeats=3)
    return ours / edges, products / 10 / edges, peak_bytes(partial(solve, L, b)) / edges


def size() -> str:
    rows = []
    for kind in (*SOME, "heavy tails", "near tree", "interior point"):
        small, large = (in_new_process(_at_size, kind, edges) for edges in (MILLION, 10 * MILLION))
        ours, product = large[0] / small[0], large[1] / small[1]
        rows.append([kind, *(f"{x:.2f}" for x in (1e7 * large[0], ours, product, ours / product)), round(large[2])])
    return table(["Graph", "Seconds at 10⁷", "Growth an edge", "Of a CSR product", "Ratio", "B/edge"], rows)


def _side_by_side(run: Callable[[], object]) -> None:
    with ThreadPoolExecutor(2) as pool:
        for future in [pool.submit(run) for _ in range(2)]:
            future.result()


def threads() -> str:
    rows, gains = [], []
    for kind in graphs.KINDS:
        L, b = _system(kind)
        alone = partial(solve, L, b, threads=1)
        one, two, both = medians(alone, partial(solve, L, b, threads=2), partial(_side_by_side, alone), repeats=9)
        gains.append((one / two, 2 * one / both))
        times = {}
        for method in ("multigrid", "cholesky", "jacobi"):
            try:  # a Jacobi solve that needs more steps than this has lost already
                times[method] = seconds(partial(solve, L, b, method=method, maxiter=200))
            except ConvergenceError:
                continue
        best = min(times, key=times.get)
        auto, fixed = medians(partial(solve, L, b), partial(solve, L, b, method=best), repeats=7)
        rows.append([kind, *(f"{gain:.2f}" for gain in gains[-1]), best, f"{auto / fixed:.2f}"])
    rows.append(["Geometric mean", *(f"{geometric_mean(column):.2f}" for column in zip(*gains, strict=True)), "", ""])
    return table(["Graph", "One thread / two", "Two solves at once", "Best fixed method", "auto / that"], rows)


def blocks() -> str:
    rows = []
    for kind in SOME:
        L, b = _system(kind)
        block, solver = graphs.demand(L, 32), Solver(L)
        singles = partial(solve, L, b), partial(solver.solve, b)
        blocks = partial(solve, L, block), partial(solver.solve, block)
        single, single_again, together, together_again = medians(*singles, *blocks, repeats=3)
        shares = f"{together / (32 * single):.2f}", f"{together_again / (32 * single_again):.2f}"
        direct = ["", ""]
        if peers.HAS_CHOLMOD and kind in ("grid2d", "contrast", "mesh", "road"):
            factors: list[Callable] = []
            direct[0] = f"{seconds(lambda: factors.append(peers.cholmod_factor(L))):.2f}"  # noqa: B023
            direct[1] = f"{medians(partial(factors[0], block), repeats=1)[0]:.2f}"
        rows.append([kind, solver.run(block).method, f"{together:.2f}", *shares, *direct])
    header = ["Graph", "Method", "Block, s", "Of 32 `solve`", "Of 32 `Solver.solve`"]
    return table([*header, "CHOLMOD factor, s", "Its block, s"], rows)


def update() -> str:
    rows = []
    for kind in SOME[:5]:
        L, b = _system(kind)
        new, solver = gallery.reweighted(L, 0.6), Solver(L)
        fresh, updated = medians(partial(Solver, new), partial(solver.update, new))
        rows.append([kind, f"{fresh / updated:.1f}", solver.run(b).iterations, Solver(new).run(b).iterations])
    return table(["Graph", "New setup / update", "Steps after it", "Steps after a new setup"], rows)


def small() -> str:
    rows = []
    for kind in (*SOME, "knn", "cliques"):
        cells = []
        for edges in (1000, 3000, 10_000, 100_000):
            if edges > 10_000 and kind in ("expander", "social"):  # spsolve fills in for minutes
                cells.append("")
                continue
            L, b = _system(kind, edges)
            grounded = partial(spsolve, sp.csc_array(L)[:-1, :-1], b[:-1])
            ours, theirs = medians(partial(solve, L, b), grounded, repeats=1 + 60_000 // edges)
            cells.append(f"{theirs / ours:.1f}")
        rows.append([kind, *cells])
    L = gallery.grid(10, 10)
    (tiny,) = medians(partial(solve, L, graphs.demand(L)), repeats=200)
    return (
        table(["Graph", "1,000 edges", "3,000", "10,000", "100,000"], rows) + f"\n\n100 nodes take {1e3 * tiny:.2f} ms."
    )


def start() -> str:
    def process(code: str, **environment: str) -> str:
        plain = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS_NUM")}
        return subprocess.run(
            [sys.executable, "-c", code], env=plain | environment, check=True, capture_output=True
        ).stdout

    def solving(graph: str) -> str:
        return f"from lapsolver import *; L = gallery.{graph}; solve(L, L @ range(L.shape[0]))"

    rows = []
    for title, graph in (("a 300 × 300 grid", "grid(300, 300)"), ("a shuffled, thin graph", "tree(60_000, 12_000)")):
        with tempfile.TemporaryDirectory() as cache:
            rows.append(
                [f"First process, {title}", f"{seconds(partial(process, solving(graph), NUMBA_CACHE_DIR=cache)):.1f}"]
            )
    rows.append(
        ["Later process, a 30 × 30 grid", f"{medians(partial(process, solving('grid(30, 30)')), repeats=3)[0]:.2f}"]
    )
    timed = (
        "from benchmarks.scaling import *; L = graphs.square(1e6); print(*medians(partial(solve, L, graphs.demand(L))))"
    )
    turns = [[float(process(timed)), float(process(timed, OPENBLAS_NUM_THREADS="1"))] for _ in range(3)]
    for title, times in zip(("default", "one"), zip(*turns, strict=True), strict=True):
        rows.append([f"Warm solve of `grid2d`, OpenBLAS threads: {title}", f"{sorted(times)[1]:.3f}"])
    return table(["", "Seconds"], rows)


def jobs() -> str:
    import networkx as nx
    import numpy as np

    import lapsolver

    L = gallery.reweighted(gallery.mesh(5000), 2)
    graph = nx.from_scipy_sparse_array(sp.diags_array(L.diagonal()) - L)
    pairs = np.random.default_rng(0).integers(5000, size=(100, 2)).tolist()
    (ours,) = medians(partial(lapsolver.effective_resistance, graph, pairs))
    theirs = seconds(partial(nx.resistance_distance, graph, *pairs[0], weight="weight", invert_weight=False))
    rows = [["100 resistances on 5,000 nodes", f"{ours:.2f}", f"{theirs:.1f} (for one pair)", f"{theirs / ours:.0f}"]]
    name = os.environ.get("FIEDLER_GRAPH")
    L = lapsolver.read_graph(name).matrix if name else gallery.nearest_neighbours(60_000, 5)
    graph = nx.from_scipy_sparse_array(graphs.largest_component(sp.diags_array(L.diagonal()) - L))
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    (ours,) = medians(partial(lapsolver.fiedler, graph), repeats=3)
    theirs, method = 60.0, "none in time"
    for each in ("lobpcg", "tracemin_pcg", "tracemin_lu", "lanczos"):
        taken = forked(partial(seconds, partial(nx.fiedler_vector, graph, method=each, seed=0)), theirs)
        theirs, method = min((theirs, method), (taken or theirs + 1, each))
    title = f"Fiedler vector of {os.path.basename(name or 'a nearest-neighbour graph')}"
    rows.append([title, f"{ours:.2f}", f"{theirs:.1f} (`{method}`)", f"{theirs / ours:.1f}"])
    return table(["Job, from a networkx graph", "lapsolver, s", "networkx, s", "Speed-up"], rows)


PARTS = {part.__name__: part for part in (size, threads, blocks, update, small, start, jobs)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"of: {', '.join(PARTS)} (default: all)")
    parser.add_argument("--write", action="store_true", help="put the tables into the docs")
    options = parser.parse_args()
    for name in options.parts or PARTS:
        publish(name, PARTS[name](), options.write)

"""lapsolver beside the fastest peer for each graph. Linux; needs the extra `peers`.

CHOLMOD (scikit-sparse), AMGCL (pyamgcl) and BoomerAMG (Debian's libhypre-dev) take part where they are installed.

    python -m benchmarks.compare [--edges N] [--write] [--adverse | KIND or FILE ...]

With --write, the table and the chart go into the docs.
"""

from __future__ import annotations

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # peers are slowed by BLAS threads that spin beside their own

import argparse
import contextlib
import math
import statistics
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import scipy.sparse as sp

import lapsolver
from benchmarks import graphs, measure, peers
from lapsolver._base.cores import default_threads
from lapsolver._base.workspace import Workspace
from lapsolver.kernels.solver import certificate, cycle, diagonal, elimination, glance, vectors

EPS = 1e-8
HEADER = [
    *("Graph", "Edges", "Method", "ms", "Steps", "Error", "B/edge", "Products", "Bandwidth"),
    *("Fastest peer", "ms", "Steps", "Error", "B/edge", "Speed-up"),
]


def true_error(L: sp.csr_array, b: np.ndarray, x: np.ndarray, peer: str) -> float:
    """In the L-norm, from a peer's solve for the correction."""
    upper = sp.triu(L, 1)
    incidence = sp.csr_array(
        (np.tile([1.0, -1], upper.nnz), np.c_[upper.row, upper.col].ravel(), 2 * np.arange(upper.nnz + 1))
    )
    residual = b + incidence.T @ (upper.data * (incidence @ x))
    size = np.linalg.norm(residual) or 1.0
    correction = peers.run(peer, L, (residual - residual.mean()) / size, 1).x * size
    return math.sqrt((upper.data @ (incidence @ correction) ** 2) / (upper.data @ (incidence @ (x + correction)) ** 2))


def fastest_peer(L: sp.csr_array, b: np.ndarray) -> tuple[str, float]:
    """Its name and seconds. Of those whose answer has a small residual; failing that, of all."""
    (ours,) = measure.medians(lambda: lapsolver.solve(L, b, EPS), repeats=1)
    right: dict[str, float] = {}
    wrong: dict[str, float] = {}
    for patience in (10, 50, 1000):
        for peer in peers.NAMES:
            if runs := peers.trial(peer, L, b, 1.15 * min(right.values(), default=patience * ours)):
                residual = (L @ runs.x - b)[:-1]  # some peers ground the last node, whose row sums all the others
                small = np.linalg.norm(residual) <= 10 * peers.RTOL * np.linalg.norm(b)
                (right if small else wrong)[peer] = min(runs.seconds)
        if right or (wrong and patience > 10):
            break
    times = right or wrong
    return min(times.items(), key=lambda item: item[1])


def bandwidth() -> float:
    """Bytes a second that all threads read and write together, on arrays far larger than the cache."""
    pairs = [np.ones((2, 2**24)) for _ in range(default_threads())]
    with ThreadPoolExecutor(len(pairs)) as pool:
        (taken,) = measure.medians(lambda: list(pool.map(lambda pair: np.add(*pair, out=pair[0]), pairs)))
    return 1.5 * sum(pair.nbytes for pair in pairs) / taken


def traffic(solver: lapsolver.Solver, b: np.ndarray) -> int:
    """The bytes of the distinct arrays that each kernel call of a solve is given."""
    total = 0

    def counted(kernel: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            nonlocal total
            flat = [item for each in arguments for item in (each if isinstance(each, tuple) else [each])]
            total += sum({id(array): array.nbytes for array in flat if isinstance(array, np.ndarray)}.values())
            return kernel(*arguments)

        return call

    with contextlib.ExitStack() as patches:
        patches.enter_context(mock.patch.object(Workspace, "fused", lambda self, link, calls: calls))
        for module in (cycle, diagonal, certificate, glance, vectors, elimination):
            for name, kernel in list(vars(module).items()):
                if getattr(kernel, "targetoptions", {}).get("nogil"):
                    patches.enter_context(mock.patch.object(module, name, counted(kernel)))
        solver.solve(b, EPS)
    return total


def contest(L: sp.csr_array, b: np.ndarray, peer: str, speed: float) -> tuple[float, float, list[object]]:
    """Our runs come before and after the peer's, so that a slow spell of the machine falls on both."""

    def ours() -> np.ndarray:
        return lapsolver.solve(L, b, EPS)

    warnings.simplefilter("ignore")
    peers.load()
    edges, solver = (L.nnz - L.shape[0]) // 2, lapsolver.Solver(L)
    solution = solver.run(b, EPS)
    repeats, mine, theirs = 2 if measure.seconds(ours) > 0.02 else 7, [], []
    for _ in range(2):
        mine += [measure.seconds(ours) for _ in range(repeats + 1)][1:]
        theirs.append(peers.run(peer, L, b, repeats))
    mine += [measure.seconds(ours) for _ in range(repeats + 1)][1:]
    seconds, runs = statistics.median(mine), theirs[-1]
    other = statistics.median(time for each in theirs for time in each.seconds[1:])
    product, again = measure.medians(lambda: L @ b, lambda: solver.solve(b, EPS), repeats=3)
    our_error, their_error = (f"{true_error(L, b, x, peer):.0e}" for x in (solution.x, runs.x))
    return (
        seconds,
        other,
        [
            *(f"{edges:,}", solution.method, f"{1e3 * seconds:.1f}", solution.iterations, our_error),
            *(round(measure.peak_bytes(ours) / edges), round(seconds / product)),
            f"{traffic(solver, b) / again / speed:.0%}",
            *(peer, f"{1e3 * other:.1f}", runs.steps, their_error, round(runs.memory / edges)),
            f"**{other / seconds:.1f}**",
        ],
    )


def draw(ratios: dict[str, float]) -> None:
    from matplotlib.figure import Figure

    figure = Figure((7, 1 + 0.26 * len(ratios)), dpi=110, layout="constrained")
    axes, names = figure.subplots(), sorted(ratios, key=ratios.get)
    bars = axes.barh(names, [ratios[name] for name in names], color=["C3" if ratios[n] < 1 else "C0" for n in names])
    axes.bar_label(bars, fmt="%.1f", padding=3)
    axes.axvline(1, color="black", linewidth=1)
    axes.set(xlabel="time of the fastest peer / time of lapsolver", ymargin=0.02, xmargin=0.08)
    figure.savefig(measure.PAGE.parent / "figures" / "peers.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("graphs", nargs="*", help=f"graph files, or of: {', '.join(graphs.KINDS)} (default: these)")
    parser.add_argument("--adverse", action="store_true", help=f"in their place: {', '.join(graphs.ADVERSE)}")
    parser.add_argument("--edges", type=int, default=1_000_000)
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    peers.load()

    speed, ratios, rows = bandwidth(), {}, []
    for name in graphs.ADVERSE if options.adverse else options.graphs or graphs.KINDS:
        if name in graphs.KINDS | graphs.ADVERSE:
            L = graphs.make(name, options.edges)
        else:
            L, name = graphs.largest_component(lapsolver.read_graph(name).matrix), Path(name).name
        b = graphs.demand(L)
        peer, expected = fastest_peer(L, b)
        for _ in range(3):  # a peer on several threads can be ten times slower while something else runs
            ours, theirs, row = measure.in_new_process(contest, L, b, peer, speed)
            if theirs < 1.5 * expected:
                break
        ratios[name] = theirs / ours
        rows.append([name, *row])
        print(*rows[-1], flush=True)
    summary = (
        f"Geometric mean {statistics.geometric_mean(ratios.values()):.1f}, least {min(ratios.values()):.1f}. "
        f"Memory bandwidth {speed / 1e9:.0f} GB/s on {default_threads()} threads. "
        f"Peers tried: {', '.join(sorted(peers.NAMES, key=str.lower))}."
    )
    tables = {"peers": graphs.KINDS, "adverse": graphs.ADVERSE}
    section = next((section for section, kinds in tables.items() if ratios.keys() <= kinds.keys()), "files")
    measure.publish(section, f"{measure.table(HEADER, rows)}\n\n{summary}", options.write)
    if options.write and section == "peers":
        draw(ratios)


if __name__ == "__main__":
    main()

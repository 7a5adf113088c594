"""lapsolver beside the fastest peer for each graph. Linux; needs the extra `peers`.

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
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import scipy.sparse as sp

import lapsolver
from benchmarks import graphs, measure
from benchmarks.peers import PEERS, RTOL
from lapsolver._base.cores import default_threads
from lapsolver._base.workspace import Workspace
from lapsolver.kernels.solver import certificate, cycle, elimination

EPS = 1e-8
HEADER = [
    *("Graph", "Edges", "Method", "ms", "Steps", "Error", "B/edge", "Products", "Bandwidth"),
    *("Fastest peer", "ms", "Steps", "Error", "B/edge", "Speed-up"),
]


def true_error(L: sp.csr_array, b: np.ndarray, x: np.ndarray) -> float:
    """In the L-norm, from a peer's solve for the correction."""
    upper = sp.triu(L, 1)
    incidence = sp.csr_array(
        (np.tile([1.0, -1], upper.nnz), np.c_[upper.row, upper.col].ravel(), 2 * np.arange(upper.nnz + 1))
    )
    residual = b + incidence.T @ (upper.data * (incidence @ x))
    correction = PEERS["apxchol"](L, residual - residual.mean(), math.inf)[0]
    return math.sqrt((upper.data @ (incidence @ correction) ** 2) / (upper.data @ (incidence @ (x + correction)) ** 2))


def fastest_peer(L: sp.csr_array, b: np.ndarray) -> str:
    """Of those whose answer has a small residual; failing that, of all."""

    def trial(peer: str) -> tuple[bool, float]:
        start = time.perf_counter()
        x = PEERS[peer](L, b, math.inf)[0]
        return not np.linalg.norm(L @ x - b) <= 10 * RTOL * np.linalg.norm(b), time.perf_counter() - start

    results = {}
    for peer in PEERS:
        limit = 1.3 * min((seconds for wrong, seconds in results.values() if not wrong), default=5) + 0.1
        if result := measure.forked(lambda peer=peer: trial(peer), limit):
            results[peer] = result
    return min(results, key=results.get)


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
        for module in (cycle, certificate, elimination):
            for name, kernel in list(vars(module).items()):
                if getattr(kernel, "targetoptions", {}).get("nogil"):
                    patches.enter_context(mock.patch.object(module, name, counted(kernel)))
        solver.solve(b, EPS)
    return total


def contest(L: sp.csr_array, b: np.ndarray, peer: str, speed: float) -> tuple[float, list[object]]:
    def ours() -> np.ndarray:
        return lapsolver.solve(L, b, EPS)

    def theirs() -> tuple[np.ndarray, int]:
        return PEERS[peer](L, b, math.inf)

    warnings.simplefilter("ignore")
    edges, solver = (L.nnz - L.shape[0]) // 2, lapsolver.Solver(L)
    mine, other = measure.medians(ours, theirs, repeats=3 if measure.seconds(theirs) > 0.3 else 11)
    product, again = measure.medians(lambda: L @ b, lambda: solver.solve(b, EPS), repeats=3)
    solution, answers = solver.run(b, EPS), []
    memory = [round(measure.peak_bytes(run) / edges) for run in (ours, lambda: answers.extend(theirs()))]
    return other / mine, [
        *(
            f"{edges:,}",
            solution.method,
            f"{1e3 * mine:.1f}",
            solution.iterations,
            f"{true_error(L, b, solution.x):.0e}",
        ),
        *(memory[0], round(mine / product), f"{traffic(solver, b) / again / speed:.0%}"),
        *(peer, f"{1e3 * other:.1f}", answers[1], f"{true_error(L, b, answers[0]):.0e}", memory[1]),
        f"**{other / mine:.1f}**",
    ]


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
    import approx_chol, apxchol, pyamg  # noqa: E401, F401, I001 (before forking, so that no trial pays for it)

    speed, ratios, rows = bandwidth(), {}, []
    for name in graphs.ADVERSE if options.adverse else options.graphs or graphs.KINDS:
        if name in graphs.KINDS | graphs.ADVERSE:
            L = graphs.make(name, options.edges)
        else:
            L, name = graphs.largest_component(lapsolver.read_graph(name).matrix), Path(name).name
        b = graphs.demand(L)
        peer = fastest_peer(L, b)
        ratios[name], row = measure.in_new_process(contest, L, b, peer, speed)
        rows.append([name, *row])
        print(*rows[-1], flush=True)
    summary = (
        f"Geometric mean {statistics.geometric_mean(ratios.values()):.1f}, least {min(ratios.values()):.1f}. "
        f"Memory bandwidth {speed / 1e9:.0f} GB/s on {default_threads()} threads."
    )
    tables = {"peers": graphs.KINDS, "adverse": graphs.ADVERSE}
    section = next((section for section, kinds in tables.items() if ratios.keys() <= kinds.keys()), "files")
    measure.publish(section, f"{measure.table(HEADER, rows)}\n\n{summary}", options.write)
    if options.write and section == "peers":
        draw(ratios)


if __name__ == "__main__":
    main()

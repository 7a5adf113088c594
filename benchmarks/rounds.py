"""The round study: ``python -m benchmarks.rounds`` rewrites the tables and plots of docs/rounds.md.

``--blocks`` instead rewrites the table of docs/paper.md.
``--targets`` instead prints the time, memory and chain of ``method="minor"`` under an accountant.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import shutil
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import scipy.sparse as sp

from benchmarks import rounds_blocks as blocks
from benchmarks import rounds_cells as cells
from benchmarks import rounds_report as report
from benchmarks.measure import publish, table
from lapsolver import Solver, gallery
from lapsolver.accounting import Accountant

ROOT = Path(__file__).resolve().parents[1]


def _target(name: str, make: Callable[[], sp.csr_array]) -> list[str]:
    small = gallery.grid(40, 40)
    Solver(small, method="minor", accountant=Accountant()).solve(cells.demands(small))
    L, start = make(), time.perf_counter()
    cell = cells.measure("minor", L, "congest")
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    chain = [f"{edges:,}" for action, _, edges in cell["chain"] if "ApproxSC" in action or "dense" in action]
    figures = L.shape[0], cell["setup"], cell["solves"][0], cell["steps"][0], cell["rho"], cell["chain"][-1][1]
    return [name, f"{seconds:.1f}", f"{peak / 1e9:.2f}", *map(report.count, figures), " → ".join(chain)]


def targets(graph: Path | None, largest: int) -> str:
    """Each network runs in a process of its own, for its peak memory, after a small solve that loads the kernels."""
    networks: dict[str, Callable[[], sp.csr_array]] = {
        "50 × 50 grid": partial(gallery.grid, 50, 50),
        "100 × 100 grid": partial(gallery.grid, 100, 100),
        **({graph.name: partial(cells.read, graph)} if graph else {}),
        "expander": partial(gallery.expander, 10_000),
        f"{largest} × {largest} grid": partial(gallery.grid, largest, largest),
    }
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(_target, networks, networks.values()))
    header = "network", "seconds", "peak GB", "nodes", "setup rounds", "solve rounds", "steps", "ρ", "last graph"
    return table([*header, "edges down the chain"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", type=Path, help="a connected graph's file to add, such as power.graph")
    parser.add_argument("--large-graph", type=Path, help="one to add to the large networks, such as luxembourg.mtx")
    parser.add_argument("--fresh", action="store_true", help="measure anew the cells kept in build/rounds")
    parser.add_argument("--blocks", action="store_true", help="measure the quality of the paper's blocks")
    parser.add_argument("--targets", action="store_true", help="print the time and memory that minor takes")
    parser.add_argument("--largest", type=int, default=316, help="the side of the last grid of --targets")
    options, kept = parser.parse_args(), cells.Cells(ROOT / "build" / "rounds")
    if options.fresh:
        shutil.rmtree(kept.folder, ignore_errors=True)
    if options.targets:
        print(targets(options.graph, options.largest))
    elif options.blocks:
        publish("quality", blocks.quality(), True, ROOT / "docs" / "paper.md")
    else:
        families, others = kept.families(options.graph), kept.others()
        for name, text in report.tables(families, others, kept.large(options.large_graph)).items():
            publish(name, text, True, ROOT / "docs" / "rounds.md")
        report.plots(families, ROOT / "docs" / "figures")


if __name__ == "__main__":
    main()

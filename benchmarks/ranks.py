"""The solver on MPI: iterations, speed-up, memory and traffic, as Markdown tables.

    python benchmarks/ranks.py [--iterations] [--speed] [--memory] [--traffic]

With no flag all four run. Only --speed needs a quiet machine, with two free cores; --memory needs Linux.
"""

from __future__ import annotations

import argparse
import functools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import lapsolver
from lapsolver import gallery, mpi
from lapsolver.mpi._ranks import Ranks

FAMILIES = {
    "grid2d": lambda edges: gallery.grid(*[round((edges / 2) ** 0.5)] * 2),
    "grid3d": lambda edges: gallery.grid(*[round((edges / 3) ** (1 / 3))] * 3),
    "contrast": lambda edges: gallery.reweighted(FAMILIES["grid2d"](edges), 6),
    "mesh": lambda edges: gallery.mesh(edges // 3),
    "social": lambda edges: gallery.power_law(edges // 6),
}


def saved(folder: str, family: str, edges: int) -> str:
    """Arrays on disk, of which each rank reads its own rows alone."""
    stem = f"{folder}/{family}-{edges}"
    if not Path(f"{stem}.b.npy").exists():
        L = FAMILIES[family](edges)
        label = connected_components(L, directed=False)[1]
        b = np.random.default_rng(0).standard_normal(L.shape[0])
        b -= (np.bincount(label, b) / np.bincount(label))[label]
        for name, array in {"indptr": L.indptr, "indices": L.indices, "data": L.data, "b": b}.items():
            np.save(f"{stem}.{name}.npy", array)
    return stem


def own_rows(stem: str, rank: int, size: int) -> tuple[sp.csr_array, np.ndarray]:
    indptr, indices, data, b = (np.load(f"{stem}.{name}.npy", "r") for name in ("indptr", "indices", "data", "b"))
    first, last = b.size * rank // size, b.size * (rank + 1) // size
    entries = slice(indptr[first], indptr[last])
    arrays = np.array(data[entries]), np.array(indices[entries]), np.array(indptr[first : last + 1] - indptr[first])
    return sp.csr_array(arrays, (last - first, b.size)), np.array(b[first:last])


def resident(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines() if sys.platform == "linux" else []
    return sum(1024 * int(line.split()[1]) for line in lines if line.startswith(field))


def measure(stem: str, options: argparse.Namespace) -> dict[str, Any]:
    """One solve to 1e-8, setup included. Each figure is the greatest over the ranks."""
    ranks, idle = Ranks.of(None), resident("VmRSS")
    L, b = own_rows(stem, ranks.rank, ranks.size)
    if sys.platform == "linux":
        Path("/proc/self/clear_refs").write_text("5")  # the peak counts from here, with the rows and without the file
    if options.repartition:
        moved = mpi.repartition(L)
        L, b = moved.matrix, moved.scatter(b)
    ranks.sum()
    ranks.traffic.clear()
    start = time.perf_counter()
    solver = (lapsolver if options.serial else mpi).Solver(L, threads=1)
    setup, before = time.perf_counter() - start, ranks.traffic.copy()
    solution = solver.run(b)
    assert solution.converged
    figures = {"seconds": time.perf_counter() - start, "setup": setup, "memory": resident("VmHWM") - idle}
    figures |= {"iterations": solution.iterations, "edges": (L.nnz - L.shape[0]) / 2}
    for name in ("bytes", "messages", "reductions"):
        figures |= {f"setup {name}": before[name], name: (ranks.traffic[name] - before[name]) / solution.iterations}
    return dict(zip(figures, ranks.most([*figures.values()]).tolist(), strict=True))


def work(options: argparse.Namespace) -> None:
    """The first graph is small, and only loads the kernels."""
    results = [measure(stem, options) for stem in options.work]
    if not Ranks.of(None).rank:
        print(json.dumps(results[1:]))


@functools.cache
def launch(folder: str, ranks: int, stems: tuple[str, ...], *flags: str) -> list[dict[str, float]]:
    mpiexec = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    command = [mpiexec or sys.exit("mpiexec is missing"), "-n", str(ranks), sys.executable, __file__, *flags, "--work"]
    done = subprocess.run([*command, saved(folder, "mesh", 30_000), *stems], stdout=subprocess.PIPE, timeout=600)
    done.check_returncode()
    return json.loads(done.stdout)


def table(title: str, header: list[str], rows: list[list[Any]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(f"{c:,.0f}" if isinstance(c, float) else str(c) for c in row) + " |", flush=True)


def iterations(folder: str, edges: int) -> None:
    stems = tuple(saved(folder, family, edges) for family in FAMILIES)
    runs = [launch(folder, 1, stems, "--serial"), *(launch(folder, ranks, stems) for ranks in (1, 2, 4, 8))]
    counts = [[run["iterations"] for run in family] for family in zip(*runs, strict=True)]
    rows = [[family, *row, f"{row[-1] / row[1]:.2f}"] for family, row in zip(FAMILIES, counts, strict=True)]
    header = ["Graph", "Serial solver", "1 rank", "2", "4", "8", "8 over 1"]
    table(f"Iterations at {edges:,} edges (target: a ratio of at most 1.5)", header, rows)


def speed(folder: str, edges: int) -> None:
    stems, rows = (saved(folder, "grid2d", edges),) * 3, []
    runs = {"serial solver": (1, "--serial"), "1 rank": (1,), "2 ranks": (2,)}
    best = {
        name: min(launch(folder, ranks, stems, *flags), key=lambda run: run["seconds"])
        for name, (ranks, *flags) in runs.items()
    }
    for name, run in best.items():
        gain = best["1 rank"]["seconds"] / run["seconds"]
        rows.append([name, f"{run['setup']:.2f}", f"{run['seconds']:.2f}", run["iterations"], f"{gain:.2f}"])
    title = f"A grid of {edges:,} edges, one thread a rank, best of three (target: a speed-up of at least 1.5)"
    table(title, ["Run", "Setup, s", "Setup and solve, s", "Iterations", "Speed-up"], rows)


def memory(folder: str, edges: int) -> None:
    rows = []
    for family in FAMILIES:  # a launch each, so that none reuses memory that another has freed
        one, four = (launch(folder, ranks, (saved(folder, family, edges),))[0] for ranks in (1, 4))
        sizes = [run["memory"] / 1e6 for run in (one, four)]
        rows.append([family, *sizes, f"{sizes[1] / sizes[0]:.0%}", four["memory"] / four["edges"]])
    title = f"Peak memory of a rank at {edges:,} edges, its input included, less the idle process (target: 40%)"
    table(title, ["Graph", "1 rank, MB", "4 ranks, MB", "Share", "Bytes for each edge of the rank"], rows)


def traffic(folder: str, edges: int) -> None:
    stems, moved = tuple(saved(folder, family, edges) for family in FAMILIES), ["mesh", "social"]
    runs = launch(folder, 8, stems) + launch(folder, 8, stems[-2:], "--repartition")
    rows = [
        [
            name,
            run["setup bytes"] / 1e3,
            run["iterations"],
            run["bytes"] / 1e3,
            run["messages"],
            f"{run['reductions']:.1f}",
        ]
        for name, run in zip([*FAMILIES, *(f"{family}, repartitioned" for family in moved)], runs, strict=True)
    ]
    title = f"Sent by the busiest of 8 ranks at {edges:,} edges; a step includes its share of the certificate"
    table(title, ["Graph", "Setup, kB", "Steps", "kB a step", "Messages a step", "Reductions a step"], rows)


PARTS = {iterations: 1_000_000, speed: 10_000_000, memory: 4_000_000, traffic: 1_000_000}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for part in PARTS:
        parser.add_argument(f"--{part.__name__}", action="store_true")
    parser.add_argument("--edges", type=int, help="another size for the parts that run")
    parser.add_argument("--work", nargs="+", help=argparse.SUPPRESS)
    for flag in ("--serial", "--repartition"):
        parser.add_argument(flag, action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.work:
        return work(options)
    with tempfile.TemporaryDirectory() as folder:
        for part in [part for part in PARTS if getattr(options, part.__name__)] or PARTS:
            part(folder, options.edges or PARTS[part])


if __name__ == "__main__":
    main()

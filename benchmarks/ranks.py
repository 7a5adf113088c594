"""The solver on MPI: iterations, speed-up, memory and traffic, as Markdown tables.

    python -m benchmarks.ranks [--iterations] [--speed] [--hypre] [--memory] [--traffic] [--write]

With no flag all run, and --write puts them into the docs. Linux. --speed and --hypre need two quiet cores.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import lapsolver
from benchmarks import boomeramg, graphs
from benchmarks.measure import publish, resident, restart_peak, table
from lapsolver import mpi
from lapsolver.mpi._ranks import Ranks

FAMILIES = ("grid2d", "grid3d", "contrast", "road", "near tree", "mesh", "social")
PAGE = Path(__file__).parents[1] / "docs" / "mpi.md"
_WARM_UP = 150_000  # edges


def saved(folder: str, family: str, edges: int) -> str:
    """Arrays on disk, of which each rank reads its own rows alone."""
    stem = f"{folder}/{family}-{edges}"
    if not Path(f"{stem}.b.npy").exists():
        L = graphs.make(family, edges)
        b = graphs.demand(L)
        for name, array in {"indptr": L.indptr, "indices": L.indices, "data": L.data, "b": b}.items():
            np.save(f"{stem}.{name}.npy", array)
    return stem


def own_rows(stem: str, rank: int, size: int) -> tuple[sp.csr_array, np.ndarray]:
    indptr, indices, data, b = (np.load(f"{stem}.{name}.npy", "r") for name in ("indptr", "indices", "data", "b"))
    first, last = b.size * rank // size, b.size * (rank + 1) // size
    entries = slice(indptr[first], indptr[last])
    arrays = np.array(data[entries]), np.array(indices[entries]), np.array(indptr[first : last + 1] - indptr[first])
    return sp.csr_array(arrays, (last - first, b.size)), np.array(b[first:last])


def measure(stem: str, options: argparse.Namespace) -> dict[str, Any]:
    """One solve to 1e-8, setup included. Each figure is the greatest over the ranks."""
    ranks, idle = Ranks.of(None), restart_peak()
    L, b = own_rows(stem, ranks.rank, ranks.size)
    restart_peak()  # with the rows and without the file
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
    """Small graphs come first, and only load the kernels."""
    for stem in options.warm_up:
        measure(stem, options)
    results = [measure(stem, options) for stem in options.work]
    if not Ranks.of(None).rank:
        print(json.dumps(results))


def launch(folder: str, ranks: int, stems: tuple[str, ...], *flags: str) -> list[dict[str, float]]:
    mpiexec = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    command = [mpiexec or sys.exit("mpiexec is missing"), "-n", str(ranks), sys.executable, "-m", "benchmarks.ranks"]
    warm_up = [saved(folder, family, _WARM_UP) for family in FAMILIES if any(f"/{family}-" in stem for stem in stems)]
    done = subprocess.run(
        [*command, *flags, "--warm-up", *warm_up, "--work", *stems], stdout=subprocess.PIPE, timeout=600
    )
    done.check_returncode()
    return json.loads(done.stdout)


def _table(header: list[str], rows: list[list[Any]]) -> str:
    return table(header, [[f"{cell:,.0f}" if isinstance(cell, float) else cell for cell in row] for row in rows])


def iterations(folder: str, edges: int) -> str:
    stems = tuple(saved(folder, family, edges) for family in FAMILIES)
    runs = [launch(folder, 1, stems, "--serial"), *(launch(folder, ranks, stems) for ranks in (1, 2, 4, 8))]
    counts = [[run["iterations"] for run in family] for family in zip(*runs, strict=True)]
    rows = [[family, *row, f"{row[-1] / row[1]:.2f}"] for family, row in zip(FAMILIES, counts, strict=True)]
    return _table(["Graph", "Serial solver", "1 rank", "2", "4", "8", "8 over 1"], rows)


def speed(folder: str, edges: int) -> str:
    """The launches take turns, so that a slow spell of the machine falls on all alike."""
    stems, rows = (saved(folder, "grid2d", edges),) * 2, []
    launches = {"serial solver": (1, "--serial"), "1 rank": (1,), "2 ranks": (2,)}
    runs: dict[str, list[dict[str, float]]] = {name: [] for name in launches}
    for _ in range(2):
        for name, (ranks, *flags) in launches.items():
            runs[name] += launch(folder, ranks, stems, *flags)
    medians = {name: _medians(each) for name, each in runs.items()}
    for name, run in medians.items():
        gain = medians["1 rank"]["seconds"] / run["seconds"]
        rows.append([name, f"{run['setup']:.2f}", f"{run['seconds']:.2f}", run["iterations"], f"{gain:.2f}"])
    return _table(["Run", "Setup, s", "Setup and solve, s", "Iterations", "Speed-up"], rows)


def _medians(runs: list[dict[str, float]]) -> dict[str, float]:
    return {key: statistics.median(run[key] for run in runs) for key in runs[0]}


def hypre(folder: str, edges: int) -> str:
    """Two ranks of ours beside two of BoomerAMG, in the faster of its variants, on the same blocks of rows."""
    if not boomeramg.VARIANTS:
        return "hypre is not installed, so it was not compared."
    rows = []
    for family in FAMILIES:
        stem = saved(folder, family, edges)
        ours, theirs = _medians(launch(folder, 2, (stem,) * 3)), {}
        for variant in reversed(boomeramg.VARIANTS):
            limit = 1.5 * min((seconds for seconds, _ in theirs.values()), default=20 * ours["seconds"])
            if runs := boomeramg.run(variant, *own_rows(stem, 0, 1), 2, limit):
                theirs[variant] = min(runs.seconds), runs.steps
        row = [family, 1e3 * ours["seconds"], ours["iterations"]]
        if not theirs:
            rows.append([*row, "neither finished", "", "", "over 30"])
            continue
        variant = min(theirs, key=theirs.get)
        seconds, steps = theirs[variant]
        rows.append([*row, variant, 1e3 * seconds, steps, f"{seconds / ours['seconds']:.1f}"])
    return _table(["Graph", "ms", "Steps", "hypre's variant", "ms", "Steps", "Speed-up"], rows)


def memory(folder: str, edges: int) -> str:
    rows = []
    for family in FAMILIES:  # a launch each, so that none reuses memory that another has freed
        one, four = (launch(folder, ranks, (saved(folder, family, edges),))[0] for ranks in (1, 4))
        sizes = [run["memory"] / 1e6 for run in (one, four)]
        rows.append([family, *sizes, f"{sizes[1] / sizes[0]:.0%}", four["memory"] / four["edges"]])
    return _table(["Graph", "1 rank, MB", "4 ranks, MB", "Share", "Bytes for each edge of the rank"], rows)


def traffic(folder: str, edges: int) -> str:
    stems = tuple(saved(folder, family, edges) for family in FAMILIES)
    runs = launch(folder, 8, stems) + launch(folder, 8, stems[-2:], "--repartition")
    rows = []
    for name, run in zip([*FAMILIES, *(f"{family}, repartitioned" for family in FAMILIES[-2:])], runs, strict=True):
        step = run["bytes"] / 1e3, run["messages"], f"{run['reductions']:.1f}"
        rows.append([name, run["setup bytes"] / 1e3, run["iterations"], *step])
    return _table(["Graph", "Setup, kB", "Steps", "kB a step", "Messages a step", "Reductions a step"], rows)


PARTS = {iterations: 1_000_000, speed: 10_000_000, hypre: 1_000_000, memory: 4_000_000, traffic: 1_000_000}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for part in PARTS:
        parser.add_argument(f"--{part.__name__}", action="store_true")
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--edges", type=int, help="another size for the parts that run")
    for flag in ("--warm-up", "--work"):
        parser.add_argument(flag, nargs="+", help=argparse.SUPPRESS)
    for flag in ("--serial", "--repartition"):
        parser.add_argument(flag, action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.work:
        return work(options)
    with tempfile.TemporaryDirectory() as folder:
        for part in [part for part in PARTS if getattr(options, part.__name__)] or PARTS:
            publish(part.__name__, part(folder, options.edges or PARTS[part]), options.write, PAGE)


if __name__ == "__main__":
    main()

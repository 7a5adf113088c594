"""The MPI methods when messages are slow: ``mpiexec -n 2 python -m benchmarks.latency [--latency SECONDS]``.

It counts the exchanges and the global sums that a solve waits for. With `--latency` it also times the solve, while
each exchange is held up that long, and each sum as on a tree of `--ranks` ranks.
"""

from __future__ import annotations

import argparse
import math
import time
from collections import Counter
from typing import Any

import numpy as np
from mpi4py import MPI

from lapsolver import gallery, mpi
from lapsolver.mpi._ranks import Ranks

GRAPHS = {
    "expander": lambda: gallery.expander(4000),
    "small world": lambda: gallery.small_world(4000),
    "cube": lambda: gallery.grid(16, 16, 16),
    "grid": lambda: gallery.grid(64, 64),
}


def slow_down(latency: float, hops: int, waits: Counter[str]) -> None:
    """A lagged sum is ready `hops` latencies after it began, and is waited for only if it is read sooner."""
    transfer, reduce, begin_sum, end_sum = Ranks.transfer, Ranks._reduce, Ranks.begin_sum, Ranks.end_sum
    ready = [0.0]

    def held_up(call: Any, kind: str, seconds: Any) -> Any:
        def slowed(*arguments: Any) -> Any:
            waits[kind] += 1
            time.sleep(max(seconds(), 0))
            return call(*arguments)

        return slowed

    def begun(ranks: Ranks, values: Any) -> None:
        ready[0] = time.perf_counter() + hops * latency
        begin_sum(ranks, values)

    Ranks.transfer = held_up(transfer, "exchanges", lambda: latency)
    Ranks._reduce = held_up(reduce, "sums", lambda: hops * latency)
    Ranks.begin_sum, Ranks.end_sum = begun, held_up(end_sum, "lagged", lambda: ready[0] - time.perf_counter())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--latency", type=float, default=0.0)
    parser.add_argument("--ranks", type=int, default=64)
    options, waits, comm = parser.parse_args(), Counter[str](), MPI.COMM_WORLD
    hops = math.ceil(math.log2(options.ranks))
    slow_down(options.latency, hops, waits)
    rows = ["| graph | method | exchanges | sums waited for | latencies |" + " seconds |" * bool(options.latency)]
    rows.append("|---|---|" + "--:|" * (3 + bool(options.latency)))
    for name, make in GRAPHS.items():
        L = make()
        b = np.random.default_rng(0).standard_normal(L.shape[0])
        mine = np.array_split(np.arange(len(b)), comm.size)[comm.rank]
        for method in "jacobi", "multigrid", "chebyshev":
            solver = mpi.Solver(L[mine], method=method)
            for _ in range(1 + bool(options.latency)):  # the first solve may compile
                waits.clear()
                start = time.perf_counter()
                solver.solve((b - b.mean())[mine])
            timed = f" {time.perf_counter() - start:.3f} |" * bool(options.latency)
            latencies = waits["exchanges"] + hops * waits["sums"]
            rows.append(f"| {name} | {method} | {waits['exchanges']} | {waits['sums']} | {latencies} |{timed}")
    if comm.rank == 0:
        print("\n".join(rows))


if __name__ == "__main__":
    main()

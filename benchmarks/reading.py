"""Time and peak memory of reading a large edge list, beside numpy.loadtxt on the same file.

    python benchmarks/reading.py [--lines 10000000] [--all]

Each reading runs in a new process. loadtxt only parses; read_graph also numbers the nodes, merges repeats and builds
the Laplacian. The edges are uniformly random and unsorted, which is the worst case for those steps.
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from lapsolver._files import read_graph

LINES = {
    "unweighted": "{0} {1}\n",
    "weighted": "{0} {1} {2!r}\n",
    "sparse ids": "{0}0000007 {1}0000007\n",
    "names": "n{0} n{1}\n",
}


def write(path: Path, case: str, lines: int) -> None:
    random = np.random.default_rng(0)
    with path.open("w") as stream:
        for start in range(0, lines, 10**5):
            count = min(10**5, lines - start)
            tails, heads = random.integers(1, lines // 10 + 2, (2, count)).tolist()
            stream.writelines(map(LINES[case].format, tails, heads, random.uniform(0.1, 10, count).tolist()))


def measure(path: Path, case: str, ours: bool) -> tuple[float, float]:
    warnings.simplefilter("ignore")  # random pairs repeat
    start = time.perf_counter()
    if ours:
        read_graph(path)
    else:
        np.loadtxt(path, dtype={"weighted": "i8,i8,f8", "names": "U10"}.get(case, "i8"))
    seconds = time.perf_counter() - start
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def apart(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--lines", type=int, default=10**7)
    parser.add_argument("--all", action="store_true", help="also ids with wide gaps, and names")
    options = parser.parse_args()
    print(f"| {options.lines:,} lines | File, MB | read_graph, s | Peak, MB | numpy.loadtxt, s | Peak, MB |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.txt")
        for case in list(LINES)[: None if options.all else 2]:
            apart(write, path, case, options.lines)
            figures = ["{:.1f} | {:.0f}".format(*apart(measure, path, case, ours)) for ours in (True, False)]
            print(f"| {case} | {path.stat().st_size / 1e6:.0f} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main()

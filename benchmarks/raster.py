"""The time from a raster's file to its current map, beside the time of the solve within it.

    python benchmarks/raster.py [--side 2000] [--repeats 3]

The solve is the `seconds` that the command reports: setting up and solving, to 1e-8. "File to map" is the whole command
in a process that has already started and loaded its kernels, and "process" is the whole of a new process.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from lapsolver._cli import main as command
from lapsolver._files.found import Grid
from lapsolver._files.output import write_raster


def landscape(side: int) -> np.ndarray:
    """Conductances over three decades in patches of several sizes, with lakes that have no data."""
    random = np.random.default_rng(0)
    fields = [gaussian_filter(random.standard_normal((side, side)), width) for width in (2, 8, 30)]
    height = sum(field / field.std() for field in fields) / 3**0.5
    height[[0, -1]] = np.maximum(height[[0, -1]], 0)  # dry shores for the source and the sink
    return np.where(height < -2, np.nan, 10 ** np.clip(height / 2, -1.5, 1.5))


def timed(words: list[str]) -> tuple[float, float]:
    """The seconds of the solve, and of the command."""
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(io.StringIO()) as said:
        if command(words):
            raise SystemExit(said.getvalue())
    return json.loads(printed.getvalue())["seconds"], time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--side", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    side = options.side
    image, grid = landscape(side), Grid((side, side), (500_000.0, 4_200_000.0, 30.0, 30.0))
    print(f"| {side:,} × {side:,} cells | Neighbours | Solve, s | File to map, s | Ratio | Process, s |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for name, suffix in (("ESRI ASCII", ".asc"), ("GeoTIFF", ".tif")):
            given, current = Path(folder, f"habitat{suffix}"), Path(folder, f"current{suffix}")
            write_raster(given, grid, np.arange(image.size), [image.ravel()], digits=5)
            for neighbours in ("4", "8"):
                words = ["solve", str(given), "--source", "0,0", "--sink", f"{side - 1},{side - 1}", "--json"]
                words += ["--neighbours", neighbours, "--flow", str(current)]
                timed(words)
                solve, whole = np.median([timed(words) for _ in range(options.repeats)], axis=0)
                start = time.perf_counter()
                subprocess.run([sys.executable, "-m", "lapsolver", *words], check=True, capture_output=True)
                process = time.perf_counter() - start
                figures = " | ".join(f"{figure:.2f}" for figure in (solve, whole, whole / solve, process))
                print(f"| {name} | {neighbours} | {figures} |", flush=True)


if __name__ == "__main__":
    main()

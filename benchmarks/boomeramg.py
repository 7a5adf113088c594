"""hypre's BoomerAMG as a peer, through a small C program. It needs Debian's `libhypre-dev` and a C compiler.

Debian builds hypre on Open MPI, so that is called by name: the `mpiexec` beside Python may be another MPI's.
"""

from __future__ import annotations

import contextlib
import functools
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from benchmarks.measure import Runs

_HEADERS = Path("/usr/include/hypre")
_COMPILER, _LAUNCHER = shutil.which("mpicc.openmpi"), shutil.which("mpiexec.openmpi")
_ONE_MACHINE = ["--allow-run-as-root", "--oversubscribe", "--mca", "pml", "ob1", "--mca", "btl", "self,vader"]
_QUICK_END = ["--mca", "odls_base_sigkill_timeout", "0"]

VARIANTS = {"BoomerAMG": 0, "BoomerAMG aggressive": 1} if _HEADERS.is_dir() and _COMPILER and _LAUNCHER else {}
"""The levels of aggressive coarsening in each. There is none where hypre is absent."""


@functools.cache
def _built() -> tempfile.TemporaryDirectory[str]:
    folder, source = tempfile.TemporaryDirectory(), Path(__file__).with_suffix(".c")
    subprocess.run([_COMPILER, "-O2", f"-I{_HEADERS}", source, "-lHYPRE", "-o", f"{folder.name}/boomeramg"], check=True)
    return folder


@contextlib.contextmanager
def _on_disk(L: sp.csr_array, b: np.ndarray) -> Iterator[str]:
    """With the last node grounded."""
    A = L[:-1, :-1]
    arrays = {"indptr": A.indptr.astype(np.int32), "indices": A.indices.astype(np.int32), "data": A.data, "b": b[:-1]}
    with tempfile.TemporaryDirectory() as folder:
        for name, array in arrays.items():
            array.tofile(f"{folder}/{name}")
        yield folder


def run(variant: str, L: sp.csr_array, b: np.ndarray, count: int, limit: float = 600, ranks: int = 2) -> Runs | None:
    """Solve `count` times in one launch. None if it fails, or one solve outlasts the limit."""
    with _on_disk(L, b) as folder:
        program = [f"{_built().name}/boomeramg", folder, str(VARIANTS[variant]), str(count), str(limit)]
        command = [_LAUNCHER, *_ONE_MACHINE, *_QUICK_END, "-n", str(ranks), *program]
        done = subprocess.run(command, env=os.environ | {"OMP_NUM_THREADS": "1"}, capture_output=True, text=True)
        if done.returncode or not Path(folder, "x").exists():
            return None
        seconds, steps, rises = np.loadtxt(done.stdout.splitlines(), ndmin=2).T
        return Runs(np.append(np.fromfile(f"{folder}/x"), 0), int(steps[0]), seconds.tolist(), int(rises[0]))

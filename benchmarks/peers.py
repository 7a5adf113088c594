"""The other solvers. Each sets up, solves to a relative residual, and counts its steps."""

from __future__ import annotations

import functools
import importlib.util
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

from benchmarks import boomeramg, measure
from benchmarks.measure import Runs

RTOL = 1e-8
Answer = tuple[np.ndarray, int]


def _conjugate_gradients(A: Any, b: np.ndarray, M: Any, deadline: float) -> Answer:
    steps = 0

    def count(x: np.ndarray) -> None:
        nonlocal steps
        steps += 1
        if time.perf_counter() > deadline:
            raise TimeoutError

    return cg(A, b, rtol=RTOL, M=M, callback=count, maxiter=20_000)[0], steps


def jacobi(L: sp.csr_array, b: np.ndarray, deadline: float) -> Answer:
    return _conjugate_gradients(L, b, sp.diags_array(1 / L.diagonal()), deadline)


def apxchol(L: sp.csr_array, b: np.ndarray, deadline: float) -> Answer:
    import apxchol

    result = apxchol.factorize(L, keep_factor=False).solve(b, rtol=RTOL, maxiter=2000)
    return result.x, result.iters


def approx_chol(L: sp.csr_array, b: np.ndarray, deadline: float) -> Answer:
    import approx_chol

    return _conjugate_gradients(L, b, approx_chol.factorize(L), deadline)


def pyamg(builder: str, L: sp.csr_array, b: np.ndarray, deadline: float) -> Answer:
    import pyamg

    A = sp.csr_matrix(L)[:-1, :-1]
    x, steps = _conjugate_gradients(A, b[:-1], getattr(pyamg, builder)(A).aspreconditioner(), deadline)
    return np.append(x, 0), steps


def amgcl(coarsening: str, L: sp.csr_array, b: np.ndarray, deadline: float) -> Answer:
    import pyamgcl

    cycle = pyamgcl.amg(sp.csr_matrix(L)[:-1, :-1], {"coarsening.type": coarsening})
    loop = pyamgcl.solver(cycle, {"type": "cg", "tol": RTOL, "maxiter": 2000})
    return np.append(loop(b[:-1]), 0), loop.iters


def cholmod_factor(L: sp.csr_array) -> Callable[[np.ndarray], np.ndarray]:
    from sksparse.cholmod import cholesky

    factor = cholesky(sp.csc_matrix(L)[:-1, :-1])
    return lambda b: np.concatenate([factor(b[:-1]), np.zeros_like(b[:1])])


def cholmod(L: sp.csr_array, b: np.ndarray, deadline: float) -> Answer:
    return cholmod_factor(L)(b), 1


HAS_CHOLMOD = importlib.util.find_spec("sksparse") is not None
_AMGCL = {"AMGCL aggregation": "smoothed_aggregation", "AMGCL classical": "ruge_stuben"}
PEERS: dict[str, Callable[[sp.csr_array, np.ndarray, float], Answer]] = {
    "Jacobi CG": jacobi,
    **{name: functools.partial(amgcl, kind) for name, kind in _AMGCL.items() if importlib.util.find_spec("pyamgcl")},
    "approx-chol": approx_chol,
    "apxchol": apxchol,
    **({"CHOLMOD": cholmod} if HAS_CHOLMOD else {}),
    "PyAMG classical": functools.partial(pyamg, "ruge_stuben_solver"),
    "PyAMG aggregation": functools.partial(pyamg, "smoothed_aggregation_solver"),
}
"""Those that Python calls."""
NAMES = [*reversed(boomeramg.VARIANTS), *PEERS]
"""All that are installed, with the likely winners first: their times cut the others' trials short."""


def load() -> None:
    """Import the peers, so that no timed run pays for it."""
    for module in ("approx_chol", "apxchol", "pyamg", "pyamgcl", "sksparse"):
        if importlib.util.find_spec(module):
            importlib.import_module("sksparse.cholmod" if module == "sksparse" else module)


def run(peer: str, L: sp.csr_array, b: np.ndarray, count: int) -> Runs:
    """Solve `count` times. The answer and the memory are those of the first, which starts on fresh memory."""
    if peer in boomeramg.VARIANTS:
        runs = boomeramg.run(peer, L, b, count)
        assert runs, f"{peer} failed"
        return runs
    solve = functools.partial(PEERS[peer], L, b, math.inf)
    before, start = measure.restart_peak(), time.perf_counter()
    x, steps = solve()
    first, memory = time.perf_counter() - start, measure.resident("VmHWM") - before
    return Runs(x, steps, [first, *(measure.seconds(solve) for _ in range(count - 1))], memory)


def trial(peer: str, L: sp.csr_array, b: np.ndarray, limit: float) -> Runs | None:
    """A few solves in another process, or one if they are long. None if they fail or outlast the limit."""
    count = 15 if limit < 0.01 else 3 if limit < 0.2 else 1
    if peer in boomeramg.VARIANTS:
        return boomeramg.run(peer, L, b, count, limit + 0.02)

    def attempt() -> Runs | None:
        try:
            return run(peer, L, b, count)
        except (ValueError, RuntimeError) as error:  # as for a negative weight
            return print(f"{peer} refuses: {error}", flush=True)

    return measure.forked(attempt, count * limit + 0.1)

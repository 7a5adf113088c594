"""The other solvers that Python can install. Each sets up, solves to a relative residual, and counts its steps."""

from __future__ import annotations

import functools
import importlib.util
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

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


def cholmod_factor(L: sp.csr_array) -> Callable[[np.ndarray], np.ndarray]:
    from sksparse.cholmod import cholesky

    factor = cholesky(sp.csc_matrix(L)[:-1, :-1])
    return lambda b: np.concatenate([factor(b[:-1]), np.zeros_like(b[:1])])


def cholmod(L: sp.csr_array, b: np.ndarray, deadline: float) -> Answer:
    return cholmod_factor(L)(b), 1


HAS_CHOLMOD = importlib.util.find_spec("sksparse") is not None
PEERS: dict[str, Callable[[sp.csr_array, np.ndarray, float], Answer]] = {
    "apxchol": apxchol,
    "Jacobi CG": jacobi,
    "approx-chol": approx_chol,
    "PyAMG classical": functools.partial(pyamg, "ruge_stuben_solver"),
    "PyAMG aggregation": functools.partial(pyamg, "smoothed_aggregation_solver"),
    **({"CHOLMOD": cholmod} if HAS_CHOLMOD else {}),
}

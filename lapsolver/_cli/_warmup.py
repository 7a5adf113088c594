"""`warmup`: filling the cache of compiled kernels."""

from __future__ import annotations

import time
from argparse import Namespace
from typing import Any

import numpy as np
import scipy.sparse as sp

import lapsolver
from lapsolver import gallery
from lapsolver._cli._console import Console


def warmup(options: Namespace, console: Console) -> None:
    """Solve small systems that between them take every path: each precision, vectors and blocks, each method."""
    from lapsolver.accounting import Accountant

    start, random = time.perf_counter(), np.random.default_rng(0)
    grid = gallery.grid(20, 20)

    def run(L: sp.csr_array, columns: int, **settings: Any) -> lapsolver.Solver:
        solver = lapsolver.Solver(L, **settings)
        solver.run(L @ random.random((L.shape[0], columns)), 1e-3)
        return solver

    with console.busy("warming up"):
        for L in (gallery.tree(25_000, 30_000), gallery.reweighted(grid, 10) + sp.eye_array(400)):
            for method in ("multigrid", "cholesky"):
                solver = run(L, 9, method=method, threads=2)
                solver.update(L)
                solver.aspreconditioner().matvec(np.ones(L.shape[0]))
        faint = gallery.reweighted(gallery.expander(4000), 14)
        for L in (gallery.mesh(25_000), gallery.grid(50, 100), gallery.path(40_000), gallery.tree(25_000, 500), faint):
            run(L, 9)
        run(gallery.reweighted(gallery.cliques(4, 50), 1), 9, method="jacobi")
        for model in ("congest", "supported", "hybrid") if options.all else ():
            for method in ("multigrid", "minor"):
                run(grid, 1, method=method, accountant=Accountant(model))
    seconds = time.perf_counter() - start
    print(f"compiled in {seconds:.0f} s" if console.compiled else "the cache was already full")

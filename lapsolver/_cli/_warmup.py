"""`warmup`: filling the cache of compiled kernels, by small calls that between them take every path."""

from __future__ import annotations

import contextlib
import functools
import time
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

import lapsolver
from lapsolver import gallery
from lapsolver._base import waiting
from lapsolver._base.errors import hearer
from lapsolver._cli._console import Console

_LARGE = 25_000  # nodes: enough for float32, renumbering and a second thread


def _demand(L: sp.csr_array, *columns: int) -> np.ndarray:
    return L @ np.random.default_rng(0).random((L.shape[0], *columns))


def _solve(L: sp.csr_array, *columns: int, **settings: Any) -> None:
    lapsolver.solve(L, _demand(L, *columns), threads=2, **settings)


def _leaky_grid() -> sp.csr_array:
    return gallery.reweighted(gallery.grid(20, 20), 10) + sp.eye_array(400)


def _communities() -> sp.csr_array:
    """Small cliques: the neighbourhoods in a graph that is nearly a tree."""
    near = abs(gallery.tree(5000, 500))
    return lapsolver.laplacian(near @ near)


def _blocks() -> None:
    for L in (gallery.mesh(_LARGE), gallery.grid(50, 100), gallery.tree(_LARGE, 500)):
        _solve(L, 17, eps=1e-3, method="multigrid")
    _solve(gallery.reweighted(gallery.cliques(4, 50), 1), 9, method="jacobi")


def _reuse() -> None:
    for L in (gallery.tree(_LARGE, 30_000), _leaky_grid()):
        for method in ("multigrid", "cholesky"):
            solver = lapsolver.Solver(L, method=method, threads=2)
            solver.run(_demand(L, 9), 1e-3)
            solver.update(L)
            solver.aspreconditioner().matvec(np.ones(L.shape[0]))


def _direct() -> None:
    for L in (gallery.mesh(_LARGE), gallery.tree(5000, 500), _leaky_grid()):
        _solve(L, 9, method="direct")
    _solve(gallery.grid(2000, 2))  # a ladder is condensed


def _wide_weights() -> None:
    graded = lapsolver.Solver(gallery.reweighted(gallery.grid(20, 20), 100), method="multigrid")
    graded.run(np.r_[1.0, np.zeros(398), -1])
    for columns in ((), (8,)):
        _solve(sp.block_diag([_leaky_grid(), gallery.grid(20, 20)], format="csr"), *columns)


def _forms() -> None:
    grid = gallery.grid(30, 30)
    _solve(gallery.surface(5000))
    _solve(grid + grid @ grid, eps=1e-3)  # negative weights that are hard to prove
    _solve(grid - 0.1 * sp.eye_array(900), eps=1e-3)  # indefinite
    _solve(sp.diags_array(np.linspace(1, 2, 900)) @ grid)
    _solve(grid, fixed={0: 1})


def _jobs() -> None:
    grid = gallery.grid(40, 40)
    for L in (grid, lapsolver.Solver(grid, method="multigrid")):
        lapsolver.lowest_eigenpairs(L, 4, mass="degree")
        lapsolver.edge_resistances(L, 0.5)


def _files() -> None:
    """Only files of many megabytes reach these kernels by themselves."""
    from lapsolver._files import scan
    from lapsolver._systems.raster import current_through

    scan.scan(b"a-long-name another 1\n", 0, None, ".", 3, [0, 1], [2])
    scan.printed(np.ones((1, 1)), 6, "0")
    current_through(lapsolver.raster_laplacian(np.ones((3, 3)))[0], np.ones(9))


def _accounted() -> None:
    from lapsolver.accounting import Accountant

    _solve(gallery.reweighted(gallery.grid(30, 30), 12), eps=1e-3, method="chebyshev")
    for model in ("congest", "supported", "hybrid"):
        for method in ("auto", "multigrid", "minor"):
            _solve(gallery.grid(20, 20), eps=1e-3, method=method, accountant=Accountant(model))


_GRAPHS: dict[str, Callable[[], sp.csr_array]] = {
    "tiny": lambda: gallery.grid(10, 10),
    "small": lambda: gallery.mesh(2000),
    "medium": lambda: gallery.mesh(10_000),
    "grid": lambda: gallery.grid(160, 160),
    "mesh": lambda: gallery.mesh(_LARGE),
    "contrast": lambda: gallery.reweighted(gallery.grid(160, 160), 6),
    "social": lambda: gallery.power_law(_LARGE),
    "small-social": lambda: gallery.power_law(5000, 6),
    "thin": lambda: gallery.tree(2 * _LARGE, 10_000),
    "path": lambda: gallery.path(40_000),
    "faint": lambda: gallery.reweighted(gallery.expander(4000), 14),
    "dense": lambda: gallery.cliques(4, 50),
    "leaky": _leaky_grid,
    "communities": _communities,
}
FIRST_SOLVES: dict[str, Callable[[], None]] = {
    name: functools.partial(lambda make: _solve(make()), make) for name, make in _GRAPHS.items()
}
REHEARSALS = FIRST_SOLVES | {
    each.__name__[1:]: each for each in (_blocks, _reuse, _direct, _wide_weights, _forms, _jobs)
}
"""After a change to these or to the kernels that they run, `python -m benchmarks.routes` lists those anew."""
FURTHER_REHEARSALS = {"files": _files, "accounted": _accounted}


def warmup(options: Namespace, console: Console) -> None:
    start, rehearsals = time.perf_counter(), REHEARSALS | (FURTHER_REHEARSALS if options.all else {})
    with waiting.expecting(rehearsals), contextlib.ExitStack() as cleanup:
        cleanup.callback(hearer.reset, hearer.set(lambda message: None))  # the warnings are about made-up input
        for rehearse in rehearsals.values():
            rehearse()
    seconds = time.perf_counter() - start
    print(f"compiled in {seconds:.0f} s" if console.compiled else "the cache was already full")

"""`solve` and `Solver` on MPI."""

from __future__ import annotations

import contextlib
import ctypes
from typing import Any

from lapsolver._base.arguments import one_of, whole
from lapsolver._base.naming import public
from lapsolver._base.threads import Team
from lapsolver._solver.goal import Goal, Progress
from lapsolver._solver.solution import Solution, require_converged
from lapsolver._solver.solver import answer
from lapsolver._systems.system import entries_of
from lapsolver.mpi._engine import RankCaller, RankEngine
from lapsolver.mpi._ranks import Ranks
from lapsolver.mpi._system import check_rows

METHODS = ("auto", "jacobi", "multigrid", "chebyshev")


@public("lapsolver.mpi")
class Solver:
    """A system spread over MPI ranks, set up once and solved many times. Every rank makes every call.

    Parameters
    ----------
    L_rows : sparse matrix or array of shape (rows, n)
        This rank's block of a Laplacian, SDDM or SDD matrix, with global columns. Blocks follow the ranks' order and
        may have any sizes, zero too. It is copied.
    comm : mpi4py intracommunicator, optional
        By default ``MPI.COMM_WORLD``.
    method : {"auto", "jacobi", "multigrid", "chebyshev"}
    seed : int
        The same seed, blocks and thread counts give the same bits.
    threads : int, optional
        The most threads on this rank. By default its share of the machine's cores.
    """

    def __init__(
        self, L_rows: Any, comm: Any = None, *, method: str = "auto", seed: int = 0, threads: int | None = None
    ) -> None:
        self._ranks = ranks = Ranks.of(comm)
        with ranks.together():
            method, seed = one_of(method, "method on MPI", METHODS), whole(seed, "seed", 0) % 2**52
            self._threads = ranks.threads if threads is None else whole(threads, "threads", 1)
            ranks.require_alike({"method": METHODS.index(method), "seed": seed})
            with Team(self._threads, entries_of(L_rows)) as team:
                self._engine = RankEngine(check_rows(L_rows, ranks, team), method, seed, team)
            self._caller = RankCaller(ranks, self._engine.system.n)
        _release_heap()

    def solve(
        self,
        b_rows: Any,
        eps: float = 1e-8,
        *,
        x0: Any = None,
        maxiter: int | None = None,
        progress: Progress = None,
        rtol: float | None = None,
        atol: float | None = None,
    ) -> Any:
        """Return this rank's rows of L⁺b to a proved accuracy, or raise `ConvergenceError` on every rank."""
        solution = self.run(b_rows, eps, x0=x0, maxiter=maxiter, progress=progress, rtol=rtol, atol=atol)
        return require_converged(solution, eps, rtol, atol)

    def run(
        self,
        b_rows: Any,
        eps: float = 1e-8,
        *,
        x0: Any = None,
        maxiter: int | None = None,
        progress: Progress = None,
        rtol: float | None = None,
        atol: float | None = None,
    ) -> Solution:
        """As `solve`, but return the record and do not raise. Its `x` has this rank's rows; the rest is global."""
        ranks = self._ranks
        with ranks.together(), Team(self._threads, self._engine.graph.entries) as team:
            speechless = progress is True and ranks.rank > 0
            goal = Goal.checked(eps, rtol, maxiter, None if speechless else progress, atol)
            return answer(self._engine, self._caller, b_rows, x0, goal, team)

    def __repr__(self) -> str:
        engine, ranks = self._engine, self._ranks
        return (
            f"Solver for {self._caller.n:,} nodes on {ranks.size} ranks, method {engine.first.method}; "
            f"rank {ranks.rank} has {engine.system.n:,} rows and {engine.graph.ghosts.size:,} ghosts"
        )


def solve(
    L_rows: Any,
    b_rows: Any,
    eps: float = 1e-8,
    comm: Any = None,
    *,
    method: str = "auto",
    seed: int = 0,
    threads: int | None = None,
    x0: Any = None,
    maxiter: int | None = None,
    progress: Progress = None,
    rtol: float | None = None,
    atol: float | None = None,
) -> Any:
    """Return this rank's rows of an x with ``‖x − L⁺b‖_L ≤ eps ‖L⁺b‖_L``, proved for that x.

    Parameters
    ----------
    L_rows, comm, method, seed, threads
        As for `Solver`.
    b_rows : array of shape (rows,) or (rows, k)
        This rank's rows of the right-hand sides.
    eps, x0, maxiter, progress, rtol, atol
        As for `lapsolver.solve`; `x0` has this rank's rows.

    Raises
    ------
    InputError, ConvergenceError
        On every rank. So does any other exception that one rank meets.
    """
    solver = Solver(L_rows, comm, method=method, seed=seed, threads=threads)
    return solver.solve(b_rows, eps, x0=x0, maxiter=maxiter, progress=progress, rtol=rtol, atol=atol)


def _release_heap() -> None:
    """glibc keeps the setup's scratch arrays after they are freed, and the loop's large vectors cannot reuse them."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)

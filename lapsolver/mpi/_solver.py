"""`solve` and `Solver` on MPI."""

from __future__ import annotations

import contextlib
import ctypes
import threading
from dataclasses import replace
from typing import Any

import numpy as np

from lapsolver._arguments import as_columns, one_of, whole
from lapsolver._chain import Chain
from lapsolver._engine import Engine
from lapsolver._errors import InputError
from lapsolver._progress import ProgressBar
from lapsolver._refinement import Goal
from lapsolver._setup import Setup, Stage, precision_for
from lapsolver._solution import Solution, shaped
from lapsolver._solver import Progress, checked_goal, require_converged, warn_removed
from lapsolver._system import System, entries_of
from lapsolver._threads import Team
from lapsolver.mpi._certificate import RankCertifier
from lapsolver.mpi._forest import RankForest
from lapsolver.mpi._levels import build_chain
from lapsolver.mpi._ranks import Ranks
from lapsolver.mpi._system import check_rows

METHODS = ("auto", "jacobi", "multigrid")


class RankEngine(Engine):
    """The serial engine with its forest, chains and certificate across ranks."""

    certifier = RankCertifier
    forest: Any
    graph: Any

    def __init__(self, system: System, method: str, seed: int, team: Team) -> None:
        self.system, self.method, self.seed = system, method, seed
        self.graph = system.graph
        fast = precision_for(system, self.graph.blocks.total)
        names = ["auto", "multigrid"] if method == "auto" else [method]
        self.stages = [*(Stage(name, fast, 10) for name in names), Stage(names[-1])]
        self._built, self._lock = {}, threading.Lock()
        self.forest = RankForest(self.graph, system.heaviest, system.lightest)
        self.first = self.attempt(self.stages[0], team)

    def _build(self, stage: Stage, team: Team) -> tuple[str, Chain]:
        return build_chain(self.system, self.graph, Setup(stage, self.seed, team, self._grown))

    def attempts(self, team: Team) -> Any:
        yield self.first
        for stage in self.stages[1:]:
            if stage.method != self.first.method or stage is self.stages[-1]:
                yield self.attempt(stage, team)


class Solver:
    """A system spread over MPI ranks, set up once and solved many times. Every rank makes every call.

    Parameters
    ----------
    L_rows : sparse matrix or array of shape (rows, n)
        This rank's block of a Laplacian, SDDM or SDD matrix, with global columns. Blocks follow the ranks' order and
        may have any sizes, zero too. It is copied.
    comm : mpi4py intracommunicator, optional
        By default ``MPI.COMM_WORLD``.
    method : {"auto", "jacobi", "multigrid"}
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
            require_alike(ranks, {"method": METHODS.index(method), "seed": seed})
            with Team(self._threads, entries_of(L_rows)) as team:
                self._engine = RankEngine(check_rows(L_rows, ranks, team), method, seed, team)
            self._n = ranks.count(self._engine.system.n)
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
    ) -> Any:
        """Return this rank's rows of L⁺b to a proved accuracy, or raise `ConvergenceError` on every rank."""
        return require_converged(self.run(b_rows, eps, x0=x0, maxiter=maxiter, progress=progress, rtol=rtol), eps, rtol)

    def run(
        self,
        b_rows: Any,
        eps: float = 1e-8,
        *,
        x0: Any = None,
        maxiter: int | None = None,
        progress: Progress = None,
        rtol: float | None = None,
    ) -> Solution:
        """As `solve`, but return the record and do not raise. Its `x` has this rank's rows; the rest is global."""
        ranks = self._ranks
        with ranks.together(), Team(self._threads, self._engine.graph.entries) as team:
            goal = checked_goal(eps, rtol, maxiter, None if progress is True and ranks.rank else progress)
            try:
                return self._run(b_rows, x0, goal, team)
            finally:
                if isinstance(goal.progress, ProgressBar):
                    goal.progress.close()

    def _run(self, b: Any, x0: Any, goal: Goal, team: Team) -> Solution:
        ranks, n, per = self._ranks, self._engine.system.n, f"rows of L on rank {self._ranks.rank}"
        columns, shape, unit = as_columns(b, n, f"rank {ranks.rank}'s b_rows", per)
        guess = None if x0 is None else as_columns(x0, n, f"rank {ranks.rank}'s x0", per)[0]
        if guess is not None and guess.shape != columns.shape:
            raise InputError(f"x0 has {guess.shape[1]} columns on rank {ranks.rank}, but b has {columns.shape[1]}")
        goal = replace(goal, maxiter=goal.most_steps(self._n))
        settings = {"eps": goal.eps, "rtol": goal.rtol or 0, "maxiter": goal.maxiter, "whether x0 is given": x0 is None}
        require_alike(ranks, {**settings, "the number of columns of b": shape[1] if len(shape) > 1 else -1})
        solution, removed = self._engine.run(columns, guess, goal, team)
        if removed.any():  # a row for each rank, with the same column norms as b
            largest = np.maximum(abs(columns).max(axis=0, initial=0), 5e-324)
            with np.errstate(over="ignore"):
                norms = ranks.table(largest * np.sqrt(((columns / largest) ** 2).sum(axis=0)))
            warn_removed(removed, norms, float(ranks.most(unit if n else 0)))
        return shaped(solution, solution.x.reshape(shape), shape)

    def __repr__(self) -> str:
        engine, ranks = self._engine, self._ranks
        return (
            f"Solver for {self._n:,} nodes on {ranks.size} ranks, method {engine.first.method}; rank {ranks.rank} has "
            f"{engine.system.n:,} rows and {engine.graph.ghosts.size:,} ghosts"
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
) -> Any:
    """Return this rank's rows of an x with ``‖x − L⁺b‖_L ≤ eps ‖L⁺b‖_L``, proved for that x.

    Parameters
    ----------
    L_rows, comm, method, seed, threads
        As for `Solver`.
    b_rows : array of shape (rows,) or (rows, k)
        This rank's rows of the right-hand sides.
    eps, x0, maxiter, progress, rtol
        As for `lapsolver.solve`; `x0` has this rank's rows.

    Raises
    ------
    InputError, ConvergenceError
        On every rank. So does any other exception that one rank meets.
    """
    solver = Solver(L_rows, comm, method=method, seed=seed, threads=threads)
    return solver.solve(b_rows, eps, x0=x0, maxiter=maxiter, progress=progress, rtol=rtol)


def _release_heap() -> None:
    """glibc keeps the setup's scratch arrays after they are freed, and the loop's large vectors cannot reuse them."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def require_alike(ranks: Ranks, settings: dict[str, Any]) -> None:
    """Ranks that disagree on one of these would take different steps."""
    table = ranks.table(np.array([*settings.values()], np.float64))
    for name, values in zip(settings, table.T, strict=True):
        if (values != values[0]).any():
            raise InputError(f"{name} differs between ranks 0 and {(values != values[0]).argmax()}; all must agree")

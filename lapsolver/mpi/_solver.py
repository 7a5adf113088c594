"""`solve` and `Solver` on MPI."""

from __future__ import annotations

import contextlib
import ctypes
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lapsolver._base.arguments import Columns, as_columns, one_of, whole
from lapsolver._base.errors import InputError
from lapsolver._base.naming import public
from lapsolver._base.threads import Team
from lapsolver._base.workspace import Workspace
from lapsolver._levels.chain import Chain
from lapsolver._methods.setup import Setup, Stage, precision_for
from lapsolver._solver.caller import Caller
from lapsolver._solver.engine import Engine
from lapsolver._solver.goal import Goal, Progress
from lapsolver._solver.refinement import Attempt
from lapsolver._solver.solution import Solution, require_converged
from lapsolver._solver.solver import answer
from lapsolver._systems.labels import Labels
from lapsolver._systems.system import entries_of
from lapsolver.mpi._certificate import RankCertifier
from lapsolver.mpi._finish import RankFinisher
from lapsolver.mpi._forest import RankForest
from lapsolver.mpi._levels import build_chain
from lapsolver.mpi._ranks import Ranks
from lapsolver.mpi._system import check_rows

METHODS = ("auto", "jacobi", "multigrid", "chebyshev")


class RankEngine(Engine):
    """The serial engine with its forest, chains and certificate across ranks."""

    forest: Any
    _finisher: RankFinisher | None

    @property
    def graph(self) -> Any:
        """This rank's share."""
        return self.system.graph

    @property
    def _steps(self) -> type[Setup]:
        return Setup

    def _plan(self) -> list[Stage]:
        if self.method == "chebyshev":
            return [Stage("chebyshev"), Stage("multigrid")]
        fast = precision_for(self.system, self.graph.blocks.total)
        names = ["auto", "multigrid"] if self.method == "auto" else [self.method]
        return [*(Stage(name, fast, 10) for name in names), Stage(names[-1])]

    def _start(self, team: Team) -> None:
        self.forest = RankForest(self.graph, self.system.heaviest, self.system.lightest)
        self.first = self.attempt(self.stages[0], team)

    def _build(self, stage: Stage, team: Team) -> tuple[str, Chain]:
        return build_chain(self.system, self.graph, self._setup(stage, team))

    def certifier(self, work: Workspace) -> RankCertifier:
        return RankCertifier(self.system, self.forest, work)

    def finisher(self) -> RankFinisher | None:
        if self._finisher is None and RankFinisher.fits(self.graph):
            self._finisher = RankFinisher(self.system, Engine, self.seed)
        return self._finisher

    def attempts(self, team: Team) -> Iterator[Attempt]:
        yield self.first
        for stage in self.stages[1:]:
            if stage.method != self.first.method or stage is self.stages[-1]:
                yield self.attempt(stage, team)


class RankCaller(Caller):
    """A rank that holds `rows` of the system's `n`."""

    def __init__(self, ranks: Ranks, rows: int) -> None:
        super().__init__(Labels(None, rows))
        self.ranks, self.n = ranks, ranks.count(rows)

    def columns(self, vector: Any, name: str) -> Columns:
        rank, argument = self.ranks.rank, "b_rows" if name == "b" else name
        return as_columns(vector, self.labels.n, f"rank {rank}'s {argument}", f"rows of L on rank {rank}")

    def agreed(self, goal: Goal, demand: Columns, guessed: bool) -> Goal:
        goal = replace(goal, maxiter=goal.most_steps(self.n))
        width = demand.shape[1] if len(demand.shape) > 1 else -1
        settings = {"eps": goal.eps, "rtol": goal.rtol or 0, "atol": goal.atol or 0, "maxiter": goal.maxiter}
        require_alike(self.ranks, {**settings, "whether x0 is given": guessed, "the number of columns of b": width})
        return goal

    def whole(self, demand: Columns) -> Columns:
        """A row for each rank, which has the norms of its part."""
        largest = np.maximum(abs(demand.values).max(axis=0, initial=0), 5e-324)
        with np.errstate(over="ignore"):
            norms = self.ranks.table(largest * np.sqrt(((demand.values / largest) ** 2).sum(axis=0)))
        unit = self.ranks.most(demand.unit if self.labels.n else 0)
        return Columns(norms, norms.shape, float(unit))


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
            require_alike(ranks, {"method": METHODS.index(method), "seed": seed})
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


def require_alike(ranks: Ranks, settings: dict[str, Any]) -> None:
    """Ranks that disagree on one of these would take different steps."""
    table = ranks.table(np.array([*settings.values()], np.float64))
    for name, values in zip(settings, table.T, strict=True):
        if (values != values[0]).any():
            raise InputError(f"{name} differs between ranks 0 and {(values != values[0]).argmax()}; all must agree")

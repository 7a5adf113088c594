"""`solve` and `Solver`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from lapsolver._arguments import as_columns, one_of, positive, whole
from lapsolver._engine import Engine
from lapsolver._errors import ConvergenceError, InputError, warn
from lapsolver._labels import Labels, is_mapping
from lapsolver._laplacian import is_networkx, laplacian
from lapsolver._methods import METHODS
from lapsolver._network_link import attach
from lapsolver._pattern import Pattern
from lapsolver._progress import ProgressBar
from lapsolver._refinement import Goal
from lapsolver._solution import Solution, shaped
from lapsolver._system import System, check_system, detached, entries_of
from lapsolver._threads import Team

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

    from lapsolver._paper._parameters import Parameters
    from lapsolver.accounting import Accountant

Progress = Callable[[int, float], object] | bool | None

_REMEDIES = {
    "maxiter": "raise maxiter, or use method='auto'",
    "precision": "float64 holds no better x for this system, so ask for less accuracy",
    "stalled": "the iteration stopped gaining, so ask for less accuracy or use method='cholesky'",
}


class Solver:
    """A system that is set up once and solved many times.

    Parameters
    ----------
    L : sparse matrix, array or networkx graph
        A Laplacian, SDDM or SDD matrix, which is copied; or a graph, for its Laplacian.
    method : {"auto", "jacobi", "multigrid", "cholesky", "minor"} or lapsolver.paper.Parameters
        ``"auto"`` chooses from the graph's structure and changes method when one converges slowly.
        ``Parameters`` stand for ``"minor"`` with those constants.
    seed : int
        The same seed and thread count give the same bits.
    accountant : lapsolver.accounting.Accountant, optional
        Run in the form that a network could execute, and charge the rounds to this ledger.
    threads : int, optional
        The most threads to use. By default the available cores, up to 16.
    weight : str or None
        The edge attribute of a networkx graph that holds the conductance.

    Examples
    --------
    >>> from lapsolver import gallery
    >>> solver = Solver(gallery.path(3))
    >>> solver.solve([1, 0, -1]).round(6) + 0
    array([ 1.,  0., -1.])
    """

    def __init__(
        self,
        L: Any,
        *,
        method: str | Parameters = "auto",
        seed: int = 0,
        accountant: Accountant | None = None,
        threads: int | None = None,
        weight: str | None = "weight",
    ) -> None:
        matrix = self._configure(L, method, seed, accountant, threads, weight)
        with Team(self._threads, entries_of(matrix)) as team:
            self._set_up(L, matrix, team, borrow=False)
        self._pattern = Pattern(matrix, self._engine.system)

    def _configure(
        self,
        L: Any,
        method: str | Parameters,
        seed: int,
        accountant: Accountant | None,
        threads: int | None,
        weight: str | None,
    ) -> Any:
        self._method, self._seed = checked_method(method), whole(seed, "seed", 0) % 2**62
        self._threads = None if threads is None else whole(threads, "threads", 1)
        self._accountant, self._weight = accountant, weight
        return laplacian(L, weight=weight) if is_networkx(L) else L

    def _set_up(self, L: Any, matrix: Any, team: Team, borrow: bool) -> None:
        system = self._placed(check_system(matrix, team, borrow=borrow))
        self._labels = Labels(L, system.n)
        self._engine = Engine(system, self._method, self._seed, team)

    def _placed(self, system: System) -> System:
        return system if self._accountant is None else attach(system, self._accountant)

    def solve(
        self,
        b: Any,
        eps: float = 1e-8,
        *,
        x0: Any = None,
        maxiter: int | None = None,
        progress: Progress = None,
        rtol: float | None = None,
    ) -> Any:
        """Return L⁺b to a proved accuracy, or raise `ConvergenceError`. See `lapsolver.solve`."""
        return require_converged(self.run(b, eps, x0=x0, maxiter=maxiter, progress=progress, rtol=rtol), eps, rtol)

    def run(
        self,
        b: Any,
        eps: float = 1e-8,
        *,
        x0: Any = None,
        maxiter: int | None = None,
        progress: Progress = None,
        rtol: float | None = None,
    ) -> Solution:
        """As `solve`, but return the whole record, and do not raise when the accuracy is missed."""
        with Team(self._threads, self._engine.system.graph.entries) as team:
            return self._run(b, x0, checked_goal(eps, rtol, maxiter, progress), team)

    def _run(self, b: Any, x0: Any, goal: Goal, team: Team) -> Solution:
        engine, labels = self._engine, self._labels
        columns, shape, unit = as_columns(labels.dense(b, "b"), labels.n, "b")
        guess = None
        if x0 is not None:
            guess, guess_shape, _ = as_columns(labels.dense(x0, "x0"), labels.n, "x0")
            if guess.shape != columns.shape:
                raise InputError(f"x0 has shape {guess_shape}, but b has shape {shape}")
        try:
            solution, removed = engine.run(columns, guess, goal, team)
        finally:
            if isinstance(goal.progress, ProgressBar):
                goal.progress.close()
        warn_removed(removed, columns, unit)
        x = solution.x.reshape(shape)
        return shaped(solution, labels.keyed(x) if is_mapping(b) else x, shape)

    def update(self, L: Any) -> None:
        """Take new weights on the same pattern, reusing the forest and the clusters unless the weights moved far.

        If L is refused, the solver stays as it was.
        """
        matrix = L
        if is_networkx(L):
            if len(L) != self._labels.n:
                raise InputError(f"the graph has {len(L)} nodes, not {self._labels.n}; make a new Solver")
            order = np.argsort(self._labels.rows(L, "the new graph")) if self._labels.nodes else slice(None)
            matrix = laplacian(L, weight=self._weight)[order][:, order]
        with Team(self._threads, entries_of(matrix)) as team:
            system = detached(check_system(matrix, team, borrow=True), self._engine.system)
            self._pattern.require(system)
            self._engine = Engine(self._placed(system), self._method, self._seed, team, self._engine)

    def aspreconditioner(self) -> LinearOperator:
        """Return a fixed, symmetric positive semidefinite approximation of L⁺, for scipy's `cg` or `lobpcg`."""
        from lapsolver._preconditioner import Preconditioner  # scipy.sparse.linalg is slow to import

        return Preconditioner(self._engine, self._threads)

    @property
    def _kind(self) -> str:
        system = self._engine.system
        return "SDD" if system.covered else "SDDM" if system.graph.leak.size else "Laplacian"

    def __repr__(self) -> str:
        system, first = self._engine.system, self._engine.first
        chosen = f"auto ({first.method})" if self._method == "auto" else first.method
        lines = [
            f"Solver: {self._kind} system, {system.n:,} nodes, method {chosen}, {first.chain.dtype} loop",
            f"{'level':>5}  {'nodes':>12}  {'edges':>12}  action",
        ]
        for level, (action, nodes, edges) in enumerate(first.chain.rows()):
            lines.append(f"{level:5}  {nodes:12,}  {edges:12,}  {action}")
        return "\n".join(lines)


def solve(
    L: Any,
    b: Any,
    eps: float = 1e-8,
    *,
    method: str | Parameters = "auto",
    seed: int = 0,
    accountant: Accountant | None = None,
    threads: int | None = None,
    weight: str | None = "weight",
    x0: Any = None,
    maxiter: int | None = None,
    progress: Progress = None,
    rtol: float | None = None,
) -> Any:
    """Return x with ``‖x − L⁺b‖_L ≤ eps ‖L⁺b‖_L``, proved for that x.

    Parameters
    ----------
    L, method, seed, accountant, threads, weight
        As for `Solver`.
    b : array of shape (n,) or (n, k), or mapping
        The right-hand sides, as columns. A mapping from nodes to values is zero at the nodes it leaves out. If b
        does not sum to zero on a component of a Laplacian, its mean there is removed, with a warning.
    eps : float
        The relative error allowed in the L-norm.
    x0 : like b, optional
        A first guess.
    maxiter : int, optional
        The most steps to take. By default 10,000 + 20 n.
    progress : callable or bool, optional
        Called as ``progress(step, estimated_error)`` while the loop runs. True draws a bar on a terminal.
    rtol : float, optional
        Stop when ``‖b − Lx‖₂ ≤ rtol ‖b‖₂``, in place of the test on `eps`.

    Returns
    -------
    ndarray or dict
        Shaped like b, with zero mean on each singular component. A dict by node if L is a graph and b a mapping.

    Raises
    ------
    InputError
        If an argument cannot be used.
    ConvergenceError
        If the accuracy could not be proved. Its `solution` has the best x and the bound reached.

    Examples
    --------
    >>> solve([[1, -1], [-1, 1]], [1, -1])
    array([ 0.5, -0.5])
    """
    goal, solver = checked_goal(eps, rtol, maxiter, progress), Solver.__new__(Solver)
    matrix = solver._configure(L, method, seed, accountant, threads, weight)
    with Team(solver._threads, entries_of(matrix)) as team:
        solver._set_up(L, matrix, team, borrow=True)  # nobody can change L before this solver is gone
        return require_converged(solver._run(b, x0, goal, team), eps, rtol)


def checked_method(method: str | Parameters) -> str | Parameters:
    if not isinstance(method, str):
        from lapsolver._paper._parameters import Parameters

        if isinstance(method, Parameters):
            return method
    return one_of(method, "method", METHODS)


def checked_goal(eps: float, rtol: float | None, maxiter: int | None, progress: Progress) -> Goal:
    eps, rtol = positive(eps, "eps"), None if rtol is None else positive(rtol, "rtol")
    if progress is True:
        progress = ProgressBar(rtol or eps)
    if progress and not callable(progress):
        raise InputError(f"progress must be True or a function of (step, estimated_error), not {progress!r}")
    return Goal(eps, rtol, None if maxiter is None else whole(maxiter, "maxiter", 0), progress or None)


def warn_removed(removed: np.ndarray, columns: np.ndarray, unit: float) -> None:
    """`removed` is the share of each column's 2-norm that lay in the null space."""
    if removed.size and removed.max() > max(8 * unit, 1e-12):
        worst = int(removed.argmax())
        largest = abs(columns[:, worst]).max()
        size = removed[worst] * largest * np.sqrt(((columns[:, worst] / largest) ** 2).sum())
        warn(
            f"{f'column {worst} of b' if removed.size > 1 else 'b'} does not sum to zero on every component, so "
            f"Lx = b has no solution; removed its mean on each, a part of norm {size:.3g} ({removed[worst]:.3g} of "
            "the whole), which gives the least-squares solution"
        )


def require_converged(solution: Solution, eps: float, rtol: float | None) -> Any:
    if solution.converged is True or np.all(solution.converged):
        return solution.x
    missed = np.flatnonzero(~np.atleast_1d(solution.converged))
    bound, residual, steps, reason = (
        np.atleast_1d(getattr(solution, name))[missed[0]]
        for name in ("error_bound", "residual", "iterations", "reason")
    )
    goal = f"eps = {eps:g} was not proved" if rtol is None else f"rtol = {rtol:g} was not met"
    where = f" for {missed.size} columns, first column {missed[0]}" if np.ndim(solution.converged) else ""
    raise ConvergenceError(
        f"{goal}{where}: after {steps} steps the error bound is {bound:.2e} and the residual {residual:.2e}; "
        f"{_REMEDIES[reason]}. The best x found is in this error's .solution",
        solution,
    )

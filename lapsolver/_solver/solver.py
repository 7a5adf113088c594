"""`solve` and `Solver`, and the front end that they share with MPI's."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import is_networkx
from lapsolver._base.naming import public
from lapsolver._base.progress import ProgressBar
from lapsolver._base.threads import Team
from lapsolver._methods.parameters import Parameters
from lapsolver._solver.caller import Caller
from lapsolver._solver.engine import Engine
from lapsolver._solver.goal import Goal, Progress
from lapsolver._solver.options import Options
from lapsolver._solver.panels import solve_columns
from lapsolver._solver.preparing import Engines, hold, prepared, read_system, warn_unproved
from lapsolver._solver.small import is_small, solve_small, start_on
from lapsolver._solver.solution import Solution, require_converged, shaped
from lapsolver._systems.labels import Fixed, Labels
from lapsolver._systems.laplacian import laplacian, matrix_of
from lapsolver._systems.pattern import Pattern, with_zero_edges
from lapsolver._systems.system import System, detached, entries_of

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

    from lapsolver.accounting import Accountant


@public("lapsolver")
class Solver:
    """A system that is set up once and solved many times.

    Parameters
    ----------
    L : sparse matrix, array or networkx graph
        A Laplacian, SDDM or SDD matrix, which is copied; or a graph, for its Laplacian. The matrix may be negated, have
        scaled rows or columns, identity rows, or some negative weights.
    method : {"auto", "jacobi", "multigrid", "cholesky", "direct", "minor", "chebyshev", "gather"} or Parameters
        ``"auto"`` chooses from the graph's structure and changes method when one converges slowly.
        ``lapsolver.paper.Parameters`` stand for ``"minor"`` with those constants. The last two are for networks.
    seed : int
        The same seed and thread count give the same bits.
    accountant : lapsolver.accounting.Accountant, optional
        Run in the form that a network could execute, and charge the rounds to this ledger.
    threads : int, optional
        The most threads to use. By default the available cores, up to 16.
    weight : str or None
        The edge attribute of a networkx graph that holds the conductance.
    solves : int
        How many solves to expect. ``"auto"`` makes an exact factor if they should repay it.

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
        solves: int = 1,
    ) -> None:
        self._options = options = Options.checked(method, seed, accountant, threads, solves)
        self._weight = weight
        matrix = matrix_of(L, weight)
        with Team(options.threads, entries_of(matrix)) as team:
            system = read_system(matrix, team, borrow=False)
            self._engines = Engines(system, options, team)
        self._labels = Labels(L, system.n)
        self._pattern = Pattern(with_zero_edges(L, weight) if is_networkx(L) else matrix, system)

    def solve(
        self,
        b: Any,
        eps: float = 1e-8,
        *,
        x0: Any = None,
        maxiter: int | None = None,
        progress: Progress = None,
        rtol: float | None = None,
        atol: float | None = None,
        fixed: Any = None,
    ) -> Any:
        """Return L⁺b to a proved accuracy, or raise `ConvergenceError`. See `lapsolver.solve`."""
        solution = self.run(b, eps, x0=x0, maxiter=maxiter, progress=progress, rtol=rtol, atol=atol, fixed=fixed)
        return require_converged(solution, eps, rtol, atol)

    def run(
        self,
        b: Any,
        eps: float = 1e-8,
        *,
        x0: Any = None,
        maxiter: int | None = None,
        progress: Progress = None,
        rtol: float | None = None,
        atol: float | None = None,
        fixed: Any = None,
    ) -> Solution:
        """As `solve`, but return the whole record, and do not raise when the accuracy is missed."""
        goal = Goal.checked(eps, rtol, maxiter, progress, atol)
        held = None if fixed is None else self._labels.fixed(fixed)
        with Team(self._options.threads, self._engine.system.graph.entries) as team:
            return answer(self._engines.holding(held, team), Caller(self._labels), b, x0, goal, team, held)

    @property
    def _engine(self) -> Engine:
        return self._engines.whole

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
        with Team(self._options.threads, entries_of(matrix)) as team:
            system = detached(read_system(matrix, team, borrow=True), self._engine.system)
            self._pattern.require(system)
            self._engines = Engines(system, self._options, team, previous=self._engines)

    def aspreconditioner(self) -> LinearOperator:
        """Return a fixed, symmetric positive semidefinite approximation of L⁺, for scipy's `cg` or `lobpcg`.

        If L is negated or not symmetric, so is the approximation.
        """
        from lapsolver._solver.preconditioner import Preconditioner  # scipy.sparse.linalg is slow to import

        inverse, form = Preconditioner(self._engine, self._options.threads), self._engine.system.form
        return form.around(inverse) if form else inverse

    @property
    def _reading(self) -> str:
        """How the matrix was read."""
        system = self._engine.system
        return ", ".join([system.kind, *system.notes])

    def __repr__(self) -> str:
        system, first = self._engine.system, self._engine.first
        chosen = f"auto ({first.method})" if self._options.method == "auto" else first.method
        notes = f" ({', '.join(system.notes)})" if system.notes else ""
        lines = [
            f"Solver: {system.kind} system{notes}, {system.n:,} nodes, method {chosen}, {first.chain.dtype} loop",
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
    atol: float | None = None,
    fixed: Any = None,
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
    atol : float, optional
        Also prove that every entry of x is within this of the truth.
    fixed : mapping from nodes to values, or (nodes, values), optional
        Hold these entries of x, and solve the other rows for the rest; b is not read at the held nodes. For a block, a
        node has one value or one for each column. `eps` is in the norm of the free nodes' own system.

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
    >>> solve([[1, -1], [-1, 1]], [0, 2], fixed={0: 5})
    array([5., 7.])
    """
    goal = Goal.checked(eps, rtol, maxiter, progress, atol)
    options = Options.checked(method, seed, accountant, threads)
    if options.method == "auto" and accountant is None and x0 is None and fixed is None and goal.plain:
        return _solve_plainly(L, b, goal, options, weight)
    solution, _ = solve_once(L, b, goal, options, weight, x0, fixed)
    return require_converged(solution, eps, rtol, atol)


def _solve_plainly(L: Any, b: Any, goal: Goal, options: Options, weight: str | None) -> Any:
    """A small system may need no engine. If it does after all, that takes over the start."""
    matrix = matrix_of(L, weight)
    with Team(options.threads, entries_of(matrix)) as team:
        system = read_system(matrix, team, borrow=True)
        if not is_small(system, b):
            solution, _ = _solve_system(system, Labels(L, system.n), b, goal, options, team)
            return require_converged(solution, goal.eps, None)
        start = start_on(system, options.seed, team)
        if (x := solve_small(system, start, b, goal, team)) is not None:
            return x
        engine = Engine(system, "auto", options.seed, team, start=start)
        return require_converged(answer(engine, Caller(Labels(L, system.n)), b, None, goal, team), goal.eps, None)


def solve_once(
    L: Any, b: Any, goal: Goal, options: Options, weight: str | None, x0: Any, fixed: Any
) -> tuple[Solution, Engine]:
    """Set up no more than this solve needs. The engine may share L's arrays, so it serves only while L is unchanged."""
    matrix = matrix_of(L, weight)
    with Team(options.threads, entries_of(matrix)) as team:
        system = read_system(matrix, team, borrow=True)
        return _solve_system(system, Labels(L, system.n), b, goal, options, team, x0, fixed)


def _solve_system(
    system: System, labels: Labels, b: Any, goal: Goal, options: Options, team: Team, x0: Any = None, fixed: Any = None
) -> tuple[Solution, Engine]:
    held = None if fixed is None else labels.fixed(fixed)
    columns = b.shape[1] if getattr(b, "ndim", 0) == 2 else 1
    engine = prepared(hold(system, held, team), options, team, columns=columns, progress=goal.progress)
    solution = answer(engine, Caller(labels), b, x0, goal, team, held)
    if not solution.certified:
        warn_unproved(engine.system, solution.residual)
    return solution, engine


def answer(
    engine: Engine, caller: Caller, b: Any, x0: Any, goal: Goal, team: Team, held: Fixed | None = None
) -> Solution:
    """Check a user's vectors, solve, and report. Every front end comes here."""
    demand = caller.columns(b, "b")
    guess = None if x0 is None else caller.columns(x0, "x0")
    if guess and guess.values.shape != demand.values.shape:
        raise InputError(f"x0 has shape {guess.shape}, but b has shape {demand.shape}")
    if held and held.values.shape[1] not in (1, demand.values.shape[1]):
        raise InputError(f"fixed has {held.values.shape[1]} values for each node, but b has shape {demand.shape}")
    goal = caller.agreed(goal, demand, guess is not None)
    try:
        engine = engine.suited(demand.values.shape[1], team, goal.progress)
        start = guess.values if guess else None
        if engine.system.form:
            from lapsolver._solver.in_form import solve_in_form  # a plain solve has no use for it

            solution, removed = solve_in_form(engine, demand.values, start, held and held.values, goal, team)
        else:
            solution, removed = solve_columns(engine, demand.values, start, goal, team)
    finally:
        if isinstance(goal.progress, ProgressBar):
            goal.progress.close()
    caller.warn_removed(removed, demand, engine.system)
    x = solution.x.reshape(demand.shape)
    return shaped(solution, caller.handed_back(x, b), demand.shape)

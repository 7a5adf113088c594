"""The record of a solve, and the error for one that missed its goal."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lapsolver._base.naming import public

PER_COLUMN = {
    "error_bound": float,
    "residual": float,
    "iterations": int,
    "converged": bool,
    "reason": str,
    "node_error": float,
}
_REMEDIES = {
    "maxiter": "raise maxiter, or use method='auto'",
    "precision": "float64 holds no better x for this system, so ask for less accuracy",
    "stalled": "the iteration stopped gaining, so ask for less accuracy or use method='cholesky'",
}


@public("lapsolver")
@dataclass(frozen=True)
class Solution:
    """What `Solver.run` found. For a block, all but `x`, `certified` and `method` are arrays with a value a column.

    Attributes
    ----------
    x : ndarray
        The best solution found, shaped like `b`.
    error_bound : float
        An upper bound on ``‖x − L⁺b‖_L / ‖L⁺b‖_L`` for this very `x`.
    certified : bool
        Whether `error_bound` and `node_error` are proved. Otherwise they are estimates.
    residual : float
        ``‖b − Lx‖₂ / ‖b‖₂``, with `b` less its mean on each singular component.
    iterations : int
        Steps of the loop, over all the methods tried. A direct solve is one step.
    converged : bool
        Whether `eps` (or `rtol`) was met, and `atol` if it was given.
    reason : str
        ``"converged"``; ``"maxiter"``; ``"precision"`` if float64 holds no better `x`; or ``"stalled"``.
    method : str
        The method that took the last step.
    node_error : float
        An upper bound on ``max |x − L⁺b|``, in the units of `x`.
    """

    x: Any
    error_bound: Any
    certified: bool
    residual: Any
    iterations: Any
    converged: Any
    reason: Any
    method: str
    node_error: Any = math.inf


def shaped(solution: Solution, x: Any, shape: tuple[int, ...]) -> Solution:
    """The record as a user gets it: with this x, and with plain numbers if b had the `shape` of a vector."""
    fields = vars(solution) | {"x": x}
    if len(shape) == 1:
        fields |= {name: fields[name].item() for name in PER_COLUMN}
    return Solution(**fields)


def joined(panels: list[Solution], x: np.ndarray, certified: bool, first_method: str) -> Solution:
    """The record for the block x, from those of its panels, of which there may be none."""
    fields = {
        name: np.concatenate([np.empty(0, dtype), *(getattr(panel, name) for panel in panels)])
        for name, dtype in PER_COLUMN.items()
    }
    method = panels[-1].method if panels else first_method
    return Solution(x, certified=certified, method=method, **fields)


@public("lapsolver")
class ConvergenceError(RuntimeError):
    """The accuracy asked for was not proved. `solution` is the best one found, with the bound it reached."""

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.solution)


def require_converged(solution: Solution, eps: float, rtol: float | None, atol: float | None = None) -> Any:
    if solution.converged is True or np.all(solution.converged):
        return solution.x
    missed = np.flatnonzero(~np.atleast_1d(solution.converged))
    bound, residual, steps, reason, node_error = (
        np.atleast_1d(getattr(solution, name))[missed[0]]
        for name in ("error_bound", "residual", "iterations", "reason", "node_error")
    )
    goal = f"eps = {eps:g} was not proved" if rtol is None else f"rtol = {rtol:g} was not met"
    reached = f"the error bound is {bound:.2e} and the residual {residual:.2e}"
    if bound <= eps if rtol is None else residual <= rtol:
        goal = "atol was not proved" if atol is None else f"atol = {atol:g} was not proved"
        reached = f"the bound at the nodes is {node_error:.2e}"
    where = f" for {missed.size} columns, first column {missed[0]}" if np.ndim(solution.converged) else ""
    raise ConvergenceError(
        f"{goal}{where}: after {steps} steps {reached}; "
        f"{_REMEDIES[reason]}. The best x found is in this error's .solution",
        solution,
    )

"""The record of a solve."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

PER_COLUMN = ("error_bound", "residual", "iterations", "converged", "reason")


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
        Whether `error_bound` is proved. It is only an estimate for a matrix that is not quite diagonally dominant.
    residual : float
        ``‖b − Lx‖₂ / ‖b‖₂``, with `b` less its mean on each singular component.
    iterations : int
        Steps of the loop, over all the methods tried. A direct solve is one step.
    converged : bool
        Whether `eps` (or `rtol`) was met.
    reason : str
        ``"converged"``; ``"maxiter"``; ``"precision"`` if float64 holds no better `x`; or ``"stalled"``.
    method : str
        The method that took the last step.
    """

    x: Any
    error_bound: Any
    certified: bool
    residual: Any
    iterations: Any
    converged: Any
    reason: Any
    method: str


def shaped(solution: Solution, x: Any, shape: tuple[int, ...]) -> Solution:
    """The record as a user gets it: with this x, and with plain numbers if b had the `shape` of a vector."""
    fields = vars(solution) | {"x": x}
    if len(shape) == 1:
        fields |= {name: fields[name].item() for name in PER_COLUMN}
    return Solution(**fields)

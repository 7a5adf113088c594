"""Columns that the chains left short of their goal: the hand-over to the finisher, and the warning if that fails."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lapsolver._base.errors import warn
from lapsolver._proof.certificate import Certifier
from lapsolver._solver.goal import Goal
from lapsolver._solver.refinement import Refinement
from lapsolver._solver.solution import Solution

if TYPE_CHECKING:
    from lapsolver._solver.finish import Finisher

WIDE, GRADED = 2.0**30, 2.0**60
"""The `span` from which rounding may stall a chain, and from which it seldom fails to."""


def span(certifier: Certifier) -> float:
    """The heaviest weight times the forest's diameter; zero if the finisher does not apply."""
    reach = certifier.components.reach
    return certifier.system.heaviest * reach * reach if certifier.dominant else 0.0


def hand_over(refinement: Refinement, finisher_of: Callable[[], Finisher | None], most_sweeps: int) -> None:
    """Where the weights are not wide, a column that misses `eps` has met float64's limit or `maxiter`, and stays."""
    standing, certifier, work = refinement.standing, refinement.certifier, refinement.work
    if not (refinement.goal.finish and certifier.dominant):
        return
    waiting = np.flatnonzero((standing.accurate | (span(certifier) > WIDE)) & ~standing.done)
    if not (waiting.size and (finisher := finisher_of())):
        return
    goal, allowance = replace(refinement.goal, maxiter=max(most_sweeps, 0)), refinement.gauge.allowance
    b, x = (block.reshape(len(block), work.words) for block in (refinement.b, standing.best))
    for k in waiting.tolist():
        certifier.graph.link.hand_over()
        own = replace(allowance, atol=None if allowance.atol is None else allowance.atol[k : k + 1])
        refinement.adopt(k, finisher.finish(b[:, k].copy(), x[:, k].copy(), goal, own, work.team))


def doubt_of(refinement: Refinement) -> tuple[int, int] | None:
    """A column that meets `eps` but misses the default goal at the nodes, and its worst node."""
    standing = refinement.standing
    if standing.finished or refinement.goal.atol is not None:
        return None
    missed = np.flatnonzero(standing.accurate & ~standing.done).tolist()
    return (missed[0], refinement.worst_node(missed[0])) if missed else None


def warn_of_node(solution: Solution, column: int, row: int, goal: Goal) -> None:
    name = row if goal.names is None else goal.names[row]
    name = name.item() if isinstance(name, np.generic) else name
    where = f" in column {column}" if solution.node_error.size > 1 else ""
    remedy = "raise maxiter" if solution.iterations[column] == goal.maxiter else "pass atol= to ask for another bound"
    warn(
        f"eps = {goal.eps:g} is proved, but not that every node is within {math.sqrt(goal.eps):.2g} of the range of x "
        f"on its component: the worst{where} is node {name!r}, and the bound at the nodes is "
        f"{solution.node_error[column]:.2e}; {remedy}"
    )

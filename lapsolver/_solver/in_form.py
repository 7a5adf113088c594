"""Solving a system that has a `Form`, to a goal in the user's own rows and unknowns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._solver.engine import Engine
from lapsolver._solver.goal import Goal
from lapsolver._solver.panels import solve_columns, warn_of_node
from lapsolver._solver.scaled_nodes import ScaledNodes
from lapsolver._solver.solution import Solution
from lapsolver._solver.transform import Transform, norms

Outcome = tuple[Solution, np.ndarray]
"""The record, and the share of each column of b that no x can meet."""

_MOST_TRIES = 3


def solve_in_form(
    engine: Engine, b: np.ndarray, x0: np.ndarray | None, fixed: np.ndarray | None, goal: Goal, team: Team
) -> Outcome:
    """As `solve_columns`, in the user's unknowns. `fixed` has a row for each node that the user holds."""
    with np.errstate(all="ignore"):
        problem = Transform(engine, b, fixed)
        y = None if x0 is None else problem.guess(x0)
        widely = problem.wide and goal.rtol is None and goal.maxiter is None
        solve = _solve_widely if widely else _solve
        solution, removed = solve(engine, problem, y, goal, team)
        if removed.any():  # it is a share of the engine's demand
            removed = np.nan_to_num(removed * norms(problem.demand / problem.rows) / norms(b))
    return solution, np.maximum(removed, problem.removed)


def _solve(engine: Engine, problem: Transform, y: np.ndarray | None, goal: Goal, team: Team) -> Outcome:
    """Ask the engine for more, as long as it meets its own goal and the user's is not met."""
    inner, steps = problem.inner_goal(goal), 0
    for _ in range(_MOST_TRIES):
        found, removed = solve_columns(engine, problem.demand, y, inner, team)
        y, steps = found.x, steps + found.iterations
        solution = problem.judged(replace(found, iterations=steps), goal)
        stricter = problem.stricter(inner, goal, found, solution) if np.all(found.converged) else None
        if stricter is None:
            break
        steps_left = None if goal.maxiter is None else max(goal.maxiter - int(np.max(steps)), 0)
        inner = replace(stricter, maxiter=steps_left)
    if goal.atol is None and inner.atol is not None and (missed := problem.lags(goal, solution)).any():
        warn_of_node(solution, int(missed.argmax()), int(np.argmax(problem.columns)), goal)
    return solution, removed


def _solve_widely(engine: Engine, problem: Transform, y: np.ndarray | None, goal: Goal, team: Team) -> Outcome:
    """The engine proves eps, and `ScaledNodes` the nodes."""
    nodes = ScaledNodes(engine, problem.columns.ravel(), problem.null.sign if problem.null else None)
    demand, inner = problem.demand, replace(problem.inner_goal(goal), nodes=False, atol=None)
    found, removed = solve_columns(engine, demand, y, inner, team)
    y, steps, method = found.x, found.iterations, found.method

    def excess(y: np.ndarray, bound: np.ndarray) -> np.ndarray:
        return np.nan_to_num(bound / nodes.allowed(problem.unknowns(y), goal))

    better = nodes.corrections(demand, y, team)
    while excess(y, nodes.bound(demand, y)).max(initial=0) > 1:
        following = next(better, None)
        if following is None:
            break
        y, steps = following, steps + 1
    if y is not found.x:  # the corrected y needs its own proof of eps
        found, removed = solve_columns(engine, demand, y, inner, team)
        steps = steps + found.iterations
    bound = np.fmin(nodes.bound(demand, found.x), found.node_error)
    solution = problem.judged(replace(found, iterations=steps, method=method, node_error=bound.max(axis=0)), goal)
    over = excess(found.x, bound) * solution.converged
    if goal.nodes and goal.atol is None and over.max(initial=0) > 1:
        row, column = np.unravel_index(over.argmax(), over.shape)
        warn_of_node(solution, int(column), int(row), goal)
    return solution, removed

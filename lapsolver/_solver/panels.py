"""Solving for a user's columns a panel at a time: one column alone, or up to COLUMNS as a block."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from lapsolver._base.errors import warn
from lapsolver._base.threads import Team
from lapsolver._solver.bench import Bench, Prepared, Solved
from lapsolver._solver.goal import Goal
from lapsolver._solver.solution import Solution, joined
from lapsolver.kernels.shared.lanes import COLUMNS

_FEWEST_IN_A_BLOCK = 3  # fewer columns are quicker one by one


def solve_columns(
    engine: Prepared, b: np.ndarray, x0: np.ndarray | None, goal: Goal, team: Team
) -> tuple[Solution, np.ndarray]:
    """Solve for the columns of b. Also returns the share of each column's norm that no x can meet."""
    if protocol := getattr(engine, "protocol", None):  # a network's own, in place of the refinement
        return protocol(b, x0, goal, team)
    with np.errstate(all="ignore"):
        if b.shape[1] == 1:
            solved = Bench(engine, team, ()).solve(b, x0, None, goal)
        else:
            solved = _solve_block(engine, b, x0, goal, team)
    if solved.doubt:
        warn_of_node(solved.solution, *solved.doubt, goal)
    return solved.solution, solved.removed


def _solve_block(engine: Prepared, b: np.ndarray, x0: np.ndarray | None, goal: Goal, team: Team) -> Solved:
    x, panels = np.empty(b.shape), list(_panels(b.shape[1]))
    results: dict[int, Solved] = {}

    def solve(bench: Bench, cut: slice) -> None:
        with np.errstate(all="ignore"):
            results[cut.start] = bench.solve(b[:, cut], None if x0 is None else x0[:, cut], x[:, cut], goal)

    blocks = [cut for cut, tail in panels if tail]
    if engine.first.chain.operator is None and engine.system.graph.link.silent and 1 < team.size <= len(blocks):
        # Much of an exact solve is sequential, so each thread takes whole panels.
        benches = [Bench(engine, Team(), (COLUMNS,), hasty=True) for _ in range(team.size)]
        for start in range(0, len(blocks) - team.size + 1, team.size):
            team.each([partial(solve, *task) for task in zip(benches, blocks[start:], strict=False)])
        results = {start: solved for start, solved in results.items() if _is_final(solved)}
        del benches
    bench = None
    for cut, tail in panels:
        if cut.start not in results:
            bench = bench if bench and bench.work.tail == tail else Bench(engine, team, tail)
            solve(bench, cut)

    ordered = sorted(results.items())
    certified = all(solved.solution.certified for _, solved in ordered)
    solution = joined([solved.solution for _, solved in ordered], x, certified, engine.first.method)
    doubts = ((start + solved.doubt[0], solved.doubt[1]) for start, solved in ordered if solved.doubt)
    return Solved(solution, np.concatenate([[], *(solved.removed for _, solved in ordered)]), next(doubts, None))


def _is_final(solved: Solved) -> bool:
    return solved.solution.converged.all() and not solved.doubt


def _panels(count: int) -> Iterator[tuple[slice, tuple[int, ...]]]:
    """Each panel's columns, and the `tail` of its workspace."""
    start = 0
    while count - start >= _FEWEST_IN_A_BLOCK:
        yield slice(start, start + COLUMNS), (COLUMNS,)
        start += COLUMNS
    for column in range(start, count):
        yield slice(column, column + 1), ()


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

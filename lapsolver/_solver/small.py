"""A small, connected Laplacian, solved by one correction with none of the refinement's books.

Those cost more than such a solve, in code that runs once and so is never in cache. The chain and the steps are an
engine's, and give the same bits. Whatever needs more care than one correction is left to an engine.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lapsolver._base.threads import Team, parts_of
from lapsolver._base.workspace import Workspace
from lapsolver._graphs.forest import Forest
from lapsolver._graphs.graph import NO_INDICES
from lapsolver._levels.chain import BoundChain
from lapsolver._methods.recipes import build_chain
from lapsolver._methods.setup import CACHED, Setup
from lapsolver._methods.shapes import is_strip
from lapsolver._proof.certificate import in_order, merged
from lapsolver._proof.plain import Centred, plain_bounds
from lapsolver._solver.engine import Engine, Start
from lapsolver._solver.goal import Goal
from lapsolver._solver.refinement import LOOSENESS, Attempt
from lapsolver._systems.system import System
from lapsolver.kernels.shared.team import ALONE
from lapsolver.kernels.solver import elimination, vectors
from lapsolver.kernels.solver.vectors import FIGURES

_SPREAD = 2.0**40  # of the weights, under which none are graded
_MODERATE = 2.0**60  # a b whose 2-norm is within this factor of one needs no scaling
_ROUNDING = 1e-12  # of that norm: a mean that is worth no warning
_LEAST_EPS, _MOST_EPS = 1e-10, 1.0  # that one run of a loop is likely to prove
_NOTHING = np.zeros(0)


def is_small(system: System, b: Any) -> bool:
    """Whether this is a plain Laplacian for which "auto" makes a float64 chain, and b one float64 vector for it."""
    graph = system.graph
    if graph.leak.size or system.form or system.signs or system.covered or system.exponent:
        return False
    if not (1 < graph.n <= CACHED and system.heaviest < _SPREAD * system.lightest):
        return False
    vector = type(b) is np.ndarray and b.shape == (graph.n,) and b.dtype == np.float64 and b.flags.carray
    return vector and not is_strip(graph)


def start_on(system: System, seed: int, team: Team) -> Start:
    """What an engine would start with. The forest is grown only if it is wanted, unless a worker has time for it."""
    stage = Setup.stages("auto", system)[0]
    extremes = system.heaviest, system.lightest
    forest: Callable[[], Forest]
    if team.size > 1:
        forest = team.aside(Forest.planted(system.graph, *extremes))
    else:
        forest = _Once(functools.partial(Forest.grow, system.graph, *extremes))
    return Start(Attempt.of(stage, *build_chain(system, Setup(stage, seed, team, forest, Engine))), forest)


class _Once:
    def __init__(self, grow: Callable[[], Forest]) -> None:
        self._grow = grow
        self._forest: Forest | None = None

    def __call__(self) -> Forest:
        self._forest = self._forest or self._grow()
        return self._forest


def solve_small(system: System, start: Start, b: np.ndarray, goal: Goal, team: Team) -> np.ndarray | None:
    """None unless one correction is proved to meet the default goal."""
    handle, x = team.handle(system.graph.entries), np.empty(b.size)
    demand = _centre(handle, b, x)
    if not 1 / _MODERATE < demand.size < _MODERATE or abs(demand.mean) * math.sqrt(b.size) > _ROUNDING * demand.size:
        return None
    solved = _iterate(start, x, demand.size, goal, team) if start.attempt.chain.level else _substitute(start, x)
    if not solved:
        return None
    potentials = _centre(handle, x, x)
    allowed = math.sqrt(goal.eps) * (potentials.high - potentials.low)
    for bound, node_error in plain_bounds(system, start.forest, b, demand.mean, x, potentials, handle):
        if bound <= goal.eps and node_error <= allowed:
            return x
    return None


def _substitute(start: Start, v: np.ndarray) -> bool:
    """Pass v through an exact factor, if that shows the graph to be connected: a component's last node has no pivot."""
    factors = [block.arrays for step in start.attempt.chain.substitution.steps for block in step]
    if sum([np.count_nonzero(inverses) for _, _, _, _, inverses in factors]) != v.size - 1:
        return False
    for factor in factors:
        elimination.substitute(ALONE, factor, True, v)
    for factor in reversed(factors):
        elimination.substitute(ALONE, factor, False, v)
    return True


def _iterate(start: Start, v: np.ndarray, size: float, goal: Goal, team: Team) -> bool:
    """Replace v by what the loop makes of it, if the graph is connected. Returns whether that went well."""
    if not _LEAST_EPS <= goal.eps <= _MOST_EPS or start.forest().starts.size != 3:  # the ground's group, and one more
        return False
    chain = BoundChain(start.attempt.chain, Workspace(team, (), v.size))
    reduction, most = np.array([goal.eps / LOOSENESS]), goal.most_steps(v.size)
    _, gave_up = chain.solve(v, np.array([size]), reduction, most, start.attempt.patience, None)
    return not gave_up


def _centre(handle: int, v: np.ndarray, out: np.ndarray) -> Centred:
    """Set `out` to v less its mean, which the kernels know as that of group 1."""
    parts = parts_of(handle)
    sums, figures = np.zeros(2 * parts), np.empty(FIGURES * parts)
    vectors.add_and_sum(handle, NO_INDICES, 2, v, _NOTHING, sums)
    sums[1] = mean = in_order(sums.reshape(parts, 2)).item(1) / v.size
    vectors.subtract_means(handle, NO_INDICES, sums, v, out, figures)
    high, negated_low, total, squares = merged(figures.reshape(parts, FIGURES)).tolist()
    return Centred(mean, high, -negated_low, total, math.sqrt(squares))

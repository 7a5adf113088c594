"""Resistances from the potentials of random currents on the edges (Spielman and Srivastava), a panel at a time.

With every other node grounded, a pair has a resistance ℓ that its own weights give, and a current b between its ends
makes potentials y. Then R = ℓ + S, where S is the energy of L⁺b - y. Only S is sketched. Where it is a small part of
R, as in the graphs that have no cheap factor, a few projections pin R down.
"""

from __future__ import annotations

import bisect
import math

import numpy as np
import scipy.sparse as sp

from lapsolver._base.threads import Team, parts_of
from lapsolver._graphs.graph import INDEX
from lapsolver._jobs.traffic import Traffic
from lapsolver._solver.engine import Engine
from lapsolver.kernels.jobs import sketch
from lapsolver.kernels.shared.lanes import COLUMNS

FAILURE = 0.01
"""The chance that any value of a sketch misses its accuracy."""
_LOOKS = 16  # at the pairs' intervals, among which that chance is shared
_FIRST_LOOK = 4 * COLUMNS
_SOLVERS_SHARE = 1 / 30  # of eps: the root mean square of the solves' errors, in the L-norm


def _spread(projections: int, pairs: int, eps: float) -> tuple[float, float]:
    """The least and the greatest that the root of a sketch of S may be over that of S, with the solves' errors."""
    from scipy.special import gammainccinv, gammaincinv

    half, slack = projections / 2, _SOLVERS_SHARE * eps
    chance = FAILURE / (2 * _LOOKS * pairs)  # of each tail of the χ² distribution
    return math.sqrt(gammaincinv(half, chance) / half) - slack, math.sqrt(gammainccinv(half, chance) / half) + slack


def most_projections(pairs: int, eps: float) -> int:
    """As many as a pair needs whose own weights tell nothing, in whole panels."""

    def enough(panels: int) -> bool:
        least, greatest = _spread(panels * COLUMNS, pairs, eps)
        return least > 0 and (greatest / least) ** 2 <= (1 + eps) / (1 - eps)

    return COLUMNS * bisect.bisect_left(range(2**28), True, lo=1, key=enough)


class Sketch:
    """Of pairs of distinct nodes that current can pass between, in the units of the engine's graph.

    If they are `adjacent`, their ends hear from each other; otherwise one node of the network collects their values.
    """

    def __init__(self, engine: Engine, ends: np.ndarray, adjacent: bool, seed: int, team: Team) -> None:
        graph = engine.system.graph
        self.engine, self.ends, self.team = engine, np.ascontiguousarray(ends, INDEX), team
        self._random, self._traffic = np.random.default_rng(seed), Traffic(graph, "sketch")
        self._collected = None if adjacent or graph.link.silent else np.unique(ends)
        adjacency, leak = graph.adjacency(), graph.leak if graph.leak.size else np.zeros(graph.n)
        self._divergence = _divergence(adjacency, leak)
        self._between = adjacency[ends[:, 0], ends[:, 1]]
        degrees = adjacency.sum(axis=1) + leak
        others = np.maximum(degrees[ends] - self._between[:, None], 0)  # each end's conductance to all other nodes
        self._tell(1)
        if not adjacent:
            self._traffic.gather(ends[self._between > 0, 0])
        both = others[:, 0] + others[:, 1]
        share = np.divide(others[:, 1], both, out=np.full(both.size, 0.5), where=both > 0)
        self.local = 1 / (self._between + others[:, 0] * share)
        """ℓ, a lower bound on R."""
        self._potentials = np.c_[self.local * share, self.local * (share - 1)]
        self._totals, self.projections = np.zeros(both.size), 0

    def _tell(self, words: int) -> None:
        """So many words from each end reach the place where its pair's value is found."""
        if self._collected is None:
            self._traffic.exchange(words)
        else:
            self._traffic.gather(self._collected, words)

    def _demands(self) -> np.ndarray:
        return self._divergence @ self._random.standard_normal((self._divergence.shape[1], COLUMNS), np.float32)

    def project(self, count: int, error: float, proved: bool = True) -> None:
        """Go on to `count` projections, solved to this `error` in the L-norm.

        A projection's energy has a mean of at most n, and the chance that a panel's mean passes 2n + 12 is under 1e-15.
        """
        team = self.team
        eps = error / math.sqrt(2 * self.engine.system.graph.n + 12)
        handle = team.handle(self.ends.size * COLUMNS)
        solve = self.engine.proved if proved else self.engine.approximate
        scratch = np.empty((parts_of(handle), 2, COLUMNS))
        exponent = self.engine.system.exponent  # the engine solves the user's matrix
        starts = range(self.projections, count, COLUMNS)
        drawn = self._demands
        for start in starts:
            demands = drawn()
            if start != starts[-1]:
                drawn = team.aside(self._demands)
            self._traffic.exchange(COLUMNS)  # one end of an edge draws its current
            x = np.ascontiguousarray(solve(np.ldexp(demands, exponent) if exponent else demands, eps, team))
            self._tell(COLUMNS if self._collected is None else 2 * COLUMNS)
            sketch.add_squares(handle, self.ends, self._potentials, x, demands, self._totals, scratch)
            self.projections += COLUMNS

    def estimates(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.minimum(self.local + self._totals / self.projections, 1 / self._between)

    def _interval(self, pairs: np.ndarray | slice, eps: float) -> tuple[np.ndarray, np.ndarray]:
        """A solve's error e moves a drop by at most ‖e‖ √R, and no resistance exceeds its own edge's."""
        least, greatest = _spread(self.projections, len(self.ends), eps)
        local, root = self.local[pairs], np.sqrt(self._totals[pairs] / self.projections)
        slack = _SOLVERS_SHARE * eps * np.sqrt(local)
        with np.errstate(divide="ignore"):
            high = np.minimum(local + ((root + slack) / max(least, 0)) ** 2, 1 / self._between[pairs])
        return local + (np.maximum(root - slack, 0) / greatest) ** 2, high

    def settled(self, eps: float) -> np.ndarray:
        """Values within `eps`, and NaN for the few pairs that a solve each settles sooner than more projections."""
        most = most_projections(len(self.ends), eps)
        low, high = self.local.copy(), np.full(len(self.ends), np.inf)
        waiting = np.arange(len(self.ends))
        looks = np.geomspace(min(_FIRST_LOOK, most), most, _LOOKS).round().astype(int)
        for count in looks.tolist():
            self.project(count, _SOLVERS_SHARE * eps)
            low[waiting], high[waiting] = self._interval(waiting, eps)
            waiting = waiting[~(high[waiting] * (1 - eps) <= low[waiting] * (1 + eps))]
            self._traffic.total()
            if waiting.size <= self.projections // 3:
                break
        last_low, last_high = self._interval(slice(None), eps)
        values = np.clip(self.estimates(), np.fmin(high, last_high) * (1 - eps), np.fmax(low, last_low) * (1 + eps))
        values[waiting] = np.nan
        return values


def _divergence(adjacency: sp.csr_array, leak: np.ndarray) -> sp.csc_array:
    """C with L = CC': a column for each edge and for each leak, scaled by the root of its conductance."""
    upper, grounded = sp.triu(adjacency, 1), np.flatnonzero(leak)
    roots, m = np.sqrt(upper.data), upper.nnz
    values = np.r_[np.c_[roots, -roots].ravel(), np.sqrt(leak[grounded])]
    rows = np.r_[np.c_[upper.row, upper.col].ravel(), grounded]
    starts = np.r_[2 * np.arange(m), 2 * m + np.arange(grounded.size + 1)]
    return sp.csc_array((values, rows, starts), (leak.size, m + grounded.size))

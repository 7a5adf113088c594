"""The proof of a solution's error.

The squared error is r'L⁺r for r = b - Lx, and no flow that meets the demands r has less energy than that (Thomson's
principle). The forest gives such a flow. Then ‖L⁺b‖ ≥ ‖x‖ - error turns it into a relative bound.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lapsolver._base.threads import parts_of
from lapsolver._base.workspace import Workspace
from lapsolver._graphs.components import Components
from lapsolver._graphs.forest import Forest
from lapsolver._graphs.graph import Graph
from lapsolver._systems.system import System
from lapsolver.kernels.solver import certificate, glance, vectors
from lapsolver.kernels.solver.certificate import UNIT
from lapsolver.kernels.solver.vectors import FIGURES, SIZE, SUM

UNDERFLOW = 2.0**-490
"""More than all the squares and currents that underflow can take from an error's L-norm, or add to x's."""
_NEARBY = 200_000  # nodes, up to which a vector's entries come quickly in any order


def relative(error: float, norm: float) -> float:
    """A bound on the error over the solution's norm, from one on the error and one on x's norm."""
    return error / (norm - error) if error < norm else math.inf


def margin_of(graph: Graph) -> float:
    """A factor that covers the rounding of any sum of non-negative terms over the graph."""
    return 1 + 4 * UNIT * (graph.entries + graph.n + 8)


def rounding_of(dust: Any, reach: float) -> Any:
    """What plain sums may hide of an error's L-norm. A current is at most the sums before and after it."""
    return dust * (3 * reach) + UNDERFLOW


@dataclass(frozen=True)
class Verdict:
    """For each column: bounds on the error's L-norm from above and on x's from below, and the residual's 2-norm."""

    error: np.ndarray
    norm: np.ndarray
    residual: np.ndarray
    dust: np.ndarray
    """A bound on the 1-norm of the residual's error, beyond two roundings an entry."""

    @property
    def bound(self) -> np.ndarray:
        return np.array([*map(relative, self.error.tolist(), self.norm.tolist())])


def in_order(parts: np.ndarray) -> np.ndarray:
    """The sum over the first axis, in order. numpy's order depends on the shape."""
    return parts[0] if len(parts) == 1 else np.add.accumulate(parts)[-1]


def merged(figures: np.ndarray) -> np.ndarray:
    """`vectors.FIGURES` of a whole, from a row of them for each piece."""
    if len(figures) == 1:
        return figures[0]
    return np.concatenate([figures[:, :SUM].max(axis=0), in_order(figures[:, SUM:])])


class Certifier:
    """Projects and judges the float64 vectors of one solve. Results have an entry for each column."""

    softness = 1.0
    """The matrix is at least the forest's divided by this."""

    def __init__(self, system: System, forest: Forest, work: Workspace) -> None:
        self.system, self.graph, self.forest, self.work = system, system.graph, forest, work
        self.sizes = forest.sizes
        self._divisors = np.where(self.sizes > 0, self.sizes, np.inf)[:, None]
        self._leak = self.graph.leak
        self.certified = self.dominant = system.signs is None
        """Whether the matrix is the graph's own, so that it obeys the maximum principle."""
        self._team = work.handle(self.graph.entries)
        self._parts = parts_of(self._team)
        self._nothing = work.vector(0)
        self._margin = margin_of(self.graph)

    @cached_property
    def _flow(self) -> np.ndarray:
        return self.work.vector(self.graph.n + 1) if self.work.tail else np.zeros(self.graph.n + 1)

    @property
    def components(self) -> Components:
        return self.forest.components(self.graph)

    @property
    def margin(self) -> float:
        return self._margin

    def _partial(self, rows: int) -> np.ndarray:
        return np.zeros((self._parts * rows, *self.work.tail))

    def _total(self, partial: np.ndarray, by_group: bool = False) -> np.ndarray:
        sums, link = partial.reshape(self._parts, -1, self.work.words), self.graph.link
        (link.group_totals if by_group else link.total)(sums)
        return in_order(sums)

    def means(self, v: np.ndarray, added: np.ndarray | None = None) -> np.ndarray:
        """Add `added` to v, and return its mean on each group, with zero for the grounded one."""
        groups, sums = self.sizes.size, self._partial(self.sizes.size)
        vectors.add_and_sum(self._team, self.forest.group, groups, v, self._nothing if added is None else added, sums)
        return self._total(sums, by_group=True) / self._divisors

    def subtract(self, mean: np.ndarray, v: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Set `out` to v less the means, and return its 2-norm."""
        return np.sqrt(self._total(self._subtracted(mean, v, out)[:, SIZE])[0])

    def _subtracted(self, mean: np.ndarray, v: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Returns each part's `vectors.FIGURES` of `out`."""
        figures = self._partial(FIGURES)
        vectors.subtract_means(self._team, self.forest.group, mean.reshape(-1, *self.work.tail), v, out, figures)
        return figures.reshape(self._parts, FIGURES, -1)

    def _merged(self, figures: np.ndarray) -> np.ndarray:
        """The figures of the whole graph, from those of its parts."""
        self.graph.link.total(figures)
        return merged(figures)

    def by_component(self, figures: np.ndarray) -> np.ndarray:
        """The figures of whole components, from those of the nodes at hand."""
        self.graph.link.group_totals(figures, FIGURES)
        return figures

    def weakest(self, excess: np.ndarray) -> int:
        """Of the nodes with the greatest `excess`, the user's row of the one that is held by the least weight."""
        return int(np.lexsort((self._degrees(), -excess))[0]) % self.system.n

    def _degrees(self) -> np.ndarray:
        return self.graph.weighted_degrees() + (self.graph.leak if self.graph.leak.size else 0)

    def over_groups(self, values: np.ndarray) -> np.ndarray:
        """The sum over all nodes of a value that each group has."""
        return values[1] * self.sizes[1] if len(values) == 2 else np.einsum("g,gc->c", self.sizes, values)

    def inner(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Without BLAS, whose threads would go on spinning against the solver's."""
        words = self.work.words
        products = np.einsum("ic,ic->c", a.reshape(-1, words), b.reshape(-1, words))
        self.graph.link.total(products[None, None])
        return products

    def project(self, x: np.ndarray, added: np.ndarray | None = None) -> np.ndarray:
        """Add `added` to x, and give it the form of a solution: zero means, and twins with opposite potentials.

        Returns x's extent, if it has no twins: its greatest entry, the negative of its least, and its sum.
        """
        extent = self._merged(self._subtracted(self.means(x, added), x, x)[:, :SIZE])
        self.mirror(x)
        return extent

    def mirror(self, x: np.ndarray) -> None:
        if self.system.covered:
            n = self.system.n
            x[:n] = (x[:n] - x[n:]) / 2
            x[n:] = -x[:n]

    def extent(self, x: np.ndarray) -> np.ndarray:
        """As `project` returns it, for an x that must stay as it is."""
        return self._merged(self._subtracted(np.zeros((self.sizes.size, self.work.words)), x, x)[:, :SIZE])

    def _residual(self, b: np.ndarray, mean: np.ndarray, x: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, ...]:
        """Set r. Returns ‖x‖_L, ‖r‖₂, and the dust."""
        graph, sums = self.graph, self._partial(certificate.SUMS)
        graph.link.exchange(x)
        shaped = mean.reshape(-1, *self.work.tail)
        certificate.residual(self._team, *graph.arrays, self._leak, self.forest.group, b, shaped, x, r, sums)
        twice, dust = self._total(sums)
        drift = self.means(r)
        return np.sqrt(twice / 2), self.subtract(drift, r, r), UNIT * (dust + self.over_groups(abs(drift)))

    def measure(self, b: np.ndarray, mean: np.ndarray, x: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, ...]:
        """Set r. Returns ‖x‖_L and ‖r‖₂, as computed."""
        return self._residual(b, mean, x, r)[:2]

    def route(self, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A bound on r'L⁺r, and one on every effective resistance."""
        forest, out = self.forest, np.empty((3, *self.work.tail))
        self.graph.link.route(r)
        certificate.route(forest.order, forest.above, forest.weight, forest.starts, r, self._flow, out)
        energy, resistance, _ = out.reshape(3, -1)
        return energy, resistance

    def _bound(self, r: np.ndarray, dust: np.ndarray) -> np.ndarray:
        energy, resistance = self.route(r)
        return np.sqrt(energy) + 2 * dust * np.sqrt(resistance)

    def judge(self, b: np.ndarray, mean: np.ndarray, x: np.ndarray, r: np.ndarray) -> Verdict:
        """Judge x as a solution for b less its `mean`, and leave the residual in r."""
        with self.graph.link.scope("certificate"):
            norm, residual, dust = self._residual(b, mean, x, r)
            error = self._bound(r, dust) + 4 * UNIT * norm + UNDERFLOW  # the currents were rounded
        return Verdict(error * self._margin, norm / self._margin, residual, dust)

    def glance(self, b: np.ndarray, mean: np.ndarray, x: np.ndarray, r: np.ndarray, eps: float) -> Verdict:
        """As `judge`, but quicker and looser: for an x that should be far within `eps`, on a dominant matrix at hand.

        No unit of demand has further to go than the forest's diameter, so r's 1-norm may spare the routing.
        """
        graph, sums, shaped = self.graph, self._partial(glance.SUMS), mean.reshape(-1, *self.work.tail)
        scattered = graph.n > _NEARBY and graph.sample.scattered
        glance.residual(self._team, (*graph.arrays, graph.leak), scattered, self.forest.group, b, shaped, x, r, sums)
        twice, rounded, length, squares = self._total(sums)
        norm, dust, reach = np.sqrt(twice / 2), UNIT * rounded, self.components.reach
        rounding = rounding_of(dust, reach)
        error = length * reach + rounding
        if any(e > eps / 2 * x + 2 * UNDERFLOW for e, x in zip(error.tolist(), norm.tolist(), strict=True)):
            error = np.fmin(error, np.sqrt(self.route(r)[0]) + rounding)
        return Verdict(error * self._margin**2, norm / self._margin, np.sqrt(squares), dust)

    def tighten(self, verdict: Verdict, r: np.ndarray, correction: np.ndarray) -> tuple[Verdict, np.ndarray]:
        """Judge again with a better flow: the currents of a `correction` solved from r, and the forest for the rest.

        Overwrites r. Also returns whether the correction was accurate, so that the bound is close to the true error.
        """
        inherited = 2 * UNIT * self.inner(abs(r), np.ones_like(r)) + verdict.dust
        norm, _, dust = self._residual(r, np.zeros((self.sizes.size, self.work.words)), correction, r)
        rest = self._bound(r, dust + inherited)
        error = (norm + rest + 4 * UNIT * verdict.norm + UNDERFLOW) * self._margin**2
        return replace(verdict, error=np.fmin(verdict.error, error)), rest <= norm

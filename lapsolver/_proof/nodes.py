"""The bound at the nodes that follows from a verdict, and what a goal allows there.

An error e has |e_u - e_v| ≤ ‖e‖_L √R(u, v), and the forest's diameter is at least R.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lapsolver._graphs.graph import INDEX
from lapsolver._proof.certificate import UNDERFLOW, Certifier, Verdict
from lapsolver.kernels.solver import vectors
from lapsolver.kernels.solver.certificate import UNIT
from lapsolver.kernels.solver.vectors import FIGURES, HIGH, NEGATED_LOW, SIZE, SUM

TINY = 2.0**-1074
ROUNDING = 64 * UNIT
"""Of a component's largest magnitude: the default goal asks for no less error than this."""
_COARSE_ROUNDING = 2.0**-32
"""The same where exact arithmetic cannot follow, and the forest's bound has to do."""


@dataclass(frozen=True)
class Allowance:
    """The error allowed at a node: `atol`, or else a `share` of its component's range; anything if neither is given."""

    share: float | None = None
    atol: np.ndarray | None = None
    """For each column."""
    scale: np.ndarray | None = None
    """As `Goal.scale`."""
    rounded: bool = False
    """Whether b was scaled down, so that its smallest entries may have been rounded."""


class Reading(NamedTuple):
    """A row for each component, and an entry in it for each column."""

    bound: np.ndarray
    allowed: np.ndarray

    @property
    def excess(self) -> np.ndarray:
        """At most 1 where the goal is met."""
        return np.where(self.bound <= self.allowed, 0.0, np.fmin(self.bound / self.allowed, np.inf))


class Gauge:
    """Bounds the error at the nodes, for one certifier's vectors."""

    def __init__(self, certifier: Certifier, allowance: Allowance) -> None:
        if not certifier.certified:  # an estimate is not worth more steps, or a second warning
            allowance = replace(allowance, share=None)
        self.certifier, self.allowance, self.components = certifier, allowance, certifier.components
        self.link = certifier.graph.link
        self.exact = certifier.dominant and self.link.silent
        """Whether `Cuts` can take over."""
        self.binding = allowance.share is not None or allowance.atol is not None
        self._plain = self.components.label is None and allowance.scale is None and not certifier.system.covered
        self._reach = np.sqrt(self.components.diameters * certifier.softness)[:, None] * certifier.margin**2
        self._mean = self.components.sizes[:, None]

    @cached_property
    def label(self) -> np.ndarray:
        label = self.components.label
        return np.zeros(self.certifier.graph.n, INDEX) if label is None else label

    def settle(self, x: np.ndarray, b: np.ndarray) -> None:
        """Solve for the lone nodes, each of which is a component with no range."""
        lone = self.components.lone
        if lone.size and self.certifier.dominant:
            x[lone] = (b[lone].T / self.certifier.graph.leak[lone]).T

    def read(self, verdict: Verdict, x: np.ndarray, extent: np.ndarray, r: np.ndarray | None) -> Reading:
        """`extent` is what `project` returned for x, and r its residual if that is still at hand."""
        figures = extent[None] if self._plain else self._survey(self.label, x, x if r is None else r)
        largest = np.maximum(figures[:, HIGH], figures[:, NEGATED_LOW])
        bound = verdict.error * self._reach
        if not self._plain and r is not None:
            largest = np.maximum(largest, 0)
            bound = np.fmin(bound, self._local(verdict, x, r, figures[:, SIZE], largest))
        if self.components.label is not None or self._mean[0, 0]:
            # The error of the mean: a sum of n terms is off by at most n roundings of the sum of their magnitudes.
            mean = abs(figures[:, SUM]) / self._mean + UNIT * self._mean * largest
            bound = bound + np.where(self._mean > 0, mean * self.certifier.margin**2, 0.0)
        if self._plain:
            return Reading(bound, self._allowed(figures, largest))
        return self.reading(bound, x, figures)

    def _local(
        self, verdict: Verdict, x: np.ndarray, r: np.ndarray, length: np.ndarray, largest: np.ndarray
    ) -> np.ndarray:
        """A bound from each component's own residual, whose 1-norm is `length`."""
        bound, lone = np.full(length.shape, np.inf), self.components.lone
        if self.certifier.dominant:
            error = (length + verdict.dust) * self._reach + 4 * UNIT * verdict.norm + UNDERFLOW
            bound = error * self._reach * self.certifier.margin
            if lone.size:
                drops = ((abs(r[lone]) + TINY).T / self.certifier.graph.leak[lone]).max(axis=-1)
                bound[0] = (drops + UNIT * largest[0] + TINY) * self.certifier.margin
        return np.where((length == 0) & (largest == 0), 0.0, bound)  # no demand, and no potential

    def reading(self, bound: np.ndarray, x: np.ndarray, figures: np.ndarray | None = None) -> Reading:
        """In the user's unknowns, from a bound for each component in the system's. `figures` are x's, if known."""
        scale, system, label = self.allowance.scale, self.certifier.system, self.label
        if system.covered:  # a component and its twin have one bound, and the same unknowns of the user's
            label, x, figures = np.minimum(label[: system.n], label[system.n :]), x[: system.n], None
        if scale is not None:
            bound = bound * (abs(scale).max(initial=0) * (1 + 4 * UNIT))
            x, figures = (x.T * scale).T, None
        if figures is None:
            figures = self._survey(label, x, x)
        largest = np.maximum(figures[:, HIGH], figures[:, NEGATED_LOW])
        if scale is not None:
            bound = bound + UNIT * np.maximum(largest, 0)  # the product with the scale is rounded
        allowed = np.where(largest < 0, np.inf, self._allowed(figures, largest))  # no node is there
        return Reading(np.fmin(bound, np.inf), allowed)

    def _allowed(self, figures: np.ndarray, largest: np.ndarray) -> np.ndarray:
        share, atol = self.allowance.share, self.allowance.atol
        if atol is not None or share is None:
            return np.broadcast_to(np.inf if atol is None else atol, largest.shape)
        rounding = ROUNDING if self.exact else _COARSE_ROUNDING
        return np.maximum(share * (figures[:, HIGH] + figures[:, NEGATED_LOW]), rounding * largest)

    def _survey(self, label: np.ndarray, x: np.ndarray, r: np.ndarray) -> np.ndarray:
        """Each component's `vectors.FIGURES`."""
        count = self.components.sizes.size
        figures = np.zeros((count, FIGURES, *x.shape[1:]))
        figures[:, :SUM] = -np.inf
        vectors.survey(label, x, r, figures.reshape(-1, *x.shape[1:]))
        return self.certifier.by_component(figures.reshape(count, FIGURES, -1))

    def worst(
        self, verdict: Verdict, x: np.ndarray, extent: np.ndarray, r: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each column's greatest bound, and its greatest excess."""
        reading = self.read(verdict, x, extent, r)
        if self.components.label is None:
            return np.fmin(reading.bound[0], np.inf), reading.excess[0]
        both = np.concatenate([np.fmin(reading.bound, np.inf).max(axis=0), reading.excess.max(axis=0)])
        self.link.greatest(both)
        return both[: both.size // 2], both[both.size // 2 :]

"""The bound at the nodes that follows from a verdict, and what a goal allows there.

An error e has |e_u - e_v| ≤ ‖e‖_L √R(u, v), and the forest's diameter is at least R.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lapsolver._graphs.graph import INDEX
from lapsolver._proof.certificate import UNDERFLOW, Certifier, Verdict
from lapsolver.kernels.solver import vectors
from lapsolver.kernels.solver.certificate import UNIT
from lapsolver.kernels.solver.vectors import FIGURES, HIGH, NEGATED_LOW, SIZE, SUM

TINY = 2.0**-1074
ROUNDING = 64 * UNIT
"""Of a component's largest magnitude: the default goal asks for no less error than this."""
_FULL_PRECISION = 2.0**-970  # under which an error of a few roundings is subnormal
COARSE_ROUNDING = 2.0**-32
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
        """The factor by which the goal is missed, and zero where it is met."""
        met = self.bound <= self.allowed
        return np.where(met, 0.0, np.fmin(self.bound / self.allowed, np.inf))


def mean_bound(total: Any, largest: Any, size: Any, margin: float) -> Any:
    """A bound on x's mean, which should be zero. A sum of n terms is off by at most n² roundings of the largest."""
    return abs(total) * (margin / size) + largest * (margin * UNIT * size)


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
        self._margin, self._rounding = certifier.margin**2, ROUNDING if self.exact else COARSE_ROUNDING

    @cached_property
    def _reach(self) -> np.ndarray:
        return np.sqrt(self.components.diameters * self.certifier.softness)[:, None] * self._margin

    @cached_property
    def _largest_scale(self) -> np.ndarray:
        """On each component."""
        assert self.allowance.scale is not None
        scale = np.multiply.outer(abs(self.allowance.scale), np.ones(self.certifier.work.tail))
        return np.maximum(self._survey(self._users_label, scale, scale)[:, HIGH], 0)

    @cached_property
    def _users_label(self) -> np.ndarray:
        """A component and its twin have one bound, and hold the same unknowns of the user's."""
        system, label = self.certifier.system, self.label
        return np.minimum(label[: system.n], label[system.n :]) if system.covered else label

    @cached_property
    def label(self) -> np.ndarray:
        label = self.components.label
        return np.zeros(self.certifier.graph.n, INDEX) if label is None else label

    def settle(self, x: np.ndarray, b: np.ndarray) -> None:
        """Solve for the lone nodes, each of which is a component with no range."""
        lone = self.components.lone
        if lone.size and self.certifier.dominant:
            x[lone] = (b[lone].T / self.certifier.graph.leak[lone]).T

    def read(self, verdict: Verdict, x: np.ndarray, r: np.ndarray | None) -> Reading:
        """r is x's residual, if that is still at hand."""
        figures, sizes = self._survey(self.label, x, x if r is None else r), self.components.sizes[:, None]
        largest = np.maximum(np.maximum(figures[:, HIGH], figures[:, NEGATED_LOW]), 0)
        bound = verdict.error * self._reach
        if r is not None:
            bound = np.fmin(bound, self._local(verdict, r, figures[:, SIZE], largest))
        bound += np.where(sizes > 0, mean_bound(figures[:, SUM], largest, sizes, self._margin), 0.0)
        return self.reading(bound, x, figures)

    def _read_one(self, errors: np.ndarray, extent: np.ndarray) -> tuple[list[float], list[float]]:
        """As `worst` in the usual case, which needs no pass over x: one component, whose unknowns are the user's."""
        size, share, atol = self.components.sizes.item(), self.allowance.share, self.allowance.atol
        reach = self.components.reach * math.sqrt(self.certifier.softness) * self._margin
        bounds, excesses = [], []
        for k, (error, high, negated_low, total) in enumerate(zip(errors.tolist(), *extent.tolist(), strict=True)):
            largest = max(high, negated_low)
            bound = error * reach + (mean_bound(total, largest, size, self._margin) if size else 0.0)
            if atol is None and share is not None:
                allowed = max(share * (high + negated_low), self._rounding * largest)
            else:
                allowed = math.inf if atol is None else atol.item(k)
            bounds.append(bound if bound < math.inf else math.inf)
            excesses.append(0.0 if bounds[k] <= allowed else bounds[k] / allowed if allowed > 0 else math.inf)
        return bounds, excesses

    def _local(self, verdict: Verdict, r: np.ndarray, length: np.ndarray, largest: np.ndarray) -> np.ndarray:
        """A bound from each component's own residual, whose 1-norm is `length`."""
        bound, lone = np.full(length.shape, np.inf), self.components.lone
        if self.certifier.dominant:
            error = (length + verdict.dust) * self._reach + 4 * UNIT * verdict.norm + UNDERFLOW
            bound = error * self._reach * self.certifier.margin
            if lone.size:
                drops = ((abs(r[lone]) + TINY).T / self.certifier.graph.leak[lone]).max(axis=-1)
                bound[0] = (drops + UNIT * largest[0] + TINY) * self.certifier.margin
        # Where x and r are zero, b is constant: its entries are so near its computed mean that they subtract exactly.
        return np.where((length == 0) & (largest == 0), 0.0, bound)

    def reading(self, bound: np.ndarray, x: np.ndarray, figures: np.ndarray | None = None) -> Reading:
        """In the user's unknowns, from a bound for each component in the system's. `figures` are x's, if known."""
        scale, system = self.allowance.scale, self.certifier.system
        if figures is None or system.covered or scale is not None:
            x = x[: system.n] if scale is None else np.ascontiguousarray((x[: system.n].T * scale).T)
            figures = self._survey(self._users_label, x, x)
        largest = np.maximum(figures[:, HIGH], figures[:, NEGATED_LOW])
        if scale is not None:  # the product with it is rounded
            bound = (bound * self._largest_scale + UNIT * np.maximum(largest, 0)) * self._margin
        allowed = self._allowed(figures[:, HIGH] + figures[:, NEGATED_LOW], np.maximum(largest, _FULL_PRECISION))
        return Reading(np.fmin(bound, np.inf), np.where(largest < 0, np.inf, allowed))  # where no node is, anything

    def _allowed(self, span: np.ndarray, largest: np.ndarray) -> np.ndarray:
        share, atol = self.allowance.share, self.allowance.atol
        if atol is not None or share is None:
            return np.full(largest.shape, np.inf if atol is None else atol)
        return np.maximum(share * span, self._rounding * largest)

    def _survey(self, label: np.ndarray, x: np.ndarray, r: np.ndarray) -> np.ndarray:
        """Each component's `vectors.FIGURES`."""
        count = self.components.sizes.size
        figures = np.zeros((count, FIGURES, *x.shape[1:]))
        figures[:, :SUM] = -np.inf
        vectors.survey(label, x, r, figures.reshape(-1, *x.shape[1:]))
        return self.certifier.by_component(figures.reshape(count, FIGURES, -1))

    def worst(self, verdict: Verdict, x: np.ndarray, extent: np.ndarray, r: np.ndarray | None) -> tuple[Any, Any]:
        """Each column's greatest bound, and its greatest excess. `extent` is what `project` returned for x."""
        if self._plain:
            return self._read_one(verdict.error, extent)
        reading = self.read(verdict, x, r)
        both = np.concatenate([reading.bound.max(axis=0), reading.excess.max(axis=0)])
        if self.components.label is not None:
            self.link.greatest(both)
        return both[: both.size // 2], both[both.size // 2 :]

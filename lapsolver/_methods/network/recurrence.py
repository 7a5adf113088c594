"""The weights of Chebyshev iteration, and how fast it gains."""

from __future__ import annotations

import math

import numpy as np

from lapsolver.kernels.network import chebyshev

SAFETY = 0.75
"""Of a Rayleigh quotient, which is above the least eigenvalue. Too short an interval costs more than too long."""


class Recurrence:
    """The weights of the steps that damp the eigenvalues from `lowest` to `highest` as fast as any can."""

    def __init__(self, lowest: float, highest: float) -> None:
        self.lowest, self.highest, self._ratio = lowest, highest, 0.0

    def next(self, steps: int) -> np.ndarray:
        weights = np.empty((steps, 2))
        self._ratio = chebyshev.recurrence(self.lowest, self.highest, self._ratio, weights)
        return weights

    def rate(self, eigenvalue: float = math.inf) -> float:
        """The logarithm of what a step gains in the long run, on an eigenvalue that may lie below the interval."""

        def growth(point: float) -> float:
            return 2 * math.asinh(math.sqrt(max(self.lowest - point, 0) / (self.highest - self.lowest)))

        return growth(0) - growth(eigenvalue)

    def left_after(self, steps: int, eigenvalue: float) -> float:
        """The error that is left after so many steps, over their displacement, if both are one eigenvector."""
        decay = steps * self.rate(eigenvalue)
        return 1 / math.expm1(min(max(decay - math.log(2), decay / 2, 1e-12), 60))

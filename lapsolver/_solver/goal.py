"""What a solve is asked to reach."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lapsolver._base.arguments import positive, whole
from lapsolver._base.errors import InputError
from lapsolver._base.progress import ProgressBar

Progress = Callable[[int, float], object] | bool | None


@dataclass(frozen=True)
class Goal:
    eps: float
    rtol: float | None = None
    """If given, the residual is judged in place of the error."""
    maxiter: int | None = None
    progress: Callable[[int, float], object] | None = None
    atol: float | None = None
    """If given, every node's error must be proved to be within it."""
    nodes: bool = False
    """Whether to go on until each node is within √eps of its component's range, and to warn if that is not proved."""
    scale: np.ndarray | None = None
    """The user's unknown at node i is `scale[i]` times the system's. Errors at the nodes are in the user's."""
    names: Any = None
    """A warning calls row i `names[i]`; None for its number."""
    finish: bool = True
    """Whether the finisher may take over from the chains. Its own solves must not call it."""

    @classmethod
    def checked(
        cls, eps: float, rtol: float | None, maxiter: int | None, progress: Progress, atol: float | None = None
    ) -> Goal:
        """From a user's arguments."""
        eps = positive(eps, "eps")
        if rtol is not None:
            rtol = positive(rtol, "rtol")
        if atol is not None:
            atol = positive(atol, "atol")
        if progress is True:
            progress = ProgressBar(rtol or eps)
        if progress and not callable(progress):
            raise InputError(f"progress must be True or a function of (step, estimated_error), not {progress!r}")
        if maxiter is not None:
            maxiter = whole(maxiter, "maxiter", 0)
        return cls(eps, rtol, maxiter, progress or None, atol, nodes=rtol is None)

    @property
    def plain(self) -> bool:
        """Whether a user asked for `eps` and nothing else."""
        return self.rtol is None and self.atol is None and self.maxiter is None and self.progress is None

    @property
    def tolerance(self) -> float:
        return self.eps if self.rtol is None else self.rtol

    def most_steps(self, n: int) -> int:
        return 10_000 + 20 * n if self.maxiter is None else self.maxiter

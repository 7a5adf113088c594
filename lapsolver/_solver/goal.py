"""What a solve is asked to reach."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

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

    @classmethod
    def checked(cls, eps: float, rtol: float | None, maxiter: int | None, progress: Progress) -> Goal:
        """From a user's arguments."""
        eps = positive(eps, "eps")
        if rtol is not None:
            rtol = positive(rtol, "rtol")
        if progress is True:
            progress = ProgressBar(rtol or eps)
        if progress and not callable(progress):
            raise InputError(f"progress must be True or a function of (step, estimated_error), not {progress!r}")
        if maxiter is not None:
            maxiter = whole(maxiter, "maxiter", 0)
        return cls(eps, rtol, maxiter, progress or None)

    @property
    def tolerance(self) -> float:
        return self.eps if self.rtol is None else self.rtol

    def most_steps(self, n: int) -> int:
        return 10_000 + 20 * n if self.maxiter is None else self.maxiter

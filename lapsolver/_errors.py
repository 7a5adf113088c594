"""The exceptions, and warnings that point at the caller's line."""

from __future__ import annotations

import sys
import warnings
from types import FrameType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lapsolver._solution import Solution


class InputError(ValueError):
    """A matrix, vector, file or option that cannot be used. The message names the cause."""


class ConvergenceError(RuntimeError):
    """The accuracy asked for was not proved. `solution` is the best one found, with the bound it reached."""

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.solution)


def warn(message: str) -> None:
    """Issue a UserWarning from the first frame outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "lapsolver":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)

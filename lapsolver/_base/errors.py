"""The exception for bad input, and warnings that point at the caller's line."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from types import FrameType

from lapsolver._base.naming import public

hearer: ContextVar[Callable[[str], None] | None] = ContextVar("hearer", default=None)
"""Who gets this thread's warnings in place of `warnings`, whose filters belong to the whole program."""


@public("lapsolver")
class InputError(ValueError):
    """A matrix, vector, file or option that cannot be used. The message names the cause."""


def missing_extra(package: str, extra: str) -> str:
    return f"needs {package}: install the extra `{extra}`, as in pip install '.[{extra}]'"


def warn(message: str) -> None:
    """Issue a UserWarning from the first frame outside this package."""
    if hear := hearer.get():
        return hear(message)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "lapsolver":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)

"""Public classes under their public names, wherever they are defined."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

C = TypeVar("C", bound=type)


def public(module: str) -> Callable[[C], C]:
    """Have a class pickle and show as a member of `module`, so that its file is free to move."""

    def rename(kind: C) -> C:
        kind.__module__ = module
        return kind

    return rename

"""Saving figures, with matplotlib, which is optional."""

from __future__ import annotations

import importlib.util
from pathlib import Path
from typing import Any

from lapsolver._base.errors import InputError, missing_extra
from lapsolver._files import atomic

_SUFFIXES = (".png", ".svg", ".pdf")


def check(path: str | None) -> None:
    if path and Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot {path}: the name must end in one of {', '.join(_SUFFIXES)}")
    if path and not importlib.util.find_spec("matplotlib"):
        raise InputError(f"--plot {missing_extra('matplotlib', 'plot')}")


def save(drawing: Any, path: str) -> None:
    with atomic(path) as stream:
        drawing.savefig(stream, format=Path(path).suffix[1:].lower(), bbox_inches="tight", pad_inches=0.15)

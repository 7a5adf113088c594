"""What is said about an input: errors that name it, notes on how it was read, and the limits on its size."""

from __future__ import annotations

import contextlib
import functools
import importlib
import math
import shlex
from collections.abc import Iterator
from typing import Any

from lapsolver._base.errors import InputError, missing_extra, warn
from lapsolver._base.limits import memory_limit
from lapsolver._base.matrices import MAX_INDEX


def option(name: str, value: object) -> str:
    """Spell an option for users of the library and of the command line."""
    words = map(str, value if isinstance(value, tuple | list) else [value])
    return f"{name}={value!r} (--{name.replace('_', '-')} {shlex.join(words)})"


def shown(text: str) -> str:
    """Quote a piece of a file, cut to a length that suits one line."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(titles: list[Any], most: int = 12) -> str:
    more = f" and {len(titles) - most:,} more" if len(titles) > most else ""
    return ", ".join(shown(title) if isinstance(title, str) else str(title) for title in titles[:most]) + more


@functools.cache
def byte_limit() -> int:
    """A quarter of the memory that the process may use: parsing needs several times the content."""
    limit = memory_limit()
    return int(limit) // 4 if math.isfinite(limit) else 2**33


def most_nodes(entries: int) -> int:
    """More nodes than this for so many entries are taken for a mistake."""
    return max(10**7, 10 * entries)


class Voice:
    """Speaks of one file, or one table, by its `name`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}, line {line}: {message}" if line else f"{self.name}: {message}")

    def note(self, message: str, *, warning: bool = False) -> None:
        self.notes.append(f"{self.name}: {message}")
        if warning:
            self.warnings.append(self.notes[-1])

    def issue_warnings(self) -> None:
        """Called once reading has succeeded, so that a refusal comes alone."""
        for message in self.warnings:
            warn(message)

    def library(self, module: str, extra: str) -> Any:
        """Import an optional library, or name the extra that brings it."""
        try:
            return importlib.import_module(module)
        except ImportError:
            package = module.partition(".")[0].replace("_", "-")
            raise self.error(missing_extra(package, extra)) from None

    @contextlib.contextmanager
    def parsing(self, what: str) -> Iterator[None]:
        """Other libraries' parsers raise nearly any type of exception on a damaged file."""
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in Rust is no Exception
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise self.error(f"is truncated, damaged or not a valid {what} ({cause})") from None

    def check_size(self, nodes: int, entries: int, line: int | None = None) -> None:
        """Refuse a declared size before anything is allocated for it."""
        if max(nodes, entries) > MAX_INDEX:
            raise self.error(f"declares {nodes:,} nodes and {entries:,} entries; the limit is {MAX_INDEX:,}", line)
        if nodes > most_nodes(entries):
            raise self.error(f"declares {nodes:,} nodes for only {entries:,} entries; check the header", line)

    def check_bytes(self, size: int) -> None:
        if size > byte_limit():
            raise self.error(f"holds over {byte_limit():,} bytes, a quarter of the memory at hand")

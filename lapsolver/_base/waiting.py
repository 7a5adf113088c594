"""The wait for kernels that are not in the cache: it is shared with other cores, and shown on a terminal."""

from __future__ import annotations

import atexit
import contextlib
import os
import time
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from numba.core import event

from lapsolver._base import routes
from lapsolver._base.progress import Line
from lapsolver.kernels.shared import cache

_LIKELY = 0.5
_WORTH_A_CREW = 6  # likely kernels that are missing
_LINGER = 0.7  # seconds without a missing kernel, after which the wait is over


class _Wait(event.Listener):
    """numba calls it under its compiler's lock, so from one thread at a time."""

    def __init__(self) -> None:
        self.certain: Collection[str] = ()
        """The routes that are going to be taken, if known."""
        self._crew: Any = None
        self._depth, self._last = 0, -_LINGER
        self._target: Any = None
        self._restart()

    def _restart(self) -> None:
        self._wanted: set[int] = set()
        self._cached: set[routes.Entry] = set()
        self._began, self._share, self._tried = time.monotonic(), 0.0, False
        self._line = Line()

    def _goes_on(self) -> bool:
        return self._depth > 0 or time.monotonic() < self._last + _LINGER * (10 if self.certain else 1)

    def _enter(self) -> None:
        if not self._goes_on():
            self._restart()
        self._depth += 1
        if self._depth == 1 and self._line.visible:
            missing, likely = self._missing()
            self._share = max(self._share, (likely - missing) / (likely + 1))
            self._line.show(self._share, f"compiling kernels, once: {time.monotonic() - self._began:.0f} s")

    def _leave(self) -> None:
        self._last, self._depth = time.monotonic(), max(self._depth - 1, 0)
        if not self._depth:
            self._line.clear()  # this kernel may be the last, and the program prints next

    def on_start(self, compilation: Any) -> None:
        if _is_ours(compilation):
            self._enter()

    def on_end(self, compilation: Any) -> None:
        if _is_ours(compilation):
            self._leave()

    def _missing(self) -> tuple[int, int]:
        """How many of the likely kernels are not in the cache, and how many are likely."""
        missing = likely = 0
        for entry, chance in zip(routes.entries(), routes.chances(self._wanted, self.certain), strict=True):
            if chance >= _LIKELY and (store := cache.stores.get(entry.kernel)):
                likely += 1
                if entry in self._cached or store.read(routes.decode(entry.arguments), self._target):
                    self._cached.add(entry)
                else:
                    missing += 1
        return missing, likely

    def provide(self, store: cache.Store, signature: Any, target: Any) -> bool:
        """Hear of a missing kernel. Returns whether a worker may have compiled it."""
        self._target, place = target, routes.find(store.name, signature)
        try:
            self._enter()
            if place is not None:
                self._wanted.add(place)
            if not self._tried and self._missing()[0] >= _WORTH_A_CREW:
                self._call_crew()
            if self._crew and place is not None:
                self._crew.ask(place)
        finally:
            self._leave()
        return bool(self._crew)

    def _call_crew(self) -> None:
        from lapsolver._base import crew  # seldom needed, and its imports take time

        self.dismiss()
        self._tried = True
        with contextlib.suppress(OSError, KeyError):  # another process has a crew, or the cache is read-only
            if count := crew.size():
                folder = Path(cache.stores["shared.team.serve"].folder, "compiling")
                self._crew = crew.Crew(folder, count, self.certain, self._goes_on)

    def dismiss(self) -> None:
        if crew := self._crew:
            crew.dismiss()
            self._crew = None


def _is_ours(compilation: Any) -> bool:
    function = getattr(compilation.data["dispatcher"], "py_func", None)
    return str(getattr(function, "__module__", "")).startswith("lapsolver.kernels.")


_wait = _Wait()


def attend() -> None:
    """From now on, hear of missing kernels. No worker outlives the process, or is the child of one that forks."""
    cache.providers.append(_wait.provide)
    event.register("numba:compile", _wait)
    atexit.register(_wait.dismiss)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_wait.dismiss)


@contextlib.contextmanager
def expecting(certain: Collection[str]) -> Iterator[None]:
    """The block takes all of these routes, so nothing need be guessed."""
    _wait.certain = certain
    try:
        yield
    finally:
        _wait.certain = ()
        _wait.dismiss()

"""Processes that compile, on the other cores, the kernels that this one is about to need.

numba compiles under one lock, so threads cannot share the work. A worker is a fresh interpreter that imports only
kernels, and passes them on through the disk cache. It works back from the last kernel of a solve while the caller
works on from the first. They tell each other by empty files in one folder, named for a place in `routes.entries`:

    N.wanted   the caller has asked for it, which shows its route
    N.taken    whoever made this file compiles it
    N.done     a worker has finished with it, or failed
"""

from __future__ import annotations

import contextlib
import importlib
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

import numba

from lapsolver._base import routes
from lapsolver._base.cores import default_threads, threads_are_green
from lapsolver._base.limits import memory_limit
from lapsolver.kernels.shared import cache

_MOST = 3  # workers: each takes over a second to start
_MEMORY = 2**30  # bytes that must be allowed for each process
_POLL = 0.02  # seconds, as are the next two
_LONGEST_WAIT = 10
_ABANDONED = 60
_START = "import sys; sys.path[:] = sys.argv[3:]; from lapsolver._base.crew import work; work(*sys.argv[1:3])"


def size() -> int:
    """How many workers suit this machine, and this program."""
    embedded = getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith("python")
    watches_children = hasattr(signal, "SIGCHLD") and signal.getsignal(signal.SIGCHLD) != signal.SIG_DFL
    on_mpi = "mpi4py.MPI" in sys.modules  # ranks fill the cores, and some networks' drivers do not survive a fork
    if embedded or watches_children or on_mpi or threads_are_green():
        return 0
    return int(max(min(default_threads(), memory_limit() / _MEMORY, _MOST + 1) - 1, 0))


def _take(folder: Path, place: int) -> bool:
    try:
        (folder / f"{place}.taken").touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


class Crew:
    """Workers that stay for as long as `needed` says. Raises OSError if `folder` is another process's crew's."""

    def __init__(self, folder: Path, count: int, certain: Collection[str], needed: Callable[[], bool]) -> None:
        with contextlib.suppress(FileNotFoundError):
            if abs(time.time() - folder.stat().st_mtime) > _ABANDONED:
                shutil.rmtree(folder)
        folder.mkdir(parents=True)
        self._folder, self._dismissed = folder, threading.Event()
        self._keeper = threading.Thread(target=self._keep, args=(count, certain, needed), daemon=True)
        try:
            self._keeper.start()
        except RuntimeError as error:
            folder.rmdir()
            raise OSError("out of threads") from error

    @property
    def at_work(self) -> bool:
        return self._keeper.is_alive()

    def _keep(self, count: int, certain: Collection[str], needed: Callable[[], bool]) -> None:
        """A worker's whole life is on this thread, which Ctrl-C does not interrupt."""
        with contextlib.suppress(OSError, ValueError), contextlib.ExitStack() as cleanup:
            cleanup.callback(shutil.rmtree, self._folder, ignore_errors=True)
            workers = []
            for _ in range(count):
                workers.append(cleanup.enter_context(self._hire(certain)))
                cleanup.callback(workers[-1].kill)
            while not self._dismissed.wait(5 * _POLL) and needed():
                if any(worker.poll() is not None for worker in workers):
                    return

    def _hire(self, certain: Collection[str]) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            [sys.executable, "-c", _START, str(self._folder), " ".join(certain), *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"NUMBA_CACHE_DIR": str(numba.config.CACHE_DIR), "OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def ask(self, place: int) -> None:
        """Keep an entry for the caller to compile, or wait for the worker that has begun it."""
        with contextlib.suppress(OSError):  # the crew has just left
            (self._folder / f"{place}.wanted").touch()
            if _take(self._folder, place):
                return
            deadline = time.monotonic() + _LONGEST_WAIT
            while self.at_work and time.monotonic() < deadline and not (self._folder / f"{place}.done").exists():
                time.sleep(_POLL)

    def dismiss(self) -> None:
        self._dismissed.set()
        self._keeper.join()


def work(meeting: str, certain: str) -> None:
    """A worker's program."""
    folder = Path(meeting)
    cache.providers.clear()
    threading.Thread(target=_leave_with_the_caller, args=(folder,), daemon=True).start()
    while True:
        marks = os.listdir(folder)
        chances = routes.chances(_places(marks, ".wanted"), certain.split())
        taken = _places(marks, ".taken")
        chance, place = max(((c, place) for place, c in enumerate(chances) if place not in taken), default=(0, 0))
        if not chance:
            time.sleep(5 * _POLL)
        elif _take(folder, place):
            with contextlib.suppress(Exception):  # the list is out of date, or the caller will meet the error itself
                _compile(routes.entries()[place])
            (folder / f"{place}.done").touch()


def _places(marks: Iterable[str], suffix: str) -> set[int]:
    return {int(mark.removesuffix(suffix)) for mark in marks if mark.endswith(suffix)}


def _compile(entry: routes.Entry) -> None:
    module, _, name = entry.kernel.rpartition(".")
    getattr(importlib.import_module(f"lapsolver.kernels.{module}"), name).compile(routes.decode(entry.arguments))


def _leave_with_the_caller(folder: Path) -> None:
    """The pipe closes however the caller ends."""
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)

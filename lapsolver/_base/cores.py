"""What the operating system says of the cores, and what it can be asked to do with threads."""

from __future__ import annotations

import _thread
import ctypes
import functools
import os
import sys
import types
from typing import Any

from lapsolver._base.limits import cpu_quota

_MOST_BY_DEFAULT = 16  # memory bandwidth is used up well before this
_WORD_BITS = 8 * ctypes.sizeof(ctypes.c_ulong)


def allowed_cores() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def default_threads() -> int:
    cores = len(allowed_cores())
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdecimal():
            return max(1, min(int(os.environ[name]), cores))
    return int(min(cores, cpu_quota(), _MOST_BY_DEFAULT))


@functools.cache
def _libc() -> Any:
    return ctypes.CDLL(None)


@functools.cache
def ways_to_wait() -> tuple[int, ...]:
    """The addresses of the C functions by which a thread offers its core to others and sleeps, and a short sleep."""
    if sys.platform == "win32":
        functions, nap = (ctypes.windll.kernel32.SwitchToThread, ctypes.windll.kernel32.Sleep), 1
    else:
        functions, nap = (_libc().sched_yield, _libc().usleep), 50
    return *(ctypes.cast(function, ctypes.c_void_p).value or 0 for function in functions), nap


def threads_are_green() -> bool:
    """Whether gevent or eventlet has made threads take turns on one of the system's, where none may spin."""
    return not isinstance(_thread.get_ident, types.BuiltinFunctionType)


def this_core() -> int | None:
    return _libc().sched_getcpu() if sys.platform == "linux" else None


def confine(thread: int, cores: set[int]) -> None:
    """On Linux, let a live thread, given by its identifier, run on these cores alone."""
    if cores and sys.platform == "linux" and hasattr(_libc(), "pthread_setaffinity_np"):
        mask = (ctypes.c_ulong * (max(cores) // _WORD_BITS + 1))()
        for core in cores:
            mask[core // _WORD_BITS] |= 1 << core % _WORD_BITS
        _libc().pthread_setaffinity_np(ctypes.c_ulong(thread), ctypes.c_size_t(ctypes.sizeof(mask)), mask)

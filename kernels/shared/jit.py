"""Compile options in one place, and a disk cache that survives damage, races and read-only folders."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.core.serialize import dumps

Array = Any
"""A C-contiguous numpy array, as numba sees it."""

# Casts for kernels. numba checks how these mix with plain ints; numpy's stubs would reject what it accepts.
# A helper whose indices are all cast to one type compiles once.
int64: Any = np.int64
uint32: Any = np.uint32
uint64: Any = np.uint64
float64: Any = np.float64

NONE = 2**32 - 1
"""In a 32-bit array, in place of an index or a count."""

F = TypeVar("F", bound=Callable[..., Any])

_KERNELS = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from lapsolver\.kernels\.([\w.]+) import", re.MULTILINE)
"""Kernel files take names from one another in this form alone, which a test holds them to."""


@functools.cache
def _source_stamp(path: str) -> bytes:
    """A digest of a kernel's file and of all that it imports, since their code is compiled into it."""
    source = Path(path).read_bytes() if os.path.exists(path) else b""
    imported = (_KERNELS.joinpath(*name.decode().split(".")).with_suffix(".py") for name in _IMPORT.findall(source))
    return hashlib.sha256(source + b"".join(_source_stamp(str(file)) for file in imported)).digest()


class _CheckedFiles:
    """One checksummed file per signature.

    Numba's own store numbers its files through a shared index, so racing processes can pair a signature with
    another's code, and it loads whatever bytes it finds.
    """

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self.folder = folder
        self.source = function.__code__.co_filename
        self.name = f"{Path(self.source).stem}.{function.__name__}"

    def _path(self, key: Any) -> Path:
        signature, target = key[:2]
        identity = repr((str(signature), target, numba.__version__, sys.implementation.cache_tag))
        return Path(self.folder, f"{self.name}.{hashlib.sha256(identity.encode()).hexdigest()[:16]}.nbc")

    def _digest(self, body: bytes) -> bytes:
        return hashlib.sha256(_source_stamp(self.source) + body).digest()

    def load(self, key: Any) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        return pickle.loads(stored[32:]) if stored[:32] == self._digest(stored[32:]) else None

    def save(self, key: Any, data: Any) -> None:
        body, path = dumps(data), self._path(key)
        draft = path.with_suffix(f".{os.getpid()}.{threading.get_ident()}.tmp")
        try:
            draft.write_bytes(self._digest(body) + body)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self.cache_path, function)

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, data)


def _cached(compiler: Any, function: Callable[..., Any]) -> Any:
    with contextlib.suppress(RuntimeError, OSError):  # no folder is writable: compile in each process
        compiler._cache = _Cache(function)
    return compiler


_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile on first use, with strict IEEE arithmetic and no bounds checks."""
    return _cached(numba.njit(nogil=True, **_OPTIONS)(function), function)


def flat_kernel(function: F) -> F:
    """A kernel that allocates nothing. Without reference counts it compiles faster and threads share no counter."""
    return _cached(numba.njit(nogil=True, _nrt=False, **_OPTIONS)(function), function)


def helper(function: F) -> F:
    """A small function that only kernels call and that allocates nothing."""
    return numba.njit(no_cpython_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS)(function)


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile now, for calls through the result's `address`."""
    options = {"error_model": "numpy", "_nrt": False}
    compiled = _cached(CFunc(function, (signature.args, signature.return_type), {}, options), function)
    compiled.compile()
    return compiled

"""A disk cache of compiled kernels that survives damage, races, upgrades and read-only folders."""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from lapsolver.kernels.shared.internals import CAN_SPREAD, FunctionCache, dumps, replace_store
from lapsolver.kernels.shared.stamps import stamp

_DIGEST = 32  # bytes, at the start of a file


class Store:
    """A kernel's compiled code, in one checksummed file for each signature.

    Numba's own store numbers its files through a shared index, so racing processes can pair a signature with
    another's code, and it loads whatever bytes it finds.
    """

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self.folder = folder
        self.name = f"{function.__module__.removeprefix('lapsolver.kernels.')}.{function.__name__}"
        self._stamp = stamp(function.__module__)

    def _path(self, signature: Any, target: Any) -> Path:
        identity = repr((str(signature), target, numba.__version__, sys.implementation.cache_tag, CAN_SPREAD))
        return Path(self.folder, f"{self.name}.{hashlib.sha256(identity.encode()).hexdigest()[:16]}.nbc")

    def _digest(self, body: bytes) -> bytes:
        return hashlib.sha256(self._stamp + body).digest()

    def read(self, signature: Any, target: Any) -> bytes | None:
        """What is stored for these argument types and this processor, if it is whole and of this source."""
        try:
            stored = self._path(signature, target).read_bytes()
        except OSError:
            return None
        body = stored[_DIGEST:]
        return body if stored[:_DIGEST] == self._digest(body) else None

    def load(self, key: Any) -> Any:
        signature, target = key[:2]
        body = self.read(signature, target)
        if body is None and any(provide(self, signature, target) for provide in providers):
            body = self.read(signature, target)
        return None if body is None else pickle.loads(body)

    def save(self, key: Any, data: Any) -> None:
        body, path = dumps(data), self._path(*key[:2])
        draft = path.with_suffix(f".{os.getpid()}.{threading.get_ident()}.tmp")
        try:
            draft.write_bytes(self._digest(body) + body)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


stores: dict[str, Store] = {}
"""Of the kernels imported so far, by name."""
providers: list[Callable[[Store, Any, Any], bool]] = []
"""Each is told of a store, signature and target that are missing, and returns whether to look again."""


class _Cache(FunctionCache or object):  # type: ignore[misc]
    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, data)


def _attach_store(compiled: Any, function: Callable[..., Any]) -> bool:
    if not (FunctionCache and dumps):
        return False
    cache = _Cache(function)
    store = Store(cache.cache_path, function)
    if not replace_store(compiled, cache, store):
        return False
    stores[store.name] = store
    return True


def cached(compiled: Any, function: Callable[..., Any]) -> Any:
    """Give a function that numba has yet to compile its place on disk."""
    with contextlib.suppress(RuntimeError, OSError):  # no folder is writable: compile in each process
        if function.__module__.startswith("lapsolver.") and not _attach_store(compiled, function):
            compiled.enable_caching()
    return compiled

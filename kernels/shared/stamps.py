"""What a cached kernel was compiled from: a digest of its file, and of the files whose code is compiled into it."""

from __future__ import annotations

import hashlib
import marshal
import re
import sys
from typing import Any

_PACKAGE = "lapsolver.kernels."
_IMPORT = re.compile(r"^from (lapsolver\.kernels\.[\w.]+) import", re.MULTILINE)
"""Kernel files take names from one another in this form alone, which a test holds them to."""

UNSTAMPED = {f"{_PACKAGE}shared.{name}" for name in ("cache", "stamps", "pipeline", "internals")}
"""These files store code, and have no say in what it does."""

_taken: dict[str, tuple[Any, bytes]] = {}
"""By module: its spec, which a reload replaces, and its stamp."""


def _text_and_imports(spec: Any) -> tuple[bytes, list[str]]:
    """Through the module's loader, which can also read a zip or a frozen program."""
    source = spec.loader.get_source(spec.name)
    if source is not None:
        return source.encode(), _IMPORT.findall(source)
    code = spec.loader.get_code(spec.name)
    return marshal.dumps(code), [name for name in code.co_names if name.startswith(_PACKAGE)]


def stamp(module: str) -> bytes:
    """The stamp of a module that is being imported, or has been.

    It is first asked for during the import, and then kept: by a kernel's first use, the files may be another release's.
    """
    spec = sys.modules[module].__spec__
    if module not in _taken or _taken[module][0] is not spec:
        text, imports = _text_and_imports(spec)
        inherited = b"".join(stamp(name) for name in imports if name not in UNSTAMPED)
        _taken[module] = spec, hashlib.sha256(text + inherited).digest()
    return _taken[module][1]

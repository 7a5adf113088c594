"""Output files that appear whole or not at all."""

from __future__ import annotations

import contextlib
import os
import re
import stat
import sys
from collections.abc import Iterator
from typing import IO

import numpy as np

from lapsolver._base.errors import InputError
from lapsolver._files.ids import FORMULA
from lapsolver._files.source import FilePath

_DRAFT = ".lapsolver-"
_ROWS_AT_ONCE = 1 << 16
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]|^[#%`\s]|\s$|^$')


@contextlib.contextmanager
def atomic(path: FilePath) -> Iterator[IO[bytes]]:
    """Give a binary stream whose content replaces `path` only if the block ends without an exception.

    An existing file keeps its permissions, and a symbolic link keeps pointing at it. A device, a pipe or the
    process's own output cannot be replaced, and is written directly.
    """
    name = os.path.expanduser(os.fspath(path))
    target = os.path.realpath(name)
    draft = os.path.join(os.path.dirname(target), f"{_DRAFT}{os.urandom(8).hex()}.tmp")
    try:
        old = os.stat(name) if os.path.exists(name) else None
        direct = _open_directly(name, old) if old else None
        if name.endswith(("/", os.sep)) or not name:
            raise IsADirectoryError(0, "that is a folder")
        if old and not direct and not os.access(target, os.W_OK):
            raise PermissionError(0, "the file is read-only")
        mode = stat.S_IMODE(old.st_mode) if old else 0o666
        stream = direct or open(draft, "xb", opener=lambda file, flags: os.open(file, flags, mode))  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{name} cannot be written: {error.strerror}") from None
    if direct:
        with stream:
            yield stream
        return
    try:
        with stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if old:
            with contextlib.suppress(OSError, AttributeError):  # only some users may, and not on Windows
                os.chown(draft, old.st_uid, old.st_gid)
            with contextlib.suppress(OSError):  # some file systems have no permissions
                os.chmod(draft, mode)
        os.replace(draft, target)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(draft)


def is_draft(stream: IO[bytes]) -> bool:
    """Whether a stream from `atomic` is a new regular file."""
    return os.path.basename(str(stream.name)).startswith(_DRAFT)


def _open_directly(name: str, status: os.stat_result) -> IO[bytes] | None:
    for descriptor, printed in ((1, sys.stdout), (2, sys.stderr)):
        with contextlib.suppress(OSError):
            if status.st_ino and os.path.samestat(status, os.fstat(descriptor)):
                printed.flush()
                return os.fdopen(os.dup(descriptor), "wb")
    if stat.S_ISREG(status.st_mode) and not name.startswith(("/dev/fd/", "/proc/")):
        return None
    return open(name, "ab")


def delimited(arrays: dict[str, np.ndarray], delimiter: str) -> Iterator[str]:
    yield delimiter.join(map(_as_text, arrays)) + "\n"
    for start in range(0, len(next(iter(arrays.values()))), _ROWS_AT_ONCE):
        cells = [
            map(repr if array.dtype.kind in "iuf" else _as_text, array[start : start + _ROWS_AT_ONCE].tolist())
            for array in arrays.values()
        ]
        yield "\n".join(map(delimiter.join, zip(*cells, strict=True))) + "\n"


def _as_text(name: object) -> str:
    text = str(name)
    if FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text

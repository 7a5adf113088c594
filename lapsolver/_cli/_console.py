"""What a command says: notes and progress on standard error, results on standard output or in a file."""

from __future__ import annotations

import contextlib
import json
import math
import os
import sys
import threading
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.core import event

from lapsolver._base.errors import InputError
from lapsolver._files import write_table

JSON_VERSION = 1
_PREVIEW = 10  # rows of a long table on a terminal


class Console(event.Listener):
    """A context in which warnings become lines, and compilation is announced."""

    def __init__(self, options: Namespace) -> None:
        self._options = options
        self._said: list[str] = []
        self._held: list[str] = []
        self._context = contextlib.ExitStack()
        self.compiled = False

    def __enter__(self) -> Console:
        check_targets(self._options)
        self._context.enter_context(event.install_listener("numba:compile", self))
        self._context.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *where, **more: self.note(str(message), warning=True)
        return self

    def __exit__(self, *details: object) -> None:
        self._context.close()

    def on_start(self, compilation: Any) -> None:
        if not self.compiled:
            self.compiled = True
            self._line("compiling kernels; this is done once and cached")

    def on_end(self, compilation: Any) -> None:
        pass

    def _line(self, text: str) -> None:
        print("\r\033[K" * sys.stderr.isatty() + f"lapsolver: {text}", file=sys.stderr, flush=True)

    def note(self, text: str, warning: bool = False) -> None:
        """A warning is printed at once. A mere note waits for the report, so that an error stands alone."""
        if text in self._said:
            return
        self._said.append(text)
        if warning:
            self._line(f"warning: {text}")
        else:
            self._held.append(text)

    @contextlib.contextmanager
    def busy(self, activity: str) -> Iterator[None]:
        """On a terminal, count the seconds of work that has no steps to show."""
        done, start = threading.Event(), time.monotonic()

        def count() -> None:
            while sys.stderr.isatty() and not done.wait(1):
                print(f"\r{activity}, {time.monotonic() - start:.0f} s ", end="", file=sys.stderr, flush=True)

        counter = threading.Thread(target=count, daemon=True)
        counter.start()
        try:
            yield
        finally:
            done.set()
            counter.join()
            print("\r\033[K" * sys.stderr.isatty(), end="", file=sys.stderr, flush=True)

    def report(self, summary: dict[str, Any], table: dict[str, np.ndarray] | None = None, text: str = "") -> None:
        """Write the table, and print the summary wherever the table is not."""
        while self._held:
            self._line(f"note: {self._held.pop(0)}")
        output = getattr(self._options, "output", None)
        if table and output:
            write_table(output, table)
            summary, table = {**summary, "output": output}, None
        if self._options.json:
            record = {"version": JSON_VERSION, **summary, "notes": self._said, **({"table": table} if table else {})}
            print(json.dumps(_plain(record), allow_nan=False))
            return
        if table:
            rows = len(next(iter(table.values())))
            preview = sys.stdout.isatty() and rows > 4 * _PREVIEW
            write_table(sys.stdout, {title: column[: _PREVIEW if preview else None] for title, column in table.items()})
            if preview:
                print(f"... {rows - _PREVIEW:,} more rows; give --output FILE, or redirect, for all")
            sys.stdout.flush()
        lines = [f"{name.replace('_', ' '):<24}{_shown(value)}" for name, value in summary.items()]
        print("\n".join(lines + ["", text] * bool(text)), file=sys.stderr if table else sys.stdout)


def check_targets(options: Namespace) -> None:
    """Before any work, refuse outputs that have no folder or would replace an input or each other."""
    paths = {name: vars(options).get(name) for name in ("input", "rhs", "fixed", "pairs", "output", "flow", "plot")}
    seen: dict[str, str] = {}
    for name, path in paths.items():
        real = os.path.realpath(path) if path else None
        if real and name in ("output", "flow", "plot"):
            if real in seen:
                raise InputError(f"--{name} {path} would overwrite the {seen[real]} file; choose another name")
            if not os.path.exists(path or "") and not os.path.isdir(os.path.dirname(real)):
                raise InputError(f"--{name} {path}: the folder does not exist")
        if real:
            seen[real] = name


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return "  ".join(map(_shown, value))
    if isinstance(value, float):
        return f"{value:.10g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def _plain(value: Any) -> Any:
    """JSON has no infinity or NaN, so they become null."""
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | list):
        return [_plain(item) for item in (value.tolist() if isinstance(value, np.ndarray) else value)]
    return None if isinstance(value, float) and not math.isfinite(value) else value

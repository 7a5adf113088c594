"""What a command says: notes and progress on standard error, results on standard output or in a file."""

from __future__ import annotations

import contextlib
import json
import math
import sys
import threading
import time
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.core import event

from lapsolver._base.errors import hearer
from lapsolver._cli._targets import check_targets
from lapsolver._files import GraphFile, write_table
from lapsolver._files.output import check_fit, is_raster, write_raster

_JSON_VERSION = 1
_PREVIEW = 10  # rows of a long table on a terminal


class _CompilerTime(event.Listener):
    """The seconds for which numba has held its lock, to compile kernels or to load them."""

    def __init__(self) -> None:
        self.seconds, self._depth, self._start = 0.0, 0, 0.0

    def on_start(self, acquired: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._start = time.perf_counter()

    def on_end(self, released: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.perf_counter() - self._start


class Console(event.Listener):
    """A context in which warnings become lines, and compilation is announced."""

    def __init__(self, options: Namespace) -> None:
        self._options = options
        self._said: list[str] = []
        self._held: list[str] = []
        self._context = contextlib.ExitStack()
        self._compiler = _CompilerTime()
        self._seconds = 0.0
        self._printed_table = False
        self.compiled = False

    def __enter__(self) -> Console:
        check_targets(self._options)
        self._context.enter_context(event.install_listener("numba:compile", self))
        self._context.enter_context(event.install_listener("numba:compiler_lock", self._compiler))
        self._context.callback(hearer.reset, hearer.set(lambda message: self.note(message, warning=True)))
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
        print(_erase_line() + f"lapsolver: {text}", file=sys.stderr, flush=True)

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
            print(_erase_line(), end="", file=sys.stderr, flush=True)

    @contextlib.contextmanager
    def timed(self) -> Iterator[None]:
        """Add the time within, less that of compilation, to `seconds`."""
        start = time.perf_counter() - self._compiler.seconds
        yield
        self._seconds += time.perf_counter() - self._compiler.seconds - start

    @property
    def seconds(self) -> float:
        return round(max(self._seconds, 0.0), 3)

    def check_fit(self, graph: GraphFile, columns: int = 1) -> None:
        """Before the solve, refuse outputs that could not hold so many columns of values on this graph."""
        output, flow = self._options.output, vars(self._options).get("flow")
        if output:
            check_fit(output, graph.nodes.size, columns, graph.grid)
        if flow:
            check_fit(flow, (graph.matrix.nnz - graph.nodes.size) // 2, columns, graph.grid)

    def write(self, path: str, table: dict[str, np.ndarray]) -> None:
        """Standard output, which is called -, gets UTF-8 as a file would, unless it is a terminal."""
        if path != "-":
            return write_table(path, table)
        sys.stdout.flush()
        write_table(sys.stdout if sys.stdout.isatty() else getattr(sys.stdout, "buffer", sys.stdout), table)
        sys.stdout.flush()
        self._printed_table = True

    def report_nodes(self, summary: dict[str, Any], graph: GraphFile, columns: dict[str, np.ndarray]) -> None:
        """Report values on the nodes. A raster's go to a raster, or to a table with the row and column of each."""
        output, ids = self._options.output, {"node": graph.nodes}
        if graph.grid and output and is_raster(output, graph.grid):
            write_raster(output, graph.grid, graph.nodes, [*columns.values()])
            return self.report(summary | {"output": output})
        if graph.grid and not output and is_raster(vars(self._options).get("flow") or "", graph.grid):
            self.note("--output writes the potentials as well")
            return self.report(summary)
        if graph.grid:
            ids["row"], ids["column"] = np.divmod(graph.nodes, graph.grid.shape[1])
        self.report(summary, ids | columns)

    def report(self, summary: dict[str, Any], table: dict[str, np.ndarray] | None = None, text: str = "") -> None:
        """Write the table, and print the summary wherever the table is not."""
        while self._held:
            self._line(f"note: {self._held.pop(0)}")
        output = getattr(self._options, "output", None)
        if table and output and output != "-":
            write_table(output, table)
            summary, table = {**summary, "output": output}, None
        if self._options.json:
            record = {"version": _JSON_VERSION, **summary, "notes": self._said, **({"table": table} if table else {})}
            print(json.dumps(_plain(record), allow_nan=False))
            return
        if table:
            self._print_table(table, may_be_cut=not output)
        lines = [f"{name.replace('_', ' '):<24}{_shown(value)}" for name, value in summary.items()]
        if text:
            lines += ["", text]
        print("\n".join(lines), file=sys.stderr if self._printed_table else sys.stdout)

    def _print_table(self, table: dict[str, np.ndarray], may_be_cut: bool) -> None:
        rows = len(next(iter(table.values())))
        if may_be_cut and sys.stdout.isatty() and rows > 4 * _PREVIEW:
            self.write("-", {title: column[:_PREVIEW] for title, column in table.items()})
            print(f"... {rows - _PREVIEW:,} more rows; give --output FILE, or redirect, for all", flush=True)
        else:
            self.write("-", table)


def _erase_line() -> str:
    return "\r\033[K" if sys.stderr.isatty() else ""


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return (", " if any(isinstance(item, str) for item in value) else "  ").join(map(_shown, value))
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

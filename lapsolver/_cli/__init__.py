"""The command line. It imports nothing heavy until it is ready for Ctrl-C, and no numba until a command runs."""

from __future__ import annotations

import contextlib
import importlib
import os
import signal
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence

from lapsolver._base.errors import InputError
from lapsolver._cli._status import INTERRUPTED, fail


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        return _run(arguments)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # as in `lapsolver solve ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _run(arguments: Sequence[str] | None) -> int:
    if getattr(sys.stdout, "errors", None) in ("strict", "surrogateescape") and hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console's encoding may lack a name's letters
    with _starting():
        from lapsolver._cli._options import parse

        options = parse(arguments)
        from lapsolver._cli._console import Console
        from lapsolver._solver.solution import ConvergenceError

        command = getattr(importlib.import_module(f"lapsolver._cli.{options.module}"), options.command)
    try:
        if getattr(options, "mpi", False):
            return _on_ranks(options)
        with Console(options) as console:
            command(options, console)
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except (InputError, ConvergenceError, OSError, MemoryError) as error:
        return fail(error)
    return 0


@contextlib.contextmanager
def _starting() -> Iterator[None]:
    """Leave at once on Ctrl-C. Within an import its exception can be swallowed, or turned into an ImportError."""
    with contextlib.ExitStack() as stack:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            with contextlib.suppress(ValueError):  # only the main thread has handlers
                usual = signal.signal(signal.SIGINT, lambda *details: os._exit(INTERRUPTED))
                stack.callback(signal.signal, signal.SIGINT, usual)
        yield


def _on_ranks(options: Namespace) -> int:
    try:
        from lapsolver._cli._ranks import solve_command
    except ImportError as error:
        raise InputError(str(error)) from None
    return solve_command(options)

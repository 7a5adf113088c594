"""The command line."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from lapsolver._base.errors import InputError
from lapsolver._cli._console import Console
from lapsolver._cli._options import parse
from lapsolver._cli._status import INTERRUPTED, fail
from lapsolver._solver.solution import ConvergenceError


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(arguments)
    try:
        if getattr(options, "mpi", False):
            return _on_ranks(options)
        with Console(options) as console:
            options.run(options, console)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # as in `lapsolver solve ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, ConvergenceError, OSError, MemoryError) as error:
        return fail(error)
    return 0


def _on_ranks(options: Namespace) -> int:
    try:
        from lapsolver._cli._ranks import solve_command
    except ImportError as error:
        raise InputError(str(error)) from None
    return solve_command(options)

"""Exit statuses, and the line that goes with a failure."""

from __future__ import annotations

import sys

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 1, 130


def fail(error: BaseException) -> int:
    """Print an error as one line, and return the exit status for it."""
    from lapsolver._solver.solution import ConvergenceError

    message = " ".join(str(error).partition(". The best x")[0].splitlines()) or "out of memory"
    print(f"lapsolver: error: {message}", file=sys.stderr)
    return NOT_CONVERGED if isinstance(error, ConvergenceError) else BAD_INPUT

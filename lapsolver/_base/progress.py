"""A progress bar for a terminal."""

from __future__ import annotations

import math
import sys
import time

_WIDTH = 30
_PAUSE = 0.1


class ProgressBar:
    """Shows how many of the decades down to `tolerance` are done. It draws only on a terminal, after `delay` s."""

    def __init__(self, tolerance: float, delay: float = 0.3) -> None:
        self._decades = max(-math.log10(tolerance), 1)
        self._next = time.monotonic() + delay if sys.stderr and sys.stderr.isatty() else math.inf
        self._drawn = False

    def __call__(self, iteration: int, estimate: float) -> None:
        if time.monotonic() < self._next:
            return
        self._next, self._drawn = time.monotonic() + _PAUSE, True
        done = round(_WIDTH * min(max(-math.log10(estimate) / self._decades, 0), 1)) if estimate > 0 else _WIDTH
        sys.stderr.write(f"\r[{'#' * done:.<{_WIDTH}}] step {iteration}, error about {estimate:.0e} ")
        sys.stderr.flush()

    def close(self) -> None:
        if self._drawn:
            sys.stderr.write("\r" + " " * (_WIDTH + 40) + "\r")
            sys.stderr.flush()

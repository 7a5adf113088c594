"""Progress bars for a terminal."""

from __future__ import annotations

import contextlib
import math
import sys
import time

_WIDTH = 30
_PAUSE = 0.1


class Line:
    """A bar and a few words on standard error, each drawn over the last. Nothing shows but on a terminal."""

    def __init__(self) -> None:
        self._length = 0
        try:
            self.visible = sys.stderr.isatty()
        except (AttributeError, ValueError):  # there is none, or it is closed
            self.visible = False

    def show(self, share: float, words: str) -> None:
        text = f"[{'#' * round(_WIDTH * share):.<{_WIDTH}}] {words} ".ljust(self._length)
        self._length = len(text)
        self._write(f"\r{text}")

    def clear(self) -> None:
        if self._length:
            self._write(f"\r{' ' * self._length}\r")
            self._length = 0

    def _write(self, text: str) -> None:
        if self.visible:
            with contextlib.suppress(OSError, ValueError):  # a terminal that has gone must not end a solve
                sys.stderr.write(text)
                sys.stderr.flush()


class ProgressBar:
    """Shows how many of the decades down to `tolerance` are done. It draws only on a terminal, after `delay` s."""

    def __init__(self, tolerance: float, delay: float = 0.3) -> None:
        self._decades, self._line = max(-math.log10(tolerance), 1), Line()
        self._next = time.monotonic() + delay if self._line.visible else math.inf

    def __call__(self, iteration: int, estimate: float) -> None:
        if time.monotonic() < self._next:
            return
        self._next = time.monotonic() + _PAUSE
        share = min(max(-math.log10(estimate) / self._decades, 0), 1) if estimate > 0 else 1
        self._line.show(share, f"step {iteration}, error about {estimate:.0e}")

    def factoring(self, share: float) -> None:
        if time.monotonic() >= self._next:
            self._next = time.monotonic() + _PAUSE
            self._line.show(share, "making an exact factor")

    def close(self) -> None:
        self._line.clear()

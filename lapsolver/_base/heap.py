"""Keeping a solve's memory with the process, for the next one.

glibc hands the free end of its heap back once that is twice as long as the longest array it has seen freed, counting
those of up to 32 MiB. A solve frees many shorter ones, so the next would fault all their pages in again, which can take
a third of its time.
"""

from __future__ import annotations

import numpy as np

_MOST = 2**25 - 2**16  # bytes
_FIXED, _PER_ENTRY = 2**21, 128  # bytes: over half of what a solve asks for, touched or not

_longest = 0


def keep_room_for(entries: int) -> None:
    """Free one array that is never touched. Other allocators, and a glibc with limits set by hand, take no notice."""
    global _longest
    if _longest < (size := min(_FIXED + _PER_ENTRY * entries, _MOST)):
        _longest = size
        np.empty(size, np.uint8)

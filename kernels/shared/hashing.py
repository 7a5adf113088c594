"""Random numbers as hashes of a seed and a counter: no state, and the same on any number of threads."""

from __future__ import annotations

import numpy as np

from lapsolver.kernels.shared.jit import helper


@helper
def mix(seed: int, counter: int) -> np.uint64:
    """Return 64 random bits (the SplitMix64 finaliser)."""
    bits = np.uint64(seed) + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@helper
def uniform(seed: int, counter: int) -> float:
    """Return a number in [0, 1)."""
    return np.int64(mix(seed, counter) >> np.uint64(11)) * 2.0**-53

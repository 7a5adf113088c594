"""The decorators that kernels are written with, and so all compile options."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

from lapsolver.kernels.shared.cache import cached
from lapsolver.kernels.shared.internals import NO_C_WRAPPER, NO_PYTHON_WRAPPER, NO_REFERENCE_COUNTS, CFunc
from lapsolver.kernels.shared.pipeline import PIPELINE, jit_enabled
from lapsolver.kernels.shared.stamps import stamp

Array = Any
"""A C-contiguous numpy array, as numba sees it."""

# Casts for kernels. numba checks how these mix with plain ints; numpy's stubs would reject what it accepts.
# A helper whose indices are all cast to one type compiles once.
int64: Any = np.int64
uint32: Any = np.uint32
uint64: Any = np.uint64
float64: Any = np.float64

NONE = 2**32 - 1
"""In a 32-bit array, in place of an index or a count."""

F = TypeVar("F", bound=Callable[..., Any])


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    if function.__module__.startswith("lapsolver."):
        stamp(function.__module__)  # now, while the file is the one that was imported
    with jit_enabled():
        return numba.njit(error_model="numpy", **NO_C_WRAPPER, **PIPELINE, **options)(function)


def kernel(function: F) -> F:
    """Compile on first use, with strict IEEE arithmetic and no bounds checks."""
    return cached(_jit(function, nogil=True), function)


def flat_kernel(function: F) -> F:
    """A kernel that allocates nothing. Without reference counts it compiles faster and threads share no counter."""
    return cached(_jit(function, nogil=True, **NO_REFERENCE_COUNTS), function)


def helper(function: F) -> F:
    """A small function that only kernels call and that allocates nothing."""
    return _jit(function, forceinline=True, **NO_PYTHON_WRAPPER, **NO_REFERENCE_COUNTS)


def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile now, for calls through the result's `address`."""
    options = {"error_model": "numpy", **NO_REFERENCE_COUNTS}
    if CFunc is None:
        return numba.cfunc(signature, **PIPELINE, **options)(function)
    compiled = cached(CFunc(function, (signature.args, signature.return_type), {}, options, **PIPELINE), function)
    compiled.compile()
    return compiled

"""Numba's compiler, less the work that these kernels do not need."""

from __future__ import annotations

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any

import numba

from lapsolver.kernels.shared.internals import CAN_TRIM, Compiler, Library


@contextlib.contextmanager
def jit_enabled() -> Iterator[None]:
    """Set NUMBA_DISABLE_JIT aside. It is meant for the program's own functions: ours have no form in Python."""
    disabled = numba.config.DISABLE_JIT
    if disabled and not PIPELINE:
        raise ImportError("with this numba, lapsolver cannot run under NUMBA_DISABLE_JIT=1: unset it")
    numba.config.DISABLE_JIT = False
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = disabled


@contextlib.contextmanager
def _no_collections() -> Iterator[None]:
    """The compiler makes millions of objects that live until it is done, and Python would search them for cycles."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


class _KernelCode(Library or object):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """The wrapper that Python calls gains nothing from these passes: those over the whole module repeat them."""
        if module.name != "wrapper":
            super()._optimize_functions(module)


class _HelperCode(_KernelCode):
    """Code that is only ever inlined. It is optimised, and turned into machine code, as a part of its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _LeanCompiler(Compiler or object):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        inlined = state.flags.forceinline
        state.library = (_HelperCode if inlined else _KernelCode)(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        state.flags.no_compile = inlined
        with jit_enabled(), _no_collections():
            result = super().compile_extra(function)
        if inlined:  # callers look it up by its entry point, which can be any built-in method that no other has
            result = result._replace(entry_point=object().__format__)
            state.targetctx.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


PIPELINE = {"pipeline_class": _LeanCompiler} if CAN_TRIM else {}
"""An option of numba's decorators."""

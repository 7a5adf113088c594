"""Every name of numba's that its releases do not promise, and what is done without each.

Nothing else imports from `numba.core` or `numba.cpython`, but for the documented `numba.core.event`.
"""

from __future__ import annotations

import functools
import importlib
import warnings
from typing import Any

import numba
from llvmlite import ir

_PLAIN_CACHE = "numba's own cache is used"
_PLAIN_COMPILER = "kernels take longer to compile"
_ONE_THREAD = "solves run on one thread"


def _warn(missing: str, consequence: str) -> None:
    advice = "upgrade lapsolver, or install an earlier numba"
    warnings.warn(f"numba {numba.__version__} lacks {missing}, so {consequence}; {advice}", RuntimeWarning, 2)


def _find(module: str, name: str, consequence: str, *members: str) -> Any:
    """The object of this dotted name, if it and its members exist. Otherwise None, with a warning."""
    try:
        found = functools.reduce(getattr, name.split("."), importlib.import_module(f"numba.core.{module}"))
        for member in members:
            getattr(found, member)
    except (ImportError, AttributeError):
        return _warn(f"the {module}.{name} that lapsolver knows", consequence)
    return found


def _option(name: str, value: bool, consequence: str) -> dict[str, bool]:
    return {name: value} if _find("cpu", f"CPUTargetOptions.{name}", consequence) else {}


def _calls_are_plain() -> bool:
    """Whether a compiled function takes pointers to its result and its exception, and then its own arguments."""
    function_type = _find("registry", "cpu_target.target_context.call_conv.get_function_type", _ONE_THREAD)
    if function_type is None:
        return False
    arguments = function_type(numba.types.none, (numba.types.int64,)).args
    if [isinstance(argument, ir.PointerType) for argument in arguments] == [True, True, False]:
        return True
    _warn("the calling convention that lapsolver knows", _ONE_THREAD)
    return False


FunctionCache = _find("caching", "FunctionCache", _PLAIN_CACHE, "cache_path", "load_overload", "save_overload")
dumps = _find("serialize", "dumps", _PLAIN_CACHE)
CFunc = _find("ccallback", "CFunc", _PLAIN_CACHE, "compile")

Compiler = _find("compiler", "Compiler", _PLAIN_COMPILER, "compile_extra", "define_pipelines")
_STEPS = "_optimize_functions", "_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals"
Library = _find("codegen", "JITCodeLibrary", _PLAIN_COMPILER, "enable_object_caching", *_STEPS)
CAN_TRIM = bool(
    Compiler
    and Library
    and _find("compiler", "Flags", _PLAIN_COMPILER, "forceinline", "no_compile")
    and _find("base", "BaseContext.insert_user_function", _PLAIN_COMPILER)
)
"""Whether steps can be left out of a compilation."""
NO_C_WRAPPER = _option("no_cfunc_wrapper", True, _PLAIN_COMPILER)
NO_PYTHON_WRAPPER = _option("no_cpython_wrapper", True, _PLAIN_COMPILER)

NO_REFERENCE_COUNTS = _option("_nrt", False, _ONE_THREAD)
CAN_SPREAD = bool(NO_REFERENCE_COUNTS) and _calls_are_plain()
"""Whether a kernel's arguments can be handed to other threads, and kept on a tape after it has returned."""


def replace_store(compiled: Any, cache: Any, store: Any) -> bool:
    """Let a compiled function use `cache`, and that keep its data in `store`. Returns whether numba allows it."""
    if not (hasattr(compiled, "_cache") and hasattr(cache, "_cache_file")):
        _warn("the attributes of a cache that lapsolver knows", _PLAIN_CACHE)
        return False
    compiled._cache, cache._cache_file = cache, store
    return True

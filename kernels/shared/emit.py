"""Pieces of LLVM code that intrinsics share, written with llvmlite's public interface alone."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

BYTES = ir.IntType(8).as_pointer()


def declare(builder: Any, kind: Any, name: str) -> Any:
    """The function of this name and type in the module being built."""
    return builder.module.globals.get(name) or ir.Function(builder.module, kind, name)


def on_stack(builder: Any, value: Any) -> Any:
    """A pointer to a copy of the value. Its room is taken on entry, so that a loop does not grow the stack."""
    with builder.goto_entry_block():
        pointer = builder.alloca(value.type)
    builder.store(value, pointer)
    return pointer


@intrinsic
def trailing_zeros(typing: Any, word: Any) -> Any:
    """The place of an unsigned word's lowest set bit, or 64 if it has none."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.uint64), emit

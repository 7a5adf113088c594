"""Asking for memory ahead of its use. A hint changes no result."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lapsolver.kernels.shared.emit import BYTES, declare
from lapsolver.kernels.shared.lanes import COLUMNS, LANE, ROWS, WORD, address_of, tile_of

_LINE, _AHEAD = 64, 2048  # bytes


def _emit_prefetch(context: Any, builder: Any, array_type: Any, array: Any, index: Any, offset: int = 0) -> None:
    start = address_of(context, builder, array_type, array, index, tile_of(array_type, 1))
    byte = builder.gep(builder.bitcast(start, BYTES), [WORD(offset)])
    kind = ir.FunctionType(ir.VoidType(), [BYTES, LANE, LANE, LANE])
    declared = declare(builder, kind, "llvm.prefetch.p0")
    builder.call(declared, [byte, LANE(0), LANE(3), LANE(1)])


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for a row of a vector or block to be brought into cache. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _emit_prefetch(context, builder, array, *args)

    return types.none(array, types.int64), emit


@intrinsic
def expect(typing: Any, array: Any, index: Any) -> Any:
    """In a pass through a block, ask for the tile that comes some way after row `index`. A vector needs no help."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for offset in range(0, ROWS * COLUMNS * array.dtype.bitwidth // 8 * (array.ndim - 1), _LINE):
            _emit_prefetch(context, builder, array, args[0], args[1], _AHEAD + offset)

    return types.none(array, types.int64), emit


@intrinsic
def expect_gather(typing: Any, array: Any, indices: Any, start: Any) -> Any:
    """As `expect`, for a `gather` that comes some way after `start`. It asks for every other row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        if array.ndim == 1:
            return
        view = context.make_array(indices)(context, builder, args[1])
        later = builder.add(args[2], WORD(32 * ROWS))
        later = builder.select(builder.icmp_signed("<", later, view.nitems), later, args[2])
        for k in range(0, ROWS, 2):
            index = builder.load(builder.gep(view.data, [builder.add(later, WORD(k))]))
            _emit_prefetch(context, builder, array, args[0], builder.zext(index, WORD))

    return types.none(array, indices, types.int64), emit

"""Products of one row of a factor's block with a tile. Unlike the operations of `lanes`, these may be fused."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lapsolver.kernels.shared.emit import declare
from lapsolver.kernels.shared.lanes import LANE, ROWS, WORD, Tile, _add_rows, _convert, _llvm, _pick, address_of

WIDTH = ROWS
"""The most columns of a supernode: a row of its block is one tile."""

_ENTRY, _ROW = Tile(types.float64, 1, 1), Tile(types.float64, WIDTH, 1)


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    kind = ir.FunctionType(a.type, [a.type] * 3)
    declared = declare(builder, kind, f"llvm.fmuladd.v{a.type.count}f64")
    return builder.call(declared, [a, b, c])


def _tile_row(builder: Any, value: Any, k: int, columns: int) -> Any:
    return _pick(builder, range(k * columns, (k + 1) * columns), value)


def _spread_entries(context: Any, builder: Any, array_type: Any, array: Any, start: Any, columns: int) -> list[Any]:
    """Each of WIDTH entries in all lanes. They are loaded one by one, which is cheaper than shuffling them."""
    places = (
        address_of(context, builder, array_type, array, builder.add(start, WORD(k)), _ENTRY) for k in range(WIDTH)
    )
    return [_pick(builder, [0] * columns, builder.load(place, align=8)) for place in places]


def _below(builder: Any, count: Any, tile: Tile) -> Any:
    """A mask of the tile's first `count` rows."""
    lanes = tile.rows * tile.columns
    rows = ir.Constant(ir.VectorType(WORD, lanes), [lane // tile.columns for lane in range(lanes)])
    return builder.icmp_signed("<", rows, _pick(builder, [0] * lanes, builder.insert_element(rows, count, LANE(0))))


@intrinsic
def fma(typing: Any, a: Any, b: Any, tile: Any) -> Any:
    """``a * b + tile``, with a and b broadcast to the tile's shape."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = (_convert(context, builder, value, kind, tile) for value, kind in zip(args, (a, b), strict=False))
        return _fused(builder, left, right, args[2])

    return tile(a, b, tile), emit


@intrinsic
def combine(typing: Any, array: Any, start: Any, tile: Any, initial: Any) -> Any:
    """The row ``initial + array[start : start + WIDTH] @ tile``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if tile.columns == 1:
            entries = builder.load(address_of(context, builder, array, args[0], args[1], _ROW), align=8)
            return builder.fadd(args[3], _add_rows(builder, builder.fmul(entries, args[2]), 1))
        entries = _spread_entries(context, builder, array, args[0], args[1], tile.columns)
        total = args[3]
        for k, entry in enumerate(entries):
            total = _fused(builder, entry, _tile_row(builder, args[2], k, tile.columns), total)
        return total

    return initial(array, types.int64, tile, initial), emit


@intrinsic
def add_outer(typing: Any, array: Any, start: Any, row: Any, tile: Any) -> Any:
    """The tile with ``array[start + k] * row`` added to each row k."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if tile.columns == 1:
            entries = builder.load(address_of(context, builder, array, args[0], args[1], _ROW), align=8)
            return _fused(builder, entries, _pick(builder, [0] * WIDTH, args[2]), args[3])
        entries = _spread_entries(context, builder, array, args[0], args[1], tile.columns)
        rows = [
            _fused(builder, e, args[2], _tile_row(builder, args[3], k, tile.columns)) for k, e in enumerate(entries)
        ]
        while len(rows) > 1:
            rows = [_pick(builder, range(2 * rows[0].type.count), *rows[k : k + 2]) for k in range(0, len(rows), 2)]
        return rows[0]

    return tile(array, types.int64, row, tile), emit


@intrinsic
def top_rows(typing: Any, tile: Any, count: Any) -> Any:
    """The tile with zero in place of all but its first `count` rows, whatever the others hold."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(_below(builder, args[1], tile), args[0], _llvm(tile)(None))

    return tile(tile, types.int64), emit


@intrinsic
def store_leading(typing: Any, array: Any, start: Any, tile: Any, count: Any) -> Any:
    """Write the first `count` lanes of one row, or of one column, to a flat array. No other entry is touched."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place, mask = address_of(context, builder, array, args[0], args[1], _ROW), _below(builder, args[3], _ROW)
        kind = ir.FunctionType(ir.VoidType(), [args[2].type, place.type, LANE, mask.type])
        declared = declare(builder, kind, f"llvm.masked.store.v{WIDTH}f64.p0")
        builder.call(declared, [args[2], place, LANE(8), mask])

    return types.none(array, types.int64, tile, types.int64), emit

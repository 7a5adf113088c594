"""Tiles: small matrices held in SIMD registers, so that one kernel serves a vector and a block of vectors.

A vector is an array of shape (n,), and a block one of shape (n, COLUMNS). `load` takes ROWS rows of either and `row`
takes one. Tiles broadcast and promote as numpy arrays do; a plain number takes the tile's type. No operation is
fused or reordered. LLVM splits a tile into whatever registers the processor has.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from lapsolver.kernels.shared.emit import declare, on_stack
from lapsolver.kernels.shared.jit import helper, uint64

ROWS = 8
COLUMNS = 8

LANE = ir.IntType(32)
WORD = ir.IntType(64)


class Tile(types.Type):
    def __init__(self, dtype: Any, rows: int, columns: int) -> None:
        self.dtype, self.rows, self.columns = dtype, rows, columns
        super().__init__(f"Tile({dtype}, {rows}, {columns})")


def _llvm(tile: Tile) -> Any:
    return ir.VectorType(ir.FloatType() if tile.dtype == types.float32 else ir.DoubleType(), tile.rows * tile.columns)


@register_model(Tile)
class _TileModel(models.PrimitiveModel):
    def __init__(self, manager: Any, tile: Tile) -> None:
        super().__init__(manager, tile, _llvm(tile))


def tile_of(array: Any, rows: int) -> Tile:
    return Tile(array.dtype, rows, 1 if array.ndim == 1 else COLUMNS)


def _pick(builder: Any, lanes: Any, first: Any, second: Any = None) -> Any:
    mask = ir.Constant(ir.VectorType(LANE, len(lanes)), list(lanes))
    return builder.shuffle_vector(first, first if second is None else second, mask)


def _convert(context: Any, builder: Any, value: Any, source: Any, target: Tile) -> Any:
    if not isinstance(source, Tile):
        number = context.cast(builder, value, source, target.dtype)
        source = Tile(target.dtype, 1, 1)
        value = builder.insert_element(_llvm(source)(None), number, LANE(0))
    if source.dtype != target.dtype:
        resize = builder.fpext if target.dtype == types.float64 else builder.fptrunc
        value = resize(value, _llvm(Tile(target.dtype, source.rows, source.columns)))
    if (source.rows, source.columns) == (target.rows, target.columns):
        return value
    cells = [(i % source.rows, j % source.columns) for i in range(target.rows) for j in range(target.columns)]
    return _pick(builder, [i * source.columns + j for i, j in cells], value)


def _common(a: Any, b: Any) -> Tile | None:
    tiles = [t for t in (a, b) if isinstance(t, Tile)]
    if not tiles or not all(isinstance(t, Tile | types.Float | types.Integer) for t in (a, b)):
        return None
    dtype = types.float64 if any(t.dtype == types.float64 for t in tiles) else types.float32
    return Tile(dtype, max(t.rows for t in tiles), max(t.columns for t in tiles))


def _define(function: Any, operation: Callable[[Any, Any, Any], Any]) -> None:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return operation(builder, *(_convert(context, builder, v, t, signature.return_type) for v, t in pairs))

    type_callable(function)(lambda context: lambda a, b: _common(a, b))
    for operands in ((Tile, Tile), (Tile, types.Number), (types.Number, Tile)):
        lower_builtin(function, *operands)(emit)


for _functions, _operation in (
    ((operator.add, operator.iadd), ir.IRBuilder.fadd),
    ((operator.sub, operator.isub), ir.IRBuilder.fsub),
    ((operator.mul,), ir.IRBuilder.fmul),
    ((operator.truediv,), ir.IRBuilder.fdiv),
):
    for _function in _functions:
        _define(_function, _operation)


def address_of(context: Any, builder: Any, array_type: Any, array: Any, index: Any, tile: Tile) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    start = builder.gep(data, [builder.mul(index, WORD(tile.columns))])
    return builder.bitcast(start, _llvm(tile).as_pointer())


def _loader(rows: int) -> Any:
    def load(typing: Any, array: Any, index: Any) -> Any:
        tile = tile_of(array, rows)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(address_of(context, builder, array, args[0], args[1], tile), align=4)

        return tile(array, types.int64), emit

    return intrinsic(load)


load = _loader(ROWS)
row = _loader(1)


@intrinsic
def store(typing: Any, array: Any, index: Any, tile: Any) -> Any:
    """Write the tile's rows from row `index` on, in the array's type."""
    target = tile_of(array, tile.rows)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = _convert(context, builder, args[2], tile, target)
        builder.store(value, address_of(context, builder, array, args[0], args[1], target), align=4)

    return types.none(array, types.int64, tile), emit


@intrinsic
def repeat(typing: Any, indices: Any, start: Any, index: Any) -> Any:
    """Set ``indices[start : start + ROWS]`` to one 32-bit index."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = builder.gep(context.make_array(indices)(context, builder, args[0]).data, [args[1]])
        lanes = ir.VectorType(LANE, ROWS)
        copies = _pick(builder, [0] * ROWS, builder.insert_element(lanes(None), args[2], LANE(0)))
        builder.store(copies, builder.bitcast(first, lanes.as_pointer()), align=4)

    return types.none(indices, types.int64, types.uint32), emit


@intrinsic
def gather(typing: Any, array: Any, indices: Any, start: Any) -> Any:
    """The rows ``array[indices[start : start + ROWS]]``, for 32-bit indices."""
    one = tile_of(array, 1)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.gep(context.make_array(indices)(context, builder, args[1]).data, [args[2]])
        wanted = [builder.zext(builder.load(builder.gep(first, [LANE(k)])), WORD) for k in range(ROWS)]
        pieces = [builder.load(address_of(context, builder, array, args[0], i, one), align=4) for i in wanted]
        if one.columns == 1:
            tile = _llvm(signature.return_type)(None)
            for k, piece in enumerate(pieces):
                tile = builder.insert_element(tile, builder.extract_element(piece, LANE(0)), LANE(k))
            return tile
        while len(pieces) > 1:
            lanes = range(2 * pieces[0].type.count)
            pieces = [_pick(builder, lanes, *pieces[k : k + 2]) for k in range(0, len(pieces), 2)]
        return pieces[0]

    return tile_of(array, ROWS)(array, indices, types.int64), emit


@intrinsic
def _consecutive(typing: Any, indices: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.gep(context.make_array(indices)(context, builder, args[0]).data, [args[1]])
        found = builder.load(builder.bitcast(first, ir.VectorType(LANE, ROWS).as_pointer()), align=4)
        run = builder.add(_pick(builder, [0] * ROWS, found), ir.Constant(found.type, list(range(ROWS))))
        misses = builder.bitcast(builder.icmp_unsigned("!=", found, run), ir.IntType(ROWS))
        return builder.icmp_unsigned("==", misses, misses.type(0))

    return types.boolean(indices, types.int64), emit


@helper
def gather_run(array: Any, indices: Any, start: int) -> Any:
    """As `gather`, along a long row, whose indices in a dense block are consecutive."""
    return load(array, indices[uint64(start)]) if _consecutive(indices, start) else gather(array, indices, start)


@intrinsic
def zeros(typing: Any, tile: Any) -> Any:
    """A zero tile of the same type. The argument is not evaluated at run time."""
    return tile(tile), lambda context, builder, signature, args: _llvm(tile)(None)


def _add_rows(builder: Any, value: Any, columns: int) -> Any:
    while (count := value.type.count) > columns:
        value = builder.fadd(_pick(builder, range(count // 2), value), _pick(builder, range(count // 2, count), value))
    return value


@intrinsic
def fold(typing: Any, tile: Any) -> Any:
    """The sum of the rows."""
    result = Tile(tile.dtype, 1, tile.columns)
    return result(tile), lambda context, builder, signature, args: _add_rows(builder, args[0], tile.columns)


@intrinsic
def across(typing: Any, tile: Any) -> Any:
    """The sum of all the entries, as a number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(_add_rows(builder, args[0], 1), LANE(0))

    return tile.dtype(tile), emit


@intrinsic
def row_of(typing: Any, tile: Any, index: Any) -> Any:
    result = Tile(tile.dtype, 1, tile.columns)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = builder.bitcast(on_stack(builder, args[0]), _llvm(result).as_pointer())
        return builder.load(builder.gep(rows, [args[1]]))

    return result(tile, types.int64), emit


@intrinsic
def tally(typing: Any, tile: Any) -> Any:
    """A float64 tile with the same column sums and few lanes: what to add to a running sum."""
    rows = tile.rows if tile.columns == 1 else 1
    result = Tile(types.float64, rows, tile.columns)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = _add_rows(builder, args[0], rows * tile.columns)
        return _convert(context, builder, value, Tile(tile.dtype, rows, tile.columns), result)

    return result(tile), emit


@intrinsic
def rounded(typing: Any, tile: Any, array: Any) -> Any:
    """The tile in the array's type."""
    result = Tile(array.dtype, tile.rows, tile.columns)
    return result(tile, array), lambda context, builder, _, args: _convert(context, builder, args[0], tile, result)


def _elementwise(name: str) -> Any:
    def function(typing: Any, tile: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = _llvm(tile)
            symbol = f"llvm.{name}.v{vector.count}f{tile.dtype.bitwidth}"
            declared = declare(builder, ir.FunctionType(vector, [vector]), symbol)
            return builder.call(declared, args)

        return tile(tile), emit

    return intrinsic(function)


magnitude = _elementwise("fabs")
root = _elementwise("sqrt")


@intrinsic
def where_positive(typing: Any, test: Any, tile: Any) -> Any:
    """The tile where `test` is above zero, and zero elsewhere (also where `test` is NaN)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = _llvm(tile)(None)
        return builder.select(builder.fcmp_ordered(">", args[0], zero), args[1], zero)

    return tile(tile, tile), emit


@intrinsic
def leading(typing: Any, tile: Any, count: Any) -> Any:
    """A vector's tile with zero in place of all but its first `count` rows."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = ir.Constant(ir.VectorType(WORD, ROWS), list(range(ROWS)))
        counts = _pick(builder, [0] * ROWS, builder.insert_element(places, args[1], LANE(0)))
        return builder.select(builder.icmp_signed("<", places, counts), args[0], _llvm(tile)(None))

    return tile(tile, types.int64), emit

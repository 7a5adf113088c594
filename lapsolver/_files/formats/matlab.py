"""MATLAB's level 5 MAT-files.

They are parsed here because scipy's compiled reader trusts their type codes and sizes, and can crash the process on a
damaged file.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._files.edges import Listing
from lapsolver._files.found import Choices
from lapsolver._files.matrix import expanded_rows, matrix_listing
from lapsolver._files.source import Source
from lapsolver._files.voice import byte_limit

_MAT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8", 16: "u1"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _SPARSE, _SINGLE, _LAST_NUMERIC = 2, 5, 7, 15
_COMPLEX, _LOGICAL = 0x800, 0x200


def read(source: Source, choices: Choices) -> Listing:
    return matrix_listing(source, _square_matrix(source), 1)


def _square_matrix(source: Source) -> Any:
    """The one square matrix in a MAT-file, or SuiteSparse's Problem.A."""
    data = source.data
    if data.startswith(b"\x89HDF") or data[124:128] in (b"\0\2IM", b"\2\0MI"):
        raise source.error("is an HDF5 MAT-file; save it again with save(..., '-v7')")
    with source.parsing("MAT-file"):
        if data[126:128] not in (b"IM", b"MI"):
            raise ValueError("there is no level 5 header; save it with save(..., '-v7')")
        order = "<" if data[126:128] == b"IM" else ">"
        variables: dict[str, Any] = {}
        for code, body in _elements(memoryview(data)[128:], order):
            if code == _COMPRESSED:
                inflater = zlib.decompressobj()
                content = inflater.decompress(body, byte_limit())
                if not inflater.eof:
                    raise ValueError("a compressed variable is incomplete or too large")
                code, body = next(_elements(memoryview(content), order))
            if code == _MATRIX:
                variables.update(_variables(body, order, None))
    square = [name for name, value in variables.items() if value.shape[0] == value.shape[1]]
    larger = [name for name in square if variables[name].shape[0] > 1]
    chosen = [name for name in square if name == "Problem.A"] or larger or square
    if len(chosen) != 1:
        found = ", ".join(f"{name} {value.shape}" for name, value in list(variables.items())[:8]) or "no arrays"
        raise source.error(f"must hold one square matrix, but has {found}; save the one to read on its own")
    source.note(f"read the variable {chosen[0]}")
    return variables[chosen[0]]


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        code, size = struct.unpack_from(order + "II", data, at)
        if code >> 16:  # up to four bytes share eight with their tag
            yield code & 0xFFFF, data[at + 4 : at + 8][: code >> 16]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise ValueError(f"an element of {size:,} bytes runs past the end")
        yield code, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if code == _COMPRESSED else -size % 8)


def _variables(data: memoryview, order: str, name: str | None) -> Iterator[tuple[str, Any]]:
    """The two-dimensional numeric arrays in an element, with a struct's fields under dotted names."""
    parts = list(_elements(data, order))

    def part(index: int) -> np.ndarray:
        return np.frombuffer(parts[index][1], order + _MAT_TYPES[parts[index][0]])

    flags = int(part(0)[0]) if parts else 0
    kind = flags & 0xFF
    if kind != _STRUCT and not _SPARSE <= kind <= _LAST_NUMERIC:
        return
    shape, name = tuple(map(int, part(1))), name or bytes(parts[2][1]).decode()
    if len(shape) != 2 or not name:
        return
    if kind == _STRUCT:
        length, titles = int(part(3)[0]), bytes(parts[4][1])
        for at, (_, field) in enumerate(parts[5:] if shape == (1, 1) else []):
            title = titles[at * length : (at + 1) * length].partition(b"\0")[0].decode()
            yield from _variables(field, order, f"{name}.{title}")
        return
    dtype = np.complex128 if flags & _COMPLEX else np.float32 if kind == _SINGLE else np.float64
    with np.errstate(all="ignore"):
        if kind == _SPARSE:
            heads = expanded_rows(part(4), len(part(3)))
            values = np.ones(len(heads)) if flags & _LOGICAL else part(5)[: len(heads)]
            yield name, sp.coo_array((values.astype(dtype), (part(3)[: len(heads)], heads)), shape=shape)
        else:
            yield name, part(3).astype(dtype).reshape(shape, order="F")

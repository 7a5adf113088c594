"""numpy's .npy, scipy's .npz and MATLAB's .mat.

Every size is checked against the bytes present. Level 5 MAT-files are parsed here because scipy's compiled reader
trusts their type codes and sizes, and can crash the process on a damaged file.
"""

from __future__ import annotations

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._files.matrix import check_real
from lapsolver._files.source import Source, byte_limit

_MAT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8", 16: "u1"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _SPARSE, _SINGLE, _LAST_NUMERIC = 2, 5, 7, 15
_COMPLEX, _LOGICAL = 0x800, 0x200


def read_npy(source: Source, data: bytes) -> np.ndarray:
    with source.parsing(".npy array"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about headers in old styles
        stream, npy = io.BytesIO(data), np.lib.format
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream)[0] == 1 else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(stream)
        if dtype.hasobject:
            raise source.error("holds pickled objects, which are never loaded; save a sparse matrix with save_npz")
        if math.prod(shape) * dtype.itemsize != len(data) - stream.tell() or not dtype.itemsize:
            raise ValueError(f"the shape {shape} does not fit its {len(data):,} bytes")
        return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran else "C")


def read_npz(source: Source) -> Any:
    import zipfile

    if source.data.startswith(b"\x93NUMPY"):  # an archive of one array has been unpacked
        return read_npy(source, source.data)
    with source.parsing("file from scipy.sparse.save_npz"), zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        arrays = {name[:-4]: read_npy(source, source.read_all(archive.open(name))) for name in archive.namelist()}
        layout, values = arrays["format"].astype(str).item(), arrays["data"]
        rows, columns = shape = tuple(map(int, arrays["shape"]))
        check_real(source, values)
        source.check_size(max(shape), values.size)
        if layout == "coo":
            ends = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
            return sp.coo_array((values, tuple(ends)), shape=shape)
        if layout == "dia":
            heads = np.broadcast_to(np.arange(values.shape[1]), values.shape)
            tails = heads - arrays["offsets"][:, None]
            inside = (tails >= 0) & (tails < rows) & (heads < columns)
            return sp.coo_array((values[inside], (tails[inside], heads[inside])), shape=shape)
        major, minor = _expand(arrays["indptr"], len(values)), arrays["indices"]
        if layout == "bsr":
            down, across = np.indices(values.shape[1:])
            major = (major[:, None, None] * values.shape[1] + down).ravel()
            minor = (minor[:, None, None].astype(np.int64) * values.shape[2] + across).ravel()
        ends = {"csr": (major, minor), "bsr": (major, minor), "csc": (minor, major)}[layout]
        return sp.coo_array((values.ravel(), ends), shape=shape)


def _expand(pointers: np.ndarray, stored: int) -> np.ndarray:
    """The row of each entry of a compressed matrix. COO's constructor then checks every index."""
    if pointers[0] != 0 or pointers.max() > stored or (pointers[1:] < pointers[:-1]).any():
        raise ValueError("its index pointers are out of order")
    return np.repeat(np.arange(len(pointers) - 1), np.diff(pointers).astype(np.int64))


def read_mat(source: Source) -> Any:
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
            heads = _expand(part(4), len(part(3)))
            values = np.ones(len(heads)) if flags & _LOGICAL else part(5)[: len(heads)]
            yield name, sp.coo_array((values.astype(dtype), (part(3)[: len(heads)], heads)), shape=shape)
        else:
            yield name, part(3).astype(dtype).reshape(shape, order="F")

"""numpy's .npy and scipy's .npz. Every size is checked against the bytes present."""

from __future__ import annotations

import io
import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._files.edges import Listing
from lapsolver._files.found import Choices
from lapsolver._files.matrix import check_real, expanded_rows, matrix_listing
from lapsolver._files.source import Source


def read_dense(source: Source, choices: Choices) -> Listing:
    return matrix_listing(source, read_npy(source, source.data), 0)


def read_sparse(source: Source, choices: Choices) -> Listing:
    return matrix_listing(source, _read_npz(source), 0)


def read_npy(source: Source, data: bytes) -> np.ndarray:
    with source.parsing(".npy array"):
        stream, npy = io.BytesIO(data), np.lib.format
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream)[0] == 1 else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(stream)
        if dtype.hasobject:
            raise source.error("holds pickled objects, which are never loaded; save a sparse matrix with save_npz")
        if math.prod(shape) * dtype.itemsize != len(data) - stream.tell() or not dtype.itemsize:
            raise ValueError(f"the shape {shape} does not fit its {len(data):,} bytes")
        return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran else "C")


def _read_npz(source: Source) -> Any:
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
        major, minor = expanded_rows(arrays["indptr"], len(values)), arrays["indices"]
        if layout == "bsr":
            down, across = np.indices(values.shape[1:])
            major = (major[:, None, None] * values.shape[1] + down).ravel()
            minor = (minor[:, None, None].astype(np.int64) * values.shape[2] + across).ravel()
        ends = {"csr": (major, minor), "bsr": (major, minor), "csc": (minor, major)}[layout]
        return sp.coo_array((values.ravel(), ends), shape=shape)

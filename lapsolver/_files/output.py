"""What the name of an output file asks for: a format, and perhaps compression."""

from __future__ import annotations

import contextlib
import importlib
import importlib.util
import io
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import IO, Any

import numpy as np

from lapsolver._base.errors import InputError, missing_extra
from lapsolver._files.formats import esri, geotiff
from lapsolver._files.found import Grid
from lapsolver._files.source import FilePath
from lapsolver._files.write import atomic, delimited, is_draft

_EXACT = 17
"""The significant digits from which a float64 is read back as it was."""

_COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_TIFF = (".tif", ".tiff")
_LIBRARIES = {".xlsx": ("openpyxl", "sheets")} | dict.fromkeys(_TIFF, ("tifffile", "raster"))
_UNWRITABLE = (
    ".7z .arrow .avro .bmp .db .dbf .doc .docx .dta .feather .gif .gpkg .h5 .hdf .hdf5 .jpeg .jpg .lz4 .mat .nc .npz "
    ".numbers .ods .odt .orc .parquet .pdf .pickle .pkl .png .pq .rar .rda .rdata .rds .sav .shp .sqlite .tar .tgz "
    ".xls .xlsb .xlsm .zarr .zip .zst"
)
_SHEET_SHAPE = 2**20 - 1, 2**14


def suffixes(path: FilePath) -> tuple[str, str]:
    """That of the format, and that of the compression if there is any."""
    name = PurePath(os.fspath(path).lower())
    return (PurePath(name.stem).suffix, name.suffix) if name.suffix in _COMPRESSORS else (name.suffix, "")


def is_raster(path: FilePath, grid: Grid | None) -> bool:
    return grid is not None and suffixes(path)[0] in (".asc", *_TIFF)


def check_name(path: FilePath) -> None:
    suffix = suffixes(path)[0]
    if suffix in _UNWRITABLE.split():
        raise InputError(f"{path}: {suffix} files cannot be written; choose .csv, .csv.gz, .tsv, .xlsx or .npy")
    library, extra = _LIBRARIES.get(suffix, ("", ""))
    if library and not importlib.util.find_spec(library):
        raise InputError(f"{path}: {missing_extra(library, extra)}")


def check_fit(path: FilePath, rows: int, columns: int = 1, grid: Grid | None = None) -> None:
    """Refuse a format that cannot hold so many rows and columns of values, which may be the cells of a `grid`."""
    suffix = suffixes(path)[0]
    if suffix == ".xlsx" and (rows > _SHEET_SHAPE[0] or columns + 3 > _SHEET_SHAPE[1]):
        raise InputError(f"{path}: {rows:,} rows of {columns:,} values do not fit on a sheet; choose .csv or .npy")
    if suffix in _TIFF and grid is None:
        raise InputError(f"{path}: only values on the cells of a raster can be written as one; choose .csv or .npy")
    if suffix == ".asc" and grid and (columns > 1 or (grid.tags and not grid.place)):
        raise InputError(f"{path}: an ASCII grid holds one band and cannot be rotated; choose .tif")


def write_table(target: FilePath | IO[Any], columns: Mapping[str, Any]) -> None:
    """Write columns of one length as CSV with a header, to a stream or atomically to a path.

    A path that ends in .tsv gets tabs, and one in .xlsx a workbook. One that ends in .npy gets the floating-point
    columns (or, if there are none, the last column): a vector for one column, a matrix for several.
    """
    arrays = {title: np.asarray(column) for title, column in columns.items()}
    if len({array.shape for array in arrays.values()}) != 1 or any(array.ndim != 1 for array in arrays.values()):
        raise InputError("a table needs one-dimensional columns of one length")
    if not isinstance(target, str | os.PathLike):
        binary = isinstance(target, io.RawIOBase | io.BufferedIOBase)
        for text in delimited(arrays, ","):
            target.write(text.encode() if binary else text)
        return
    suffix = suffixes(target)[0]
    with _opened(target) as stream:
        if suffix == ".npy":
            values = [array for array in arrays.values() if array.dtype.kind == "f"] or [*arrays.values()][-1:]
            np.save(stream, values[0] if len(values) == 1 else np.column_stack(values), allow_pickle=False)
        elif suffix == ".xlsx":
            stream.write(_workbook(target, arrays))
        else:
            stream.writelines(text.encode() for text in delimited(arrays, "\t" if suffix == ".tsv" else ","))


def write_raster(path: FilePath, grid: Grid, cells: np.ndarray, bands: list[np.ndarray], digits: int = _EXACT) -> None:
    """Write values on some cells as an ASCII grid, with so many significant digits, or as a GeoTIFF."""
    images = [grid.spread(cells, band) for band in bands]
    suffix, compression = suffixes(path)
    with _opened(path) as stream:
        if suffix == ".asc":
            stream.writelines(esri.encoded(grid, images[0], digits))
        elif compression or not is_draft(stream):  # tifffile must seek
            geotiff.write(buffer := io.BytesIO(), grid, images)
            stream.write(buffer.getvalue())
        else:
            geotiff.write(stream, grid, images)
    if grid.projection and not compression:
        with atomic(PurePath(path).with_suffix(".prj")) as stream:
            stream.write(grid.projection)


@contextlib.contextmanager
def _opened(path: FilePath) -> Iterator[IO[bytes]]:
    check_name(path)
    module = _COMPRESSORS.get(suffixes(path)[1])
    with atomic(path) as stream:
        if not module:
            yield stream
            return
        library = importlib.import_module(module)
        # gzip would store the draft's name and the time, and equal tables would give different files.
        packer = library.GzipFile("", "wb", 6, stream, mtime=0) if module == "gzip" else library.open(stream, "wb")
        with packer:
            yield packer


def _workbook(path: FilePath, arrays: dict[str, np.ndarray]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    columns = [array.tolist() for array in arrays.values()]
    check_fit(path, len(columns[0]), len(columns))
    for name in (cell for column in columns for cell in column if isinstance(cell, str)):
        if ILLEGAL_CHARACTERS_RE.search(name) or len(name) >= 2**15:
            raise InputError(f"{path}: a workbook cannot hold the name {name[:60]!r}; choose .csv")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("lapsolver")

    def cell(value: Any) -> Any:
        """The type is stated, or =1+1 would be a formula. A number is given as text, which keeps all its digits."""
        if value != value:
            return None
        is_number = math.isfinite(value) if isinstance(value, float) else isinstance(value, int) and abs(value) < 1e15
        made = WriteOnlyCell(sheet, str(value))
        made.data_type = "n" if is_number else "s"
        return made

    sheet.append([*map(cell, arrays)])
    for row in zip(*columns, strict=True):
        sheet.append([*map(cell, row)])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()

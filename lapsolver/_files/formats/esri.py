"""ESRI's ASCII grids."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lapsolver._files.found import Choices, GraphFile, Grid
from lapsolver._files.numbers import is_count, number, parse_numbers
from lapsolver._files.rasters import check_shape, raster_graph, without_data
from lapsolver._files.source import Source

_ENTRY = re.compile(
    rb"(?i)\s*+(ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|cellsize|d[xy]|nodata(?:_value)?)[ \t]+(\S+)"
)
_COMPILED_CELLS = 1 << 18
_NO_DATA = "-9999"


def opens(head: bytes) -> bool:
    return re.search(rb"(?im)^[ \t]*+n(cols|rows)[ \t]+\d+\s+n(cols|rows)[ \t]+\d", head[:1024]) is not None


def read(source: Source, choices: Choices) -> GraphFile:
    return raster_graph(source, *read_image(source), choices)


def read_image(source: Source) -> tuple[np.ndarray, Grid]:
    """The cells, with NaN where there is no data."""
    first = re.search(rb"(?im)^[ \t]*+(n(cols|rows)|[xy]llc)", source.text[:1024])
    header, start = {}, first.start() if first else 0
    while entry := _ENTRY.match(source.text, start):
        header[entry[1].decode().lower()], start = entry[2].decode(), entry.end()
    missing = header.pop("nodata_value", header.pop("nodata", _NO_DATA))
    if not all(is_count(header.get(size, "")) for size in ("nrows", "ncols")):
        raise source.error("is truncated, or lacks the lines 'ncols' and 'nrows' of an ESRI ASCII grid")
    shape = int(header["nrows"]), int(header["ncols"])
    check_shape(source, *shape)
    image, no_data = _cells(source, start, shape), _number(missing)
    if no_data is not None:
        image[without_data(image, no_data)] = np.nan
    lines = "".join(f"{name:<14}{value.replace(',', '.')}\n" for name, value in header.items())
    projection = b""
    with contextlib.suppress(OSError):
        projection = Path(source.name).expanduser().with_suffix(".prj").read_bytes()
    return image, Grid(shape, _place(header, shape[0]), lines, projection)


def _number(cell: str) -> float | None:
    return number(cell.replace(",", "."), ".")


def _place(header: dict[str, str], rows: int) -> tuple[float, float, float, float] | None:
    # Five letters tell xllcorner from xllcenter and xllcentre.
    given = {name[:5]: value for name, cell in header.items() if (value := _number(cell)) is not None}
    width, height = (given.get(side, given.get("cells")) for side in ("dx", "dy"))
    if not width or not height:
        return None
    west = given.get("xllco", given.get("xllce", width / 2) - width / 2)
    south = given.get("yllco", given.get("yllce", height / 2) - height / 2)
    return west, south + rows * height, width, height


def _cells(source: Source, start: int, shape: tuple[int, int]) -> np.ndarray:
    """A row need not be a line."""
    text, size = source.text, shape[0] * shape[1]
    if _COMPILED_CELLS <= size < len(text):
        from lapsolver._files.scan import scan

        found = scan(text, start, None, source.decimal or ".", shape[1], [], range(shape[1]))
        if found and found[2].shape == shape:
            return found[2]
    fields = text[start:].split()
    if len(fields) != size:
        fault = "the file is truncated" if len(fields) < size else "there are too many"
        raise source.error(f"declares {size:,} cells but {len(fields):,} follow: {fault}, or its header is wrong")
    if source.decimal != "," and text.find(b"_", start) < 0:
        with contextlib.suppress(ValueError):
            return np.array(fields, np.float64).reshape(shape)
    spellings = list(dict.fromkeys(fields))

    def line(at: int) -> int:
        found = re.compile(rb"(?<!\S)%b(?!\S)" % re.escape(spellings[at])).search(text, start)
        return source.line_at(found.start() if found else start)

    numbers = parse_numbers(source, [cell.decode() for cell in spellings], None, line)
    value = dict(zip(spellings, numbers.tolist(), strict=True))
    return np.array([value[cell] for cell in fields]).reshape(shape)


def encoded(grid: Grid, image: np.ndarray, digits: int) -> Iterator[bytes | memoryview]:
    """The pieces of a file for this image, whose numbers have so many significant digits."""
    (rows, columns), header = grid.shape, grid.header
    if not header:
        west, north, width, height = grid.place or (0.0, float(rows), 1.0, 1.0)
        entries = {"ncols": columns, "nrows": rows, "xllcorner": west, "yllcorner": north - rows * height}
        entries |= {"cellsize": width} if width == height else {"dx": width, "dy": height}
        header = "".join(f"{name:<14}{value!r}\n" for name, value in entries.items())
    yield f"{header}NODATA_value  {_NO_DATA}\n".encode()
    step = max(_COMPILED_CELLS // 4 // columns, 1)
    for block in np.split(image, range(step, rows, step)):
        text = None
        if image.size >= _COMPILED_CELLS:
            from lapsolver._files.scan import printed

            text = printed(block, digits, _NO_DATA)
        lines = (" ".join(f"{x:.{digits - 1}e}" if x == x else _NO_DATA for x in row.tolist()) + "\n" for row in block)
        yield text or "".join(lines).encode()

"""GeoTIFF, through tifffile."""

from __future__ import annotations

import io
from typing import IO, Any

import numpy as np

from lapsolver._files.found import Choices, GraphFile, Grid
from lapsolver._files.rasters import check_shape, raster_graph, without_data
from lapsolver._files.source import Source

MAGIC = rb"II[*+]\0|MM\0[*+]"

_SCALE, _TIE_POINTS, _TRANSFORM = 33550, 33922, 34264
_KEYS, _KEY_NUMBERS, _KEY_TEXT = 34735, 34736, 34737
_NO_DATA = 42113
_GEOREFERENCE = {_SCALE: "d", _TIE_POINTS: "d", _TRANSFORM: "d", _KEYS: "H", _KEY_NUMBERS: "d", _KEY_TEXT: "s"}
_PIXEL_IS_POINT = (1025, 0, 1, 2)


def read(source: Source, choices: Choices) -> GraphFile:
    return raster_graph(source, *read_image(source), choices)


def read_image(source: Source) -> tuple[np.ndarray, Grid]:
    """The cells, with NaN where there is no data."""
    tifffile = source.library("tifffile", "raster")
    with source.parsing("TIFF file"), tifffile.TiffFile(io.BytesIO(source.data)) as file, np.errstate(all="ignore"):
        page = file.pages.first
        if len(page.shape) != 2 or len(file.series[0].shape) != 2 or page.dtype.kind not in "biuf":
            raise source.error(f"holds {page.dtype} values of shape {file.series[0].shape}; save one band of numbers")
        check_shape(source, *page.shape)
        source.check_bytes(8 * page.tilewidth * page.tilelength)
        if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > len(source.data):
            raise ValueError("its cells run past its end")
        if page.compression not in tifffile.TIFF.DECOMPRESSORS or page.predictor not in tifffile.TIFF.UNPREDICTORS:
            source.library("imagecodecs", "raster")
        stored = page.asarray()
        image = stored.astype(np.float64)
        if _NO_DATA in page.tags:
            no_data = float(str(page.tags[_NO_DATA].value).replace(",", "."))
            image[without_data(stored, no_data)] = np.nan
        values = {code: page.tags[code].value for code in _GEOREFERENCE if code in page.tags}
        return image, Grid(page.shape, _place(values), tags=_tags(values))


def _place(values: dict[int, Any]) -> tuple[float, float, float, float] | None:
    if _SCALE in values and len(values.get(_TIE_POINTS, ())) == 6:
        (width, height), (column, row, _, x, y, _) = values[_SCALE][:2], values[_TIE_POINTS]
        west, north = x - column * width, y + row * height
    elif _TRANSFORM in values and not values[_TRANSFORM][1] and not values[_TRANSFORM][4]:
        width, _, _, west, _, upwards, _, north = values[_TRANSFORM][:8]
        height = -upwards
    else:
        return None
    keys = tuple(values.get(_KEYS, ()))
    if _PIXEL_IS_POINT in (keys[at : at + 4] for at in range(4, len(keys), 4)):
        west, north = west - width / 2, north + height / 2
    return (float(west), float(north), float(width), float(height)) if width > 0 and height > 0 else None


def _tags(values: dict[int, Any]) -> tuple[Any, ...]:
    plain = {code: value.encode() if isinstance(value, str) else value for code, value in values.items()}
    return tuple((code, _GEOREFERENCE[code], np.size(value), value, True) for code, value in plain.items())


def write(stream: IO[bytes], grid: Grid, images: list[np.ndarray]) -> None:
    """A band for each image."""
    import tifffile

    tags = grid.tags
    if not tags and grid.place:
        west, north, width, height = grid.place
        tags = _tags({_SCALE: (width, height, 0), _TIE_POINTS: (0, 0, 0, west, north, 0)})
    tifffile.imwrite(
        stream,
        images[0] if len(images) == 1 else np.stack(images),
        photometric="minisblack",
        planarconfig=None if len(images) == 1 else "separate",
        metadata=None,
        extratags=[*tags, (_NO_DATA, "s", 0, "nan", True)],
    )

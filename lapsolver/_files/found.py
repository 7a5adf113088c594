"""What a reader is asked, and what it finds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp


class Choices(NamedTuple):
    """The options of `read_graph` that bear on the content, once it has been decoded."""

    format: str | None = None
    kind: str | None = None
    weights: str | None = None
    repeats: str | None = None
    weight_column: str | int | None = None
    end_columns: Any = None
    neighbours: int | None = None


class Columns(NamedTuple):
    """Of a table with columns to spare: by title, or by position from 1."""

    used: list[str | int]
    dropped: list[str | int]


@dataclass(frozen=True, eq=False)
class Grid:
    """Where a raster lies. The id of a cell is ``row * shape[1] + column``, counted from 0 at the top left.

    Attributes
    ----------
    shape : (rows, columns)
    place : (west, north, width, height) or None
        The top left corner, and the size of a cell. None for a raster that is rotated or has no georeference.
    header : str
        The lines of an ESRI file that place it, as written.
    projection : bytes
        The .prj file beside it.
    tags : tuple
        The tags of a GeoTIFF that place it, as tifffile writes them.
    """

    shape: tuple[int, int]
    place: tuple[float, float, float, float] | None
    header: str = ""
    projection: bytes = b""
    tags: tuple[Any, ...] = ()

    def spread(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The values of these cells, whose ids ascend, as an array of the raster's shape with NaN elsewhere."""
        if cells.size == self.shape[0] * self.shape[1]:
            return values.reshape(self.shape)
        whole = np.full(self.shape, np.nan)
        whole.reshape(-1)[cells] = values
        return whole


@dataclass(frozen=True, eq=False)
class GraphFile:
    """What `read_graph` found in a file.

    Attributes
    ----------
    matrix : scipy.sparse.csr_array
        The system to solve: the Laplacian of a graph, or a system matrix as given.
    nodes : ndarray
        The file's own ids in row order: integers, or else strings.
    kind : str
        "adjacency" or "system".
    format : str
        The format in which the file was read.
    notes : tuple of str
        What was decided on the way. Every warning that was issued is among them, in the same words.
    columns : (used, dropped) or None
        For a table with columns to spare.
    positions : ndarray or None
        Two or three coordinates for each node, if the file has them.
    faces, mass : ndarray or None
        A mesh's triangles, as rows of `matrix`, and the masses of its vertices.
    grid : Grid or None
        A raster's shape and georeference.
    """

    matrix: sp.csr_array
    nodes: np.ndarray
    kind: str = "adjacency"
    format: str = ""
    notes: tuple[str, ...] = ()
    columns: Columns | None = None
    positions: np.ndarray | None = None
    faces: np.ndarray | None = None
    mass: np.ndarray | None = None
    grid: Grid | None = None

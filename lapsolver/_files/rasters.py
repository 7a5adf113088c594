"""What the formats of rasters share."""

from __future__ import annotations

import numpy as np

from lapsolver._base.errors import InputError
from lapsolver._files.found import Choices, GraphFile, Grid
from lapsolver._files.source import Source
from lapsolver._files.voice import option
from lapsolver._systems.raster import raster_laplacian


def check_shape(source: Source, rows: int, columns: int) -> None:
    source.check_size(rows * columns, rows * columns)
    source.check_bytes(8 * rows * columns)


def without_data(cells: np.ndarray, no_data: float) -> np.ndarray:
    """Mark the cells that hold `no_data`. A header may give the least float32 to fewer digits than the cells have."""
    if abs(no_data) >= 1e30:
        return abs(np.divide(cells, no_data, dtype=np.float64) - 1) < 1e-5
    return cells == no_data


def raster_graph(source: Source, image: np.ndarray, grid: Grid, choices: Choices) -> GraphFile:
    """`image` has NaN where there is no data."""
    if choices.weights == "resistance":
        if (image == 0).any():
            row, column = np.argwhere(image == 0)[0]
            raise source.error(f"the cell in row {row}, column {column} is 0, but a resistance must be positive")
        with np.errstate(over="ignore"):
            image = 1 / image
    elif choices.weights == "ignore":
        image = np.where(np.isnan(image), np.nan, 1.0)
    try:
        L, cells = raster_laplacian(image, neighbours=choices.neighbours or 4)
    except InputError as error:
        raise source.error(str(error)) from None
    if not cells.size:
        raise source.error("has no cell that conducts")
    doubt = "" if choices.weights else f"; for resistances, pass {option('weights', 'resistance')}"
    read_as = {"resistance": "resistances", "ignore": "alike"}.get(choices.weights or "", "conductances")
    source.note(f"the cells are read as {read_as} and joined to {choices.neighbours or 4} neighbours{doubt}")
    if cells.size < image.size:
        source.note(f"a cell that has no data or does not conduct is left out ({image.size - cells.size:,} such)")
    if grid.place and abs(grid.place[2] - grid.place[3]) > 0.01 * abs(grid.place[2]):
        source.note("the cells are not square, but are joined as if they were", warning=True)
    return GraphFile(L, cells, grid=grid)


def listed_cells(grid: Grid, nodes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The position among `nodes` of the cell at each row and column, or -1."""
    inside = ((places >= 0) & (places < grid.shape) & (places == np.floor(places))).all(axis=1)
    cells = np.where(inside, places @ [grid.shape[1], 1], -1).astype(np.int64)
    rows = np.minimum(np.searchsorted(nodes, cells), len(nodes) - 1)
    return np.where(nodes[rows] == cells, rows, -1)


def no_cell(grid: Grid, row: float, column: float) -> str:
    if 0 <= row < grid.shape[0] and 0 <= column < grid.shape[1] and row % 1 == column % 1 == 0:
        return f"the cell in row {row:.15g}, column {column:.15g} has no data, does not conduct or was dropped"
    return (
        f"the raster has no row {row:.15g}, column {column:.15g}: its rows are 0 to {grid.shape[0] - 1} from the top, "
        f"and its columns 0 to {grid.shape[1] - 1} from the left"
    )


def cell_values(
    source: Source, image: np.ndarray, own: Grid, grid: Grid | None, nodes: np.ndarray, missing: float
) -> np.ndarray:
    """A column of the values that an image, which lies on its `own` grid, has in the graph's cells."""
    if grid is None:
        raise source.error("is a raster, but the graph is not; give rows of 'id value'")
    if own.shape != grid.shape:
        raise source.error(f"has {own.shape} rows and columns, but the graph's raster has {grid.shape}")
    if own.place and grid.place:
        reach = np.array([1, 1, *grid.shape[::-1]])  # an error in a cell's size adds up across the raster
        if (abs(np.subtract(own.place, grid.place)) * reach > 0.5 * abs(grid.place[2])).any():
            raise source.error(f"its corner and cell size are {own.place}, but the graph's raster has {grid.place}")
    if np.isinf(image).any():
        raise source.error("has an infinite cell; every value must be finite")
    given = ~np.isnan(image) & (image != missing)
    values = np.where(given, image, missing).ravel()[nodes]
    given.reshape(-1)[nodes] = False
    if given.any():
        row, column = np.argwhere(given)[0]
        source.note(f"values are left out ({given.sum():,} such), as {no_cell(grid, row, column)}", warning=True)
    return values[:, None].astype(np.float64, copy=False)

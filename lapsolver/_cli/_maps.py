"""Values on the nodes, drawn where the nodes lie: on a raster, on a surface, or on a graph."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, TriMesh
from matplotlib.tri import Triangulation

from lapsolver._base.drawing import SPRUNG, layout
from lapsolver._cli._inputs import components
from lapsolver._files import GraphFile
from lapsolver._files.found import Grid

_LABELLED, _MOST_DRAWN = 40, 200_000  # nodes that get names; marks of either kind
_NO_DATA = "0.82"


class Scale(NamedTuple):
    cmap: Any
    norm: Any


class Map(ABC):
    """`extent` says in words how much is drawn. A panel, with its labels, is `width` by `height` inches."""

    shows_nodes = False
    """Whether each node is a dot large enough to be seen on its own."""

    def __init__(self, extent: str, across: float, up: float) -> None:
        ratio = float(np.clip(across / up if up > 0 else 3, 0.5, 2.2))
        self.extent, self.width, self.height = extent, 4.4 * ratio**0.5 + 1.4, 4.4 / ratio**0.5

    @abstractmethod
    def draw(self, axes: Any, values: np.ndarray, scale: Scale) -> Any:
        """Return what a colour bar is made from."""

    @abstractmethod
    def places(self, rows: np.ndarray) -> np.ndarray:
        """Where those of these nodes lie that are drawn."""


def choose_map(graph: GraphFile, values: np.ndarray) -> Map:
    if graph.grid:
        return RasterMap(graph.grid, graph.nodes)
    if graph.faces is not None and graph.positions is not None and graph.faces.size:
        return SurfaceMap(graph.positions, graph.faces)
    return GraphMap(graph, values)


def _own_axes(axes: Any) -> None:
    axes.set_aspect("equal")
    axes.locator_params(nbins=5)
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    axes.tick_params(labelsize=8)


class RasterMap(Map):
    def __init__(self, grid: Grid, cells: np.ndarray) -> None:
        self.grid, self.cells = grid, cells
        west, north, width, height = grid.place or (-0.5, -0.5, 1.0, -1.0)  # else by row and column
        self.west, self.north, self.east_step, self.north_step = west, north, float(width), -height
        rows, columns = grid.shape
        super().__init__(f"{rows:,} × {columns:,} cells", columns * self.east_step, rows * abs(height))

    def draw(self, axes: Any, values: np.ndarray, scale: Scale) -> Any:
        rows, columns = self.grid.shape
        box = self.west, self.west + columns * self.east_step, self.north + rows * self.north_step, self.north
        axes.set_facecolor(_NO_DATA)
        image = axes.imshow(self.grid.spread(self.cells, values), extent=box, **scale._asdict())
        _own_axes(axes)
        return image

    def places(self, rows: np.ndarray) -> np.ndarray:
        row, column = np.divmod(self.cells[rows], self.grid.shape[1])
        return np.c_[self.west + (column + 0.5) * self.east_step, self.north + (row + 0.5) * self.north_step]


class SurfaceMap(Map):
    """A flat mesh in its plane. Any other from a little beside and above its broadest side, lit from the viewer."""

    def __init__(self, points: np.ndarray, faces: np.ndarray) -> None:
        spans = np.ptp(points, axis=0)
        depth = 2 - int(spans[::-1].argmin())
        self.is_flat = bool(spans[depth] <= 1e-9 * spans.max())
        seen = points[:, [*({0, 1, 2} - {depth}), depth]] * [1, 1, -1 if depth == 1 else 1]
        if not self.is_flat:
            from scipy.spatial.transform import Rotation

            seen = Rotation.from_euler("yx", [-20, 20], degrees=True).apply(seen)
        self.seen, self.faces = seen, faces[np.argsort(seen[faces, 2].sum(axis=1), kind="stable")]  # farthest first
        super().__init__(f"{len(points):,} vertices", *np.ptp(seen[:, :2], axis=0))

    def draw(self, axes: Any, values: np.ndarray, scale: Scale) -> Any:
        colours = ScalarMappable(scale.norm, scale.cmap)
        painted = colours.to_rgba(values)
        painted[~np.isfinite(values)] = [float(_NO_DATA)] * 3 + [1]
        if not self.is_flat:
            painted[:, :3] *= self._light()[:, None]
        triangles = Triangulation(self.seen[:, 0], self.seen[:, 1], self.faces)
        axes.add_collection(TriMesh(triangles, facecolors=painted, rasterized=True))
        if self.is_flat and len(self.faces) < 3000:
            axes.triplot(triangles, color="black", linewidth=0.3, alpha=0.3)
        axes.update_datalim(self.seen[:, :2])
        axes.margins(0.02)
        axes.autoscale_view()
        _own_axes(axes)
        if not self.is_flat:
            axes.set_axis_off()
        return colours

    def _light(self) -> np.ndarray:
        """How squarely the surface faces the viewer at each vertex, whichever way its triangles wind."""
        corners = self.seen[self.faces] / np.ptp(self.seen, axis=0).max()
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        facing, area = (
            np.bincount(self.faces.ravel(), np.repeat(each, 3), len(self.seen))
            for each in (abs(normals[:, 2]), np.linalg.norm(normals, axis=1))
        )
        return 0.5 + 0.5 * facing / np.maximum(area, 1e-300)

    def places(self, rows: np.ndarray) -> np.ndarray:
        return self.seen[rows, :2]


class GraphMap(Map):
    """Of a large graph without positions, only the component that holds the largest values. Of a huge one, a sample."""

    def __init__(self, graph: GraphFile, values: np.ndarray) -> None:
        n = len(values)
        self.names, self.rows, self.is_placed = graph.nodes, np.arange(n), graph.positions is not None
        if n > SPRUNG and not self.is_placed:
            label = components(graph)
            self.rows = np.flatnonzero(label == np.bincount(label, abs(np.nan_to_num(values))).argmax())
        pattern = sp.csr_array(graph.matrix[self.rows][:, self.rows] != 0, dtype=float)
        self.at = layout(pattern) if graph.positions is None else graph.positions[:, :2]
        self.ends = np.column_stack(sp.triu(pattern, 1).nonzero())
        self.shows_nodes = self.rows.size <= SPRUNG
        extent = f"{n:,} nodes" if self.rows.size == n else f"One component: {self.rows.size:,} of {n:,} nodes"
        super().__init__(extent, *(np.ptp(self.at, axis=0) if n else (1, 1)))

    def draw(self, axes: Any, values: np.ndarray, scale: Scale) -> Any:
        count, values, random = self.rows.size, values[self.rows], np.random.default_rng(0)
        ends, large = random.permutation(self.ends)[:_MOST_DRAWN], count > 2000
        lines: Any = self.at[ends]
        axes.add_collection(LineCollection(lines, colors="0.7", linewidths=0.3 if large else 0.8, rasterized=large))
        nodes = random.permutation(count)[:_MOST_DRAWN]
        nodes = nodes[np.argsort(abs(values[nodes]))]  # the extremes on top
        if self.shows_nodes:
            ink, rim = 14_000, 0.6  # the area of all dots together, and the width of their outlines, in points
        elif large:
            ink, rim = 130_000, 0.0
        else:
            ink, rim = 40_000, 0.2
        size = np.clip(ink / max(count, 1), 1.5, 160)
        outline = {"edgecolors": "0.35", "linewidths": rim}
        dots = axes.scatter(
            *self.at[nodes].T, size, values[nodes], zorder=2, rasterized=large, **outline, **scale._asdict()
        )
        if count <= _LABELLED:
            for place, name in zip(self.at, self.names[self.rows], strict=True):
                axes.annotate(str(name), place, (13, 7), textcoords="offset points", fontsize=9, parse_math=False)
            axes.margins(0.12)
        _own_axes(axes)
        if not self.is_placed:
            axes.set_axis_off()
            axes.set_adjustable("datalim")
        return dots

    def places(self, rows: np.ndarray) -> np.ndarray:
        return self.at[np.isin(self.rows, rows)]

"""A picture of an aggregation: the network with its parts, and with their shortcuts coloured by congestion."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lapsolver._base.drawing import figure, layout
from lapsolver._base.errors import InputError
from lapsolver.accounting._trees import Forest, Graph, largest, offsets
from lapsolver.kernels.shared.jit import Array

_MOST_VECTOR_EDGES = 20_000  # past which the network is drawn as pixels


class Map(NamedTuple):
    network: Graph
    labels: list[Hashable] | None
    """Of a networkx graph's nodes."""
    forest: Forest
    """The trees along which the parts aggregate."""

    def links(self) -> tuple[Array, Array]:
        """The distinct rows (part, node, node) that carry words, and whether each is an edge of the part's own."""
        forest = self.forest
        child, above = forest.links()
        ends = np.sort(np.column_stack([forest.node[child], forest.node[above]]), axis=1)
        rows = np.unique(np.column_stack([forest.part[child], ends])[ends[:, 0] != ends[:, 1]], axis=0)
        members = Graph(offsets(forest.part[: forest.members], 0), forest.node[: forest.members])
        part, u, v = rows.T
        return rows, (members.find(part, u) >= 0) & (members.find(part, v) >= 0) & (self.network.find(u, v) >= 0)

    def places(self, positions: Any) -> Array:
        n = self.network.n
        if positions is None:
            return layout(self.network.matrix())
        try:
            if isinstance(positions, Mapping):
                positions = [positions[node] for node in self.labels or range(n)]
            places = np.asarray(positions, float)
        except KeyError as error:
            raise InputError(f"positions has no place for the node {error.args[0]!r}") from None
        except (TypeError, ValueError):
            raise InputError("positions must be two numbers for each node") from None
        if places.shape != (n, 2) or not np.isfinite(places).all():
            raise InputError(f"positions must be two finite numbers for each of the {n} nodes")
        return places

    def draw(self, positions: Any, title: str) -> Any:
        drawing, places = figure(12, 5), self.places(positions)
        left, right = drawing.subplots(1, 2, sharex=True, sharey=True)
        rows, own = self.links()
        for axes in left, right:
            _lines(axes, places[np.column_stack(self.network.edges())], colors="0.88", linewidths=0.6)
            axes.set_axis_off()
        self._draw_parts(left, places, rows[own])
        _draw_shortcuts(right, places, rows[~own])
        drawing.suptitle(title)
        return drawing

    def _draw_parts(self, axes: Any, places: Array, own_links: Array) -> None:
        """A node in several parts has a ring for each."""
        from matplotlib import colormaps

        palette, forest = np.array(colormaps["tab10"](np.arange(10))), self.forest
        order = np.argsort(forest.node[: forest.members], kind="stable")
        node, part = forest.node[order], forest.part[order]
        rings_inside = np.searchsorted(node, node, side="right") - np.arange(len(node)) - 1
        size = np.clip(8000 / max(len(places), 1), 2, 60) * (1 + 2 * np.minimum(rings_inside, 3))
        _lines(axes, places[own_links[:, 1:]], colors=palette[own_links[:, 0] % 10], linewidths=1.5)
        many = len(node) > _MOST_VECTOR_EDGES
        axes.scatter(*places[node].T, s=size, c=palette[part % 10], linewidths=0, zorder=3, rasterized=many)
        axes.set_title(f"{largest(part + 1):,} parts, and the edges of their own that they use", fontsize=10)


def _draw_shortcuts(axes: Any, places: Array, links: Array) -> None:
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.ticker import MaxNLocator

    edges, load = np.unique(links[:, 1:], axis=0, return_counts=True)
    axes.set_title("The shortcuts that they use" if len(load) else "They use no shortcuts", fontsize=10)
    if len(load):
        order, most = np.argsort(load, kind="stable"), max(largest(load), 2)
        heat = LinearSegmentedColormap.from_list("heat", ["#8fb8de", "#f2b134", "#e4572e", "#5c0a17"])
        widths = 0.8 + 2.7 * (load[order] - 1) / (most - 1)
        drawn = _lines(axes, places[edges[order]], array=load[order], linewidths=widths, cmap=heat, clim=(1, most))
        axes.figure.colorbar(drawn, label="parts on the edge", shrink=0.8, ticks=MaxNLocator(integer=True))


def _lines(axes: Any, segments: Array, **style: Any) -> Any:
    from matplotlib.collections import LineCollection

    drawn = axes.add_collection(LineCollection(segments, rasterized=len(segments) > _MOST_VECTOR_EDGES, **style))
    axes.autoscale_view()
    return drawn

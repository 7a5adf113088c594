"""Figures, with matplotlib, which is optional."""

from __future__ import annotations

import importlib.util
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from lapsolver._base.errors import InputError
from lapsolver._cli._inputs import components
from lapsolver._files import GraphFile, atomic

_SUFFIXES = (".png", ".svg", ".pdf")
_LABELLED, _SPRUNG, _MOST_DRAWN = 40, 200, 200_000  # nodes that get names; a spring layout; marks of either kind
_PIVOTS = 24


def check(path: str | None) -> None:
    if path and Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot {path}: the name must end in one of {', '.join(_SUFFIXES)}")
    if path and not importlib.util.find_spec("matplotlib"):
        raise InputError("--plot needs matplotlib: install the extra `plot`, as in pip install '.[plot]'")


def figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure((width, height), dpi=130, layout="constrained")


def save(drawing: Any, path: str) -> None:
    with atomic(path) as stream:
        drawing.savefig(stream, format=Path(path).suffix[1:].lower())


def draw_values(path: str, graph: GraphFile, values: np.ndarray, title: str, convergence: Any = None) -> None:
    drawing = figure(11.5 if convergence else 7, 5.5)
    *left, axes = drawing.subplots(
        1, 2 if convergence else 1, squeeze=False, width_ratios=[2, 3] if convergence else None
    )[0]
    if convergence:
        _draw_convergence(left[0], *convergence)
    if values.size:
        drawing.colorbar(_draw_graph(axes, graph, values), label=title, shrink=0.8)
    save(drawing, path)


def _draw_convergence(axes: Any, history: list[tuple[int, float]], summary: dict[str, Any], eps: float) -> None:
    steps, errors = np.array([(0, 1.0), *history]).T
    axes.semilogy(steps, errors, ".-", label="the loop's estimate")
    bound = "proved bound" if summary["certified"] else "estimated bound"
    axes.semilogy(summary["iterations"], max(summary["error_bound"], 1e-17), "*", markersize=13, label=bound)
    axes.axhline(eps, color="grey", linestyle="--", label="eps")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.set(xlabel="step", ylabel="relative error in the L-norm", title=f"Convergence of {summary['method']}")
    axes.legend()


def _draw_graph(axes: Any, graph: GraphFile, values: np.ndarray) -> Any:
    """Of a large graph, only the component that holds the largest values, and a sample of it if that is huge."""
    from matplotlib.collections import LineCollection

    n, label = len(values), components(graph)
    rows = np.flatnonzero((label == np.bincount(label, abs(np.nan_to_num(values))).argmax()) | (n <= _SPRUNG))
    pattern = sp.csr_array(graph.matrix[rows][:, rows] != 0, dtype=float)
    places, (u, v) = _layout(pattern), sp.triu(pattern, 1).nonzero()
    random = np.random.default_rng(0)
    edges, nodes = random.permutation(u.size)[:_MOST_DRAWN], random.permutation(rows.size)[:_MOST_DRAWN]
    large = rows.size > 2000
    lines: Any = np.stack([places[u[edges]], places[v[edges]]], axis=1)
    axes.add_collection(
        LineCollection(lines, colors="0.75", linewidths=0.3 if large else 0.8, rasterized=large, zorder=0)
    )
    size = np.clip(40_000 / rows.size, 1.5, 160)
    dots = axes.scatter(*places[nodes].T, c=values[rows[nodes]], s=size, linewidths=0, rasterized=large)
    if rows.size <= _LABELLED:
        for place, name in zip(places, graph.nodes[rows], strict=True):
            axes.annotate(str(name), place, (7, 7), textcoords="offset points", fontsize=9, parse_math=False)
    axes.set(aspect="equal", title=f"{n:,} nodes" if rows.size == n else f"One component: {rows.size:,} of {n:,} nodes")
    axes.set_axis_off()
    return dots


def _layout(pattern: sp.csr_array) -> np.ndarray:
    """Springs for a small graph. Otherwise the principal components of hop distances to a few far-flung nodes."""
    import networkx as nx
    from scipy.sparse.csgraph import dijkstra

    if pattern.shape[0] <= _SPRUNG:
        return np.array(list(nx.spring_layout(nx.from_scipy_sparse_array(pattern), seed=0, iterations=300).values()))
    distances = [dijkstra(pattern, indices=0)]
    while len(distances) < _PIVOTS:
        distances.append(dijkstra(pattern, indices=int(np.min(distances, axis=0).argmax())))
    squares = np.array(distances).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    return vectors[:, :2] * np.sqrt(sizes[:2])

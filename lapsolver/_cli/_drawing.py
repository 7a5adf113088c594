"""The figures of `solve` and `fiedler`: which panels they have, and their scales."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize, SymLogNorm

from lapsolver._base.drawing import figure
from lapsolver._cli import _plots
from lapsolver._cli._maps import Map, Scale, choose_map
from lapsolver._files import GraphFile
from lapsolver._systems.raster import current_through

_MOST_MARKED = 24  # sources and sinks
_MARKERS = {"source": "^", "sink": "v", "fixed": "s"}
_FEWEST_STEPS = 3  # that make a curve


def draw_solution(
    path: str,
    graph: GraphFile,
    x: np.ndarray,
    b: np.ndarray,
    fixed: Any,
    history: list[tuple[int, float]],
    summary: dict[str, Any],
    eps: float,
) -> None:
    """The first column's potentials; a raster's currents too; and the convergence, if there were steps to show."""
    x = x if x.ndim == 1 else x[:, 0]
    panels = [(x, "Potential", _linear_scale(x))]
    if graph.grid:
        through = current_through(graph.matrix, x)
        if (through > 0).any():
            panels.append((through, "Current density", _current_scale(through)))
    load = b if b.ndim == 1 else b[:, 0]
    marked = {"source": np.flatnonzero(load > 0), "sink": np.flatnonzero(load < 0), "fixed": fixed}
    if np.count_nonzero(load) > _MOST_MARKED:
        marked = {"fixed": fixed}
    chart = choose_map(graph, x)
    converges = len(history) >= _FEWEST_STEPS
    widths = [chart.width] * len(panels) + [3.6] * converges
    drawing = figure(sum(widths), chart.height + 0.9)
    axes = drawing.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0]
    for panel, (values, title, scale) in zip(axes, panels, strict=False):
        _draw_values(panel, chart, values, title, scale)
        _mark(panel, chart, marked)
    if handles := axes[0].get_legend_handles_labels()[0]:
        drawing.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    if converges:
        _draw_convergence(axes[-1], history, summary, eps)
    proof = "proved" if summary["certified"] else "estimated"
    drawing.suptitle(f"{chart.extent}; relative error at most {summary['error_bound']:.3g}, {proof}", color="0.3")
    _plots.save(drawing, path)


def draw_vector(path: str, graph: GraphFile, values: np.ndarray, title: str) -> None:
    chart = choose_map(graph, values)
    drawing = figure(chart.width, chart.height + 0.6)
    _draw_values(drawing.subplots(), chart, values, title, _linear_scale(values))
    drawing.suptitle(chart.extent, color="0.3")
    _plots.save(drawing, path)


def _draw_values(axes: Any, chart: Map, values: np.ndarray, title: str, scale: Scale) -> None:
    colours = chart.draw(axes, values, scale)
    bar = axes.inset_axes((1.03, 0.1, 0.035 * min(1.3, 5 / chart.width), 0.8))
    low, high = scale.norm.vmin, scale.norm.vmax
    under, over = bool((values < low).any()), bool((values > high).any())
    axes.figure.colorbar(colours, cax=bar, extend=[["neither", "max"], ["min", "both"]][under][over])
    axes.set_title(title)


def _linear_scale(values: np.ndarray) -> Scale:
    """Diverging from zero for signed values. The peaks at a source or a sink are cut off, or all else would be pale."""
    finite = values[np.isfinite(values)]
    low, high = finite.min(initial=np.inf), finite.max(initial=-np.inf)
    if not finite.size:
        return Scale("viridis", Normalize(0, 1))
    if low == high:
        margin = abs(low) or 1
        return Scale("viridis", Normalize(low - margin, low + margin))
    if min(-low, high) <= 1e-6 * (high - low):
        return Scale("viridis", Normalize(low, high))
    peak, most = max(-low, high), float(np.quantile(abs(finite), 0.99))
    if most < 0.02 * peak:
        return Scale("RdBu_r", SymLogNorm(max(most, 1e-6 * peak), vmin=-peak, vmax=peak))
    reach = most if finite.size > 200 and most < 0.8 * peak else peak
    return Scale("RdBu_r", Normalize(-reach, reach))


def _current_scale(through: np.ndarray) -> Scale:
    low, high = np.quantile(through[through > 0], [0.1, 0.999])
    low = np.clip(low, 1e-3 * high, 0.5 * high)
    return Scale("inferno", LogNorm(low, high, clip=True))


def _mark(axes: Any, chart: Map, marked: dict[str, Any]) -> None:
    style = {"s": 520, "facecolors": "none"} if chart.shows_nodes else {"s": 110, "facecolors": "white"}
    for name, rows in marked.items():
        if rows is not None and rows.size <= _MOST_MARKED and len(places := chart.places(rows)):
            marker = _MARKERS[name]
            axes.scatter(*places.T, marker=marker, edgecolors="black", linewidths=1.3, zorder=5, clip_on=False, **style)
            axes.plot([], [], marker, color="white", markeredgecolor="black", markersize=9, label=name)


def _draw_convergence(axes: Any, history: list[tuple[int, float]], summary: dict[str, Any], eps: float) -> None:
    steps, errors = np.array([(0, 1.0), *history]).T
    axes.semilogy(steps, errors, ".-", label="the loop's estimate")
    bound = "proved bound" if summary["certified"] else "estimated bound"
    axes.semilogy(summary["iterations"], max(summary["error_bound"], 1e-17), "*", markersize=13, label=bound)
    axes.axhline(eps, color="grey", linestyle="--", label="eps")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.set(xlabel="step", ylabel="relative error", title=f"Convergence of {summary['method']}", box_aspect=1.1)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 0.1), fontsize=9)

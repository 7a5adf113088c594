"""What the commands report of a graph and of a solve."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lapsolver._files.found import GraphFile
from lapsolver._solver.solution import Solution


def describe(graph: GraphFile) -> dict[str, Any]:
    pattern = graph.matrix
    if graph.kind == "system":  # an identity row lacks the mirror images of its column
        pattern = abs(pattern) + abs(pattern.T)
    edges = (pattern.count_nonzero() - np.count_nonzero(pattern.diagonal())) // 2
    return graph_summary(graph, graph.nodes.size, int(edges))


def graph_summary(graph: Any, nodes: int, edges: int) -> dict[str, Any]:
    """`graph` is a `GraphFile`, or a rank's share of one."""
    summary = {"format": graph.format, "kind": graph.kind, "nodes": nodes, "edges": edges}
    if graph.columns:
        summary |= {"columns_used": graph.columns.used, "columns_dropped": graph.columns.dropped}
    return summary


def outcome(solution: Solution) -> dict[str, Any]:
    """For a block, of its worst column."""
    return {
        "method": solution.method,
        "iterations": int(np.max(solution.iterations, initial=0)),
        "error_bound": _rounded_up(float(np.max(solution.error_bound, initial=0))),
        "node_error": _rounded_up(float(np.max(solution.node_error, initial=0))),
        "certified": solution.certified,
        "residual": _rounded_up(float(np.max(solution.residual, initial=0))),
    }


def _rounded_up(value: float) -> float:
    """To three digits, so that a printed bound is still a bound."""
    if not math.isfinite(value):
        return value
    short = float(f"{value:.2e}")
    return short if short >= value else float(f"{short + 10.0 ** (math.floor(math.log10(short)) - 2):.2e}")


def titled(title: str, values: np.ndarray) -> dict[str, np.ndarray]:
    if values.ndim == 1:
        return {title: values}
    return {f"{title}_{k + 1}": column for k, column in enumerate(values.T)}

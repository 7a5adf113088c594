"""`solve`, `resistance`, `fiedler` and `info`."""

from __future__ import annotations

import math
import time
from argparse import Namespace
from typing import Any

import numpy as np
import scipy.sparse as sp

import lapsolver
from lapsolver._base.arguments import positive
from lapsolver._base.progress import ProgressBar
from lapsolver._cli import _plots
from lapsolver._cli._console import Console
from lapsolver._cli._inputs import check_demand, components, load_demand, load_graph, make_solver, read_values
from lapsolver._files import GraphFile, find_rows, read_pairs, write_table
from lapsolver._jobs.circuit import Circuit
from lapsolver._solver.solution import Solution, require_converged


def describe(graph: GraphFile) -> dict[str, Any]:
    edges = (graph.matrix.count_nonzero() - np.count_nonzero(graph.matrix.diagonal())) // 2
    return {"format": graph.format, "kind": graph.kind, "nodes": graph.nodes.size, "edges": int(edges)}


def outcome(solution: Solution) -> dict[str, Any]:
    """For a block, of its worst column."""
    return {
        "method": solution.method,
        "iterations": int(np.max(solution.iterations, initial=0)),
        "error_bound": _rounded_up(float(np.max(solution.error_bound, initial=0))),
        "certified": solution.certified,
        "residual": _rounded_up(float(np.max(solution.residual, initial=0))),
    }


def _rounded_up(value: float) -> float:
    """To three digits, so that a printed bound is still a bound."""
    short = float(f"{value:.2e}")
    return short if short >= value else float(f"{short + 10.0 ** (math.floor(math.log10(short)) - 2):.2e}")


def titled(title: str, values: np.ndarray) -> dict[str, np.ndarray]:
    if values.ndim == 1:
        return {title: values}
    return {f"{title}_{k + 1}": column for k, column in enumerate(values.T)}


def solve(options: Namespace, console: Console) -> None:
    check_demand(options)
    _plots.check(options.plot)
    graph, start = load_graph(options, console), time.perf_counter()
    solver = make_solver(options, console, graph)
    seconds, history = time.perf_counter() - start, []
    summary: dict[str, Any]
    circuit = Circuit(solver, None) if options.flow else None
    if options.fixed is not None:
        known = read_values(options.fixed, options, graph, np.nan)
        fixed = np.flatnonzero(~np.isnan(known.reshape(len(known), -1)).any(axis=1))
        with console.busy("solving"):
            x = lapsolver.harmonic_interpolation(solver, fixed, known[fixed], options.eps)
        summary = {
            "fixed_nodes": fixed.size,
            "error_bound": options.eps,
            "seconds": round(time.perf_counter() - start, 3),
        }
    else:
        b, bar = load_demand(options, console, graph, solver), ProgressBar(positive(options.eps, "eps"))

        def progress(step: int, error: float) -> None:
            history.append((step, error))
            bar(step, error)

        start = time.perf_counter()
        try:
            solution = solver.run(b, options.eps, progress=progress)
        finally:
            bar.close()
        x = require_converged(solution, options.eps, None)
        summary = outcome(solution) | {"seconds": round(seconds + time.perf_counter() - start, 3)}
    if circuit:
        u, v, w = circuit.edges
        currents = titled("current", ((x[u] - x[v]).T * w).T)
        write_table(options.flow, {"source": graph.nodes[u], "target": graph.nodes[v], **currents})
    console.report(describe(graph) | summary, {"node": graph.nodes, **titled("potential", x)})
    if options.plot:
        convergence = None if options.fixed else (history, summary, options.eps)
        _plots.draw_values(options.plot, graph, x.reshape(len(x), -1)[:, 0], "potential", convergence)


def resistance(options: Namespace, console: Console) -> None:
    graph = load_graph(options, console)
    if options.edges:
        pairs = np.column_stack(sp.triu(graph.matrix, 1).nonzero())
    elif options.pairs:
        pairs = read_pairs(options.pairs, graph.nodes, encoding=options.encoding, decimal=options.decimal)
    else:
        pairs = find_rows(graph.nodes, [node for pair in options.pair for node in pair]).reshape(-1, 2)
    eps = (0.3 if options.edges else 1e-8) if options.eps is None else options.eps
    start, solver = time.perf_counter(), make_solver(options, console, graph)
    with console.busy("solving"):
        values = lapsolver.effective_resistance(solver, pairs, eps, sketch=options.edges, seed=options.seed)
    summary = {"pairs": len(pairs), "eps": eps, "certified": not options.edges}
    table = {"source": graph.nodes[pairs[:, 0]], "target": graph.nodes[pairs[:, 1]], "resistance": values}
    console.report(describe(graph) | summary | {"seconds": round(time.perf_counter() - start, 3)}, table)


def fiedler(options: Namespace, console: Console) -> None:
    _plots.check(options.plot)
    graph, start = load_graph(options, console), time.perf_counter()
    solver = make_solver(options, console, graph)
    summary: dict[str, Any]
    with console.busy("solving"):
        if options.k is None:
            value, shown = lapsolver.fiedler(solver, options.eps, seed=options.seed)
            summary, columns = {"algebraic_connectivity": value}, titled("fiedler", shown)
        else:
            values, vectors = lapsolver.lowest_eigenpairs(solver, options.k, options.eps, seed=options.seed)
            summary, columns, shown = {"eigenvalues": values.tolist()}, titled("vector", vectors), vectors[:, -1]
    if summary.get("algebraic_connectivity") == 0:
        console.note("--largest-component keeps one component")
    summary["seconds"] = round(time.perf_counter() - start, 3)
    console.report(describe(graph) | summary, {"node": graph.nodes, **columns})
    if options.plot:
        _plots.draw_values(options.plot, graph, shown, list(columns)[-1].replace("_", " "))


def info(options: Namespace, console: Console) -> None:
    graph = load_graph(options, console)
    solver, sizes = make_solver(options, console, graph), np.bincount(components(graph))
    weights = abs(sp.triu(graph.matrix, 1).data)
    weights = weights[weights > 0]
    summary = describe(graph) | {
        "system": solver._engine.system.kind,
        "components": sizes.size,
        "largest_component": int(sizes.max(initial=0)),
        "isolated_nodes": int(np.count_nonzero(sizes == 1)),
        "weight_range": [float(weights.min()), float(weights.max())] if weights.size else [],
        "method": solver._engine.first.method,
    }
    console.report(summary, text=repr(solver))

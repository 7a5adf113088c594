"""`solve`: potentials, and the currents that they drive."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import numpy as np

import lapsolver
from lapsolver._base.arguments import positive
from lapsolver._base.progress import ProgressBar
from lapsolver._cli import _plots
from lapsolver._cli._commands import describe, outcome, titled
from lapsolver._cli._console import Console
from lapsolver._cli._inputs import check_demand, load_demand, load_graph, make_solver, read_values
from lapsolver._files import GraphFile
from lapsolver._files.output import is_raster, write_raster
from lapsolver._jobs.circuit import Circuit
from lapsolver._solver.solution import require_converged
from lapsolver._solver.solver import Solver
from lapsolver._systems.raster import current_through

_CURRENT_DIGITS = 9


def solve(options: Namespace, console: Console) -> None:
    check_demand(options)
    _plots.check(options.plot)
    graph = load_graph(options, console)
    console.check_fit(graph)
    with console.timed():
        solver = make_solver(options, console, graph)
    circuit = Circuit(solver, None) if options.flow and not is_raster(options.flow, graph.grid) else None
    history: list[tuple[int, float]] = []
    b = None
    if options.fixed is not None:
        known = read_values(options.fixed, options, graph, np.nan)
        fixed = np.flatnonzero(~np.isnan(known.reshape(len(known), -1)).any(axis=1))
        with console.busy("solving"), console.timed():
            x = lapsolver.harmonic_interpolation(solver, fixed, known[fixed], options.eps)
        summary = {"fixed_nodes": fixed.size, "error_bound": options.eps}
    else:
        b = load_demand(options, console, graph, solver)
        console.check_fit(graph, b.size // max(len(b), 1))
        x, summary = _solved(options, console, solver, b, history)
    summary["seconds"] = console.seconds
    if options.flow:
        _write_currents(options.flow, console, graph, circuit, x)
    console.report_nodes(describe(graph) | summary, graph, titled("potential", x))
    if options.plot:
        from lapsolver._cli._drawing import draw_solution

        draw_solution(options.plot, graph, x, b, history, summary, options.eps)


def _solved(
    options: Namespace, console: Console, solver: Solver, b: np.ndarray, history: list[tuple[int, float]]
) -> tuple[np.ndarray, dict[str, Any]]:
    bar = ProgressBar(positive(options.eps, "eps"))

    def progress(step: int, error: float) -> None:
        history.append((step, error))
        bar(step, error)

    try:
        with console.timed():
            solution = solver.run(b, options.eps, maxiter=options.maxiter, progress=progress)
    finally:
        bar.close()
    return require_converged(solution, options.eps, None), outcome(solution)


def _write_currents(path: str, console: Console, graph: GraphFile, circuit: Circuit | None, x: np.ndarray) -> None:
    if circuit:
        u, v, w = circuit.edges
        currents = titled("current", ((x[u] - x[v]).T * w).T)
        console.write(path, {"source": graph.nodes[u], "target": graph.nodes[v], **currents})
    elif graph.grid:
        bands = [current_through(graph.matrix, column) for column in titled("", x).values()]
        write_raster(path, graph.grid, graph.nodes, bands, _CURRENT_DIGITS)

"""`solve`: potentials, and the currents that they drive."""

from __future__ import annotations

from argparse import Namespace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lapsolver._base.arguments import positive
from lapsolver._base.errors import InputError
from lapsolver._base.progress import ProgressBar
from lapsolver._cli import _plots
from lapsolver._cli._console import Console
from lapsolver._cli._demand import check_demand, load_demand
from lapsolver._cli._inputs import load_graph, make_solver, read_values
from lapsolver._cli._summary import describe, outcome, titled
from lapsolver._files import GraphFile
from lapsolver._files.output import is_raster, write_raster
from lapsolver._solver.solution import Solution, require_converged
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
    if options.flow:
        solver._engine.system.require_network(signed=True)
    fixed = None if options.fixed is None else _fixed(options, graph)
    unloaded = fixed is not None and options.rhs is None and options.source is None
    b = np.zeros(graph.nodes.size) if unloaded else load_demand(options, console, graph, solver)
    if fixed:
        b, fixed = _with_like_columns(b, fixed)
    console.check_fit(graph, b.size // max(len(b), 1))

    solution, history = _solved(options, console, solver, b, fixed)
    x, summary = solution.x, outcome(solution) | {"seconds": console.seconds}
    if fixed:
        summary["fixed_nodes"] = fixed.rows.size
    if fixed and unloaded and (adrift := _adrift(solver, fixed.rows)).any():
        console.note(f"{adrift.sum():,} nodes are in components with no fixed node; their values are NaN", warning=True)
        x[adrift] = np.nan

    if options.flow:
        _write_currents(options.flow, console, graph, x)
    console.report_nodes(describe(graph) | summary, graph, titled("potential", x))
    if options.plot:
        from lapsolver._cli._drawing import draw_solution

        draw_solution(options.plot, graph, x, b, fixed and fixed.rows, history, summary, options.eps)


class Fixed(NamedTuple):
    rows: np.ndarray
    values: np.ndarray


def _fixed(options: Namespace, graph: GraphFile) -> Fixed:
    known = read_values(options.fixed, options, graph, np.nan)
    given = ~np.isnan(known.reshape(len(known), -1))
    if (given.any(axis=1) != given.all(axis=1)).any():
        raise InputError(f"{options.fixed}: a node that is fixed in one column must be fixed in all")
    rows = np.flatnonzero(given.all(axis=1))
    return Fixed(rows, known[rows])


def _with_like_columns(b: np.ndarray, fixed: Fixed) -> tuple[np.ndarray, Fixed]:
    """A single column of either goes with every column of the other."""
    if b.ndim < fixed.values.ndim:
        return np.tile(b[:, None], fixed.values.shape[1]), fixed
    if b.ndim > fixed.values.ndim:
        return b, fixed._replace(values=np.tile(fixed.values[:, None], b.shape[1]))
    if b.shape[1:] != fixed.values.shape[1:]:
        raise InputError(f"--rhs has {b.shape[1]} columns of values, but --fixed has {fixed.values.shape[1]}")
    return b, fixed


def _adrift(solver: Solver, fixed: np.ndarray) -> np.ndarray:
    """Mark the nodes of the singular components in which none is fixed."""
    group, system = solver._engine.forest.labels(), solver._engine.system
    own = group[: system.n]
    twin = group[system.n :] if system.covered else 0  # group 0 is grounded
    held = group.reshape(-1, max(system.n, 1))[:, fixed]
    return (own != twin) & ~np.isin(own, held)


def _solved(
    options: Namespace, console: Console, solver: Solver, b: np.ndarray, fixed: Fixed | None
) -> tuple[Solution, list[tuple[int, float]]]:
    """With the loop's estimate of its error at each step."""
    bar, history = ProgressBar(positive(options.eps, "eps")), []

    def progress(step: int, error: float) -> None:
        history.append((step, error))
        bar(step, error)

    limits = {"atol": options.atol, "maxiter": options.maxiter}
    try:
        with console.timed():
            solution = solver.run(b, options.eps, fixed=fixed, progress=progress, **limits)
    finally:
        bar.close()
    require_converged(solution, options.eps, None, options.atol)
    return solution, history


def _write_currents(path: str, console: Console, graph: GraphFile, x: np.ndarray) -> None:
    if graph.grid and is_raster(path, graph.grid):
        bands = [current_through(graph.matrix, column) for column in titled("", x).values()]
        return write_raster(path, graph.grid, graph.nodes, bands, _CURRENT_DIGITS)
    upper = sp.triu(graph.matrix, 1)
    rises = x[upper.col] - x[upper.row]
    currents = titled("current", (rises.T * upper.data).T + 0.0)  # the entries are -w, and adding 0 makes -0.0 plain
    console.write(path, {"source": graph.nodes[upper.row], "target": graph.nodes[upper.col], **currents})

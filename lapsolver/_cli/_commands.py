"""`resistance`, `fiedler` and `info`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import numpy as np
import scipy.sparse as sp

import lapsolver
from lapsolver._cli import _plots
from lapsolver._cli._console import Console
from lapsolver._cli._inputs import components, decoding, load_graph, load_mass, make_solver, typed_rows
from lapsolver._cli._summary import describe, titled
from lapsolver._files import read_pairs
from lapsolver._files.output import check_fit


def resistance(options: Namespace, console: Console) -> None:
    graph = load_graph(options, console)
    if options.edges:
        pairs = np.column_stack(sp.triu(graph.matrix, 1).nonzero())
    elif options.pairs:
        pairs = read_pairs(options.pairs, graph.nodes, **decoding(options))
    else:
        pairs = typed_rows(graph, [node for pair in options.pair for node in pair]).reshape(-1, 2)
    usual_eps = 0.3 if options.edges else 1e-8
    eps = usual_eps if options.eps is None else options.eps
    if options.output:
        check_fit(options.output, len(pairs))
    with console.timed():
        solver = make_solver(options, console, graph)
    with console.busy("solving"), console.timed():
        values = lapsolver.effective_resistance(solver, pairs, eps, sketch=options.edges, seed=options.seed)
    summary = {"pairs": len(pairs), "eps": eps, "certified": not options.edges}
    table = {"source": graph.nodes[pairs[:, 0]], "target": graph.nodes[pairs[:, 1]], "resistance": values}
    console.report(describe(graph) | summary | {"seconds": console.seconds}, table)


def fiedler(options: Namespace, console: Console) -> None:
    _plots.check(options.plot)
    graph = load_graph(options, console)
    console.check_fit(graph, options.k or 1)
    origin, mass = load_mass(options, graph)
    with console.timed():
        solver = make_solver(options, console, graph)
    summary: dict[str, Any]
    with console.busy("solving"), console.timed():
        if options.k is None:
            value, shown = lapsolver.fiedler(solver, options.eps, mass=mass, seed=options.seed)
            summary, columns = {"algebraic_connectivity": value}, titled("fiedler", shown)
        else:
            values, vectors = lapsolver.lowest_eigenpairs(solver, options.k, options.eps, mass=mass, seed=options.seed)
            summary, columns, shown = {"eigenvalues": values.tolist()}, titled("vector", vectors), vectors[:, -1]
    if summary.get("algebraic_connectivity") == 0:
        console.note("--largest-component keeps one component")
    summary |= {"mass": origin, "seconds": console.seconds}
    console.report_nodes(describe(graph) | summary, graph, columns)
    if options.plot:
        from lapsolver._cli._drawing import draw_vector

        draw_vector(options.plot, graph, shown, f"Eigenvector {options.k}" if options.k else "Fiedler vector")


def info(options: Namespace, console: Console) -> None:
    graph = load_graph(options, console)
    solver, sizes = make_solver(options, console, graph), np.bincount(components(graph))
    weights = abs(sp.triu(graph.matrix, 1).data)
    weights = weights[weights > 0]
    summary = describe(graph) | {
        "system": solver._engine.system.kind,
        "read_as": solver._reading,
        "components": sizes.size,
        "largest_component": int(sizes.max(initial=0)),
        "isolated_nodes": int(np.count_nonzero(sizes == 1)),
        "weight_range": [float(weights.min()), float(weights.max())] if weights.size else [],
        "method": solver._engine.first.method,
    }
    console.report(summary, text=repr(solver))

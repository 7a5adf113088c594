"""The graph and the right-hand side that a command line names."""

from __future__ import annotations

import ast
import inspect
import os
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from lapsolver import Solver, gallery
from lapsolver._base.errors import InputError
from lapsolver._cli._console import Console
from lapsolver._files import GraphFile, find_rows, read_graph, read_vector

GALLERY = [name for name in gallery.__all__ if name not in ("congested_grid", "das_sarma_paths", "reweighted")]
READING = ("format", "kind", "weights", "repeats", "weight_column", "encoding", "decimal")


def load_graph(options: Namespace, console: Console) -> GraphFile:
    with console.busy("reading"):
        if options.input.startswith("gallery:") and not os.path.exists(options.input):
            if given := [name for name in READING if getattr(options, name)]:
                raise InputError(f"--{given[0].replace('_', '-')} is for files, not for gallery graphs")
            graph = gallery_graph(options.input)
        else:
            graph = read_graph(options.input, **{name: getattr(options, name) for name in READING})
    for note in graph.notes:
        console.note(note)
    if options.largest_component and graph.nodes.size:
        label = components(graph)
        rows = np.flatnonzero(label == np.bincount(label).argmax())
        console.note(f"kept the largest component, {rows.size:,} of {label.size:,} nodes")
        graph = replace(graph, matrix=graph.matrix[rows][:, rows], nodes=graph.nodes[rows])
    return graph


def components(graph: GraphFile) -> np.ndarray:
    from scipy.sparse.csgraph import connected_components

    return connected_components(graph.matrix != 0, directed=False)[1]


def gallery_graph(spec: str) -> GraphFile:
    """``gallery:NAME:A,B,key=C``, where ``decades=D`` spreads the weights."""
    name, _, arguments = spec.removeprefix("gallery:").partition(":")
    if name not in GALLERY:
        raise InputError(f"the gallery has no graph {name!r}; it has {', '.join(GALLERY)}")
    function = getattr(gallery, name)
    try:
        items = [item.rpartition("=") for item in arguments.split(",") if item]
        named = {key: ast.literal_eval(value) for key, _, value in items if key}
        decades = named.pop("decades", 0)
        L = function(*(ast.literal_eval(value) for key, _, value in items if not key), **named)
        L = gallery.reweighted(L, decades) if decades else L
    except InputError:
        raise
    except (SyntaxError, TypeError, ValueError):
        wanted = ", ".join(inspect.signature(function).parameters)
        raise InputError(f"{spec}: {name} takes numbers for: {wanted}; for example gallery:grid:30,40") from None
    return GraphFile(L, np.arange(L.shape[0]), "adjacency", "gallery", ())


def make_solver(options: Namespace, console: Console, graph: GraphFile, accountant: Any = None) -> Solver:
    with console.busy("setting up"):
        settings = {name: getattr(options, name) for name in ("method", "seed", "threads")}
        return Solver(graph.matrix, accountant=accountant, **settings)


def check_demand(options: Namespace) -> None:
    given = [name for name in ("rhs", "source", "fixed") if vars(options).get(name) is not None]
    if len(given) > 1:
        raise InputError(f"give either --{given[0]} or --{given[1]}, not both")
    if (options.source is None) != (options.sink is None):
        raise InputError("--source and --sink go together")


def read_values(path: str, options: Namespace, graph: GraphFile, missing: float = 0.0) -> np.ndarray:
    return read_vector(
        path, graph.nodes, ids=options.ids, missing=missing, encoding=options.encoding, decimal=options.decimal
    )


def load_demand(options: Namespace, console: Console, graph: GraphFile, solver: Solver) -> np.ndarray:
    if options.rhs is not None:
        return read_values(options.rhs, options, graph)
    engine, n = solver._engine, graph.nodes.size
    group = engine.forest.labels()
    if options.source is not None:
        source, sink = find_rows(graph.nodes, [options.source, options.sink])
        if source == sink:
            raise InputError("--source and --sink are the same node")
        if group[source] != group[sink] and not engine.system.covered:
            raise InputError(f"no path joins {options.source} to {options.sink}, so no current can flow between them")
        return np.bincount([source, sink], [1.0, -1.0], n)
    console.note(f"b is random, from --seed {options.seed}; --rhs, or --source and --sink, give another")
    b = np.random.default_rng(options.seed).standard_normal(n)
    b = np.r_[b, -b] if engine.system.covered else b
    means = np.bincount(group, b) / np.maximum(np.bincount(group), 1)
    return (b - means[group] * (group > 0))[:n]

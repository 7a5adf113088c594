"""The graph, the nodes and the values that a command line names."""

from __future__ import annotations

import ast
import inspect
import os
import re
from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from lapsolver import gallery
from lapsolver._base.errors import InputError
from lapsolver._cli._console import Console
from lapsolver._cli._options import GALLERY
from lapsolver._files import GraphFile, find_rows, read_graph, read_positions, read_vector
from lapsolver._files.found import Choices
from lapsolver._files.rasters import listed_cells, no_cell
from lapsolver._files.source import values_source
from lapsolver._files.vectors import holds_square_matrix
from lapsolver._solver.solver import Solver

READING = (*Choices._fields, "encoding", "decimal", "sheet")


def load_graph(options: Namespace, console: Console) -> GraphFile:
    with console.busy("reading"):
        if is_gallery(options.input):
            if given := [name for name in READING if getattr(options, name)]:
                raise InputError(f"--{given[0].replace('_', '-')} is for files, not for gallery graphs")
            graph = _gallery_graph(options.input, bool(vars(options).get("plot")))
        else:
            graph = read_graph(options.input, **{name: getattr(options, name) for name in READING})
    for note in graph.notes:
        console.note(note)
    if options.largest_component and graph.nodes.size:
        label = components(graph)
        rows = np.flatnonzero(label == np.bincount(label).argmax())
        console.note(f"kept the largest component, {rows.size:,} of {label.size:,} nodes")
        graph = _part(graph, rows)
    if vars(options).get("positions"):
        graph = replace(graph, positions=_positions(options, graph))
    return graph


def _part(graph: GraphFile, rows: np.ndarray) -> GraphFile:
    on_nodes = {"nodes": graph.nodes, "positions": graph.positions, "mass": graph.mass}
    kept: dict[str, Any] = {name: values[rows] for name, values in on_nodes.items() if values is not None}
    if graph.faces is not None:
        kept["faces"] = np.searchsorted(rows, graph.faces[np.isin(graph.faces, rows).all(axis=1)])
    return replace(graph, matrix=graph.matrix[rows][:, rows], **kept)


def _positions(options: Namespace, graph: GraphFile) -> np.ndarray:
    places = read_positions(options.positions, graph.nodes, **decoding(options))
    return places if graph.faces is None else np.pad(places, ((0, 0), (0, 1)))


def typed_rows(graph: GraphFile, labels: list[str]) -> np.ndarray:
    """The rows of nodes as they are typed: by id, or in a raster as ROW,COLUMN."""
    if graph.grid is None:
        return find_rows(graph.nodes, labels)
    rows = []
    for label in labels:
        if cell := re.fullmatch(r"\s*(-?\d{1,15})\s*,\s*(-?\d{1,15})\s*", label):
            place = np.array([cell.groups()], np.float64)
            rows.append(listed_cells(graph.grid, graph.nodes, place)[0])
            if rows[-1] < 0:
                raise InputError(no_cell(graph.grid, *place[0]))
        else:
            rows.append(find_rows(graph.nodes, [label])[0])
    return np.array(rows)


def components(graph: GraphFile) -> np.ndarray:
    from scipy.sparse.csgraph import connected_components

    return connected_components(graph.matrix != 0, directed=False)[1]


def is_gallery(name: str) -> bool:
    return name.startswith("gallery:") and not os.path.exists(name)


def _gallery_graph(spec: str, drawn: bool) -> GraphFile:
    """``gallery:NAME:A,B,key=C``, where ``decades=D`` spreads the weights."""
    name, _, arguments = spec.removeprefix("gallery:").partition(":")
    if name not in GALLERY:
        raise InputError(f"the gallery has no graph {name!r}; it has {', '.join(GALLERY)}")
    function = getattr(gallery, name)
    try:
        items = [item.rpartition("=") for item in arguments.split(",") if item]
        named = {key: ast.literal_eval(value) for key, _, value in items if key}
        decades = named.pop("decades", 0)
        numbers = [ast.literal_eval(value) for key, _, value in items if not key]
        L = function(*numbers, **named)
        L = gallery.reweighted(L, decades) if decades else L
    except InputError:
        raise
    except (SyntaxError, TypeError, ValueError):
        wanted = ", ".join(inspect.signature(function).parameters)
        raise InputError(f"{spec}: {name} takes numbers for: {wanted}; for example gallery:grid:30,40") from None
    nodes, positions = np.arange(L.shape[0]), None
    if drawn and name == "grid" and len(numbers) == 2:
        row, column = np.divmod(nodes, numbers[1])
        positions = np.c_[column, row]
    return GraphFile(L, nodes, "adjacency", "gallery", positions=positions)


def make_solver(options: Namespace, console: Console, graph: GraphFile, accountant: Any = None) -> Solver:
    with console.busy("setting up"):
        settings = {name: getattr(options, name) for name in ("method", "seed", "threads")}
        return Solver(graph.matrix, accountant=accountant, **settings)


def decoding(options: Namespace) -> dict[str, Any]:
    """How the files beside the graph are read."""
    return {"encoding": options.encoding, "decimal": options.decimal, "sheet": options.values_sheet}


def read_values(path: str, options: Namespace, graph: GraphFile, missing: float = 0.0) -> np.ndarray:
    return read_vector(path, graph.nodes, ids=options.ids, missing=missing, grid=graph.grid, **decoding(options))


def load_mass(options: Namespace, graph: GraphFile) -> tuple[str, Any]:
    """Where the masses come from, and what `lowest_eigenpairs` takes for them."""
    name = options.mass or ("none" if graph.mass is None else "mesh")
    if name == "none":
        return name, None
    if name == "degree":
        return name, name
    if name == "mesh":
        if graph.mass is None:
            raise InputError("--mass mesh is for a triangle mesh; give a file of masses, or degree")
        if not graph.mass.all():
            node = graph.nodes[graph.mass.argmin()]
            raise InputError(f"vertex {node} is in no triangle, so it has no mass; --largest-component drops it")
        return name, graph.mass
    if holds_square_matrix(values_source(name, **decoding(options))):
        return name, read_graph(name, kind="system", encoding=options.encoding, decimal=options.decimal).matrix
    mass = read_values(name, options, graph, np.nan)
    if mass.ndim > 1:
        raise InputError(f"{name}: has {mass.shape[1]} columns of values; keep only the masses")
    if not (mass > 0).all():
        raise InputError(f"{name}: node {graph.nodes[(mass > 0).argmin()]} needs a positive mass")
    return name, mass

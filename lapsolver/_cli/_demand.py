"""The right-hand side that a command line asks for."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

from lapsolver._base.errors import InputError
from lapsolver._cli._console import Console
from lapsolver._cli._inputs import read_values, typed_rows
from lapsolver._files.found import GraphFile
from lapsolver._solver.solver import Solver


def check_demand(options: Namespace) -> None:
    if options.rhs is not None and options.source is not None:
        raise InputError("give either --rhs or --source, not both")
    if (options.source is None) != (options.sink is None):
        raise InputError("--source and --sink go together")


def load_demand(options: Namespace, console: Console, graph: GraphFile, solver: Solver) -> np.ndarray:
    if options.rhs is not None:
        return read_values(options.rhs, options, graph)
    engine, n = solver._engine, graph.nodes.size
    group = engine.forest.labels()
    if options.source is not None:
        source, sink = typed_rows(graph, [options.source, options.sink])
        if source == sink:
            raise InputError("--source and --sink are the same node")
        if group[source] != group[sink] and not engine.system.covered and not vars(options).get("fixed"):
            raise no_path(options)
        return np.bincount([source, sink], [1.0, -1.0], n)
    note_random(options, console)
    b = np.random.default_rng(options.seed).standard_normal(n)
    if engine.system.form:  # whose null vectors are not constant
        return graph.matrix @ b
    b = np.r_[b, -b] if engine.system.covered else b
    means = np.bincount(group, b) / np.maximum(np.bincount(group), 1)
    return (b - means[group] * (group > 0))[:n]  # group 0 is grounded, and takes any b


def no_path(options: Namespace) -> InputError:
    return InputError(f"no path joins {options.source} to {options.sink}, so no current can flow between them")


def note_random(options: Namespace, console: Console) -> None:
    console.note(f"b is random, from --seed {options.seed}; --rhs, or --source and --sink, give another")

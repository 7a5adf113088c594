"""``lapsolver solve --mpi``. Every rank runs it, and rank 0 speaks."""

from __future__ import annotations

import contextlib
import io
import sys
from argparse import Namespace

import numpy as np

from lapsolver._base.errors import InputError
from lapsolver._cli._console import Console
from lapsolver._cli._demand import check_demand, no_path, note_random
from lapsolver._cli._inputs import is_gallery, load_graph
from lapsolver._cli._status import fail
from lapsolver._cli._summary import graph_summary, outcome, titled
from lapsolver._files.ids import whole_number
from lapsolver._files.part import Part
from lapsolver._files.voice import shown
from lapsolver._solver.solution import ConvergenceError, require_converged
from lapsolver.mpi._ranks import Ranks
from lapsolver.mpi._reading import GraphShare, even_blocks, read_share, shared_notes
from lapsolver.mpi._solver import Solver
from lapsolver.mpi._vectors import read_rows
from lapsolver.mpi._writing import write_rows

_SERIAL_ONLY = "fixed", "flow", "plot", "positions", "largest_component"
_DRAWN_AT_ONCE = 1 << 20


def solve_command(options: Namespace) -> int:
    """Return the exit status, which is the same on every rank."""
    try:
        ranks = Ranks.of(None)
    except ImportError as error:
        return fail(error)
    with contextlib.ExitStack() as stack:
        if ranks.rank:
            stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        try:
            _solve(options, ranks)
        except (InputError, ConvergenceError, OSError, MemoryError) as error:
            return fail(error)
    return 0


def _solve(options: Namespace, ranks: Ranks) -> None:
    with contextlib.ExitStack() as stack:
        with ranks.together():
            _check(options)
            console = stack.enter_context(Console(options))
            graph = _graph(options, console, ranks)
            with console.timed():
                solver = Solver(graph.matrix, method=options.method, seed=options.seed, threads=options.threads)
            b = _demand(options, console, graph, solver)
            with console.timed():
                solution = solver.run(b, options.eps, atol=options.atol, maxiter=options.maxiter, progress=True)
        x = require_converged(solution, options.eps, None, options.atol)  # apart, so no rank gets another's rows
        with ranks.together():
            write_rows(options.output, graph.blocks, {"node": graph.nodes, **titled("potential", x)})
            matrix, blocks = graph.matrix, graph.blocks
            edges = ranks.count(np.count_nonzero(matrix.data) - np.count_nonzero(matrix.diagonal(blocks.first))) // 2
            summary = graph_summary(graph, blocks.total, edges)
            summary |= {**outcome(solution), "seconds": console.seconds, "ranks": ranks.size}
            if not ranks.rank:
                with contextlib.redirect_stdout(sys.stdout if options.output else sys.stderr):
                    console.report(summary | ({"output": options.output} if options.output else {}))


def _check(options: Namespace) -> None:
    check_demand(options)
    for name in _SERIAL_ONLY:
        if getattr(options, name, None):
            raise InputError(f"--{name.replace('_', '-')} needs the whole graph on one rank, so it is not for --mpi")
    if options.json and not options.output:
        raise InputError("--json with --mpi needs --output, since no rank has all the potentials to print")


def _tell(console: Console, source: Part, ranks: Ranks) -> None:
    for note, warning in shared_notes(source, ranks):
        console.note(note, warning)


def _graph(options: Namespace, console: Console, ranks: Ranks) -> GraphShare:
    if is_gallery(options.input):
        whole = load_graph(options, console)
        console.note("every rank builds all of a gallery graph before it keeps its rows; a file is read in parts")
        blocks = even_blocks(ranks, whole.nodes.size)
        rows = slice(blocks.first, blocks.first + blocks.count)
        return GraphShare(whole.matrix[rows], blocks.ids(), blocks, whole.kind, whole.format)
    source = Part(options.input, options.encoding, options.decimal)
    with console.busy("reading"):
        graph = read_share(source, ranks, options)
    _tell(console, source, ranks)
    return graph


def _demand(options: Namespace, console: Console, graph: GraphShare, solver: Solver) -> np.ndarray:
    """This rank's rows of the right-hand side that the serial command would use."""
    ranks, forest, covered = graph.blocks.ranks, solver._engine.forest, solver._engine.system.covered
    if options.rhs is not None:
        file = Part(options.rhs, options.encoding, options.decimal)
        b = read_rows(file, graph, options.ids)
        _tell(console, file, ranks)
        return b
    if options.source is not None:
        source, sink = (_node(graph, label) for label in (options.source, options.sink))
        if ranks.count((source & sink).any()):
            raise InputError("--source and --sink are the same node")
        if not covered and not ranks.count((forest.anywhere(source) & sink).any()):
            raise no_path(options)
        return source - 1.0 * sink
    note_random(options, console)
    random = np.random.default_rng(options.seed)
    for start in range(0, graph.blocks.first, _DRAWN_AT_ONCE):
        random.standard_normal(min(graph.blocks.first - start, _DRAWN_AT_ONCE))
    b = random.standard_normal(graph.blocks.count)
    return forest.centred(np.r_[b, -b] if covered else b)[: b.size]


def _node(graph: GraphShare, label: str) -> np.ndarray:
    """A mask that is true at the node with this id, on the rank that has it."""
    number = whole_number(label.strip())
    mask = np.zeros(graph.nodes.size, bool) if number is None else graph.nodes == number
    if not graph.blocks.ranks.count(mask.any()):
        raise InputError(f"the graph has no node {shown(label)}")
    return mask

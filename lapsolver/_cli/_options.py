"""The commands and their options. Nothing here imports numba."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import lapsolver
from lapsolver import gallery
from lapsolver._files import FORMATS, KINDS, REPEATS, WEIGHTS

GALLERY = [name for name in gallery.__all__ if name not in ("congested_grid", "das_sarma_paths", "reweighted")]
METHODS = ("auto", "jacobi", "multigrid", "cholesky", "direct", "chebyshev", "gather", "minor")
"""The solver's own table of methods would load its kernels. A test keeps the two alike."""

_INPUT = f"a file, or gallery:NAME:ARGUMENTS such as gallery:grid:300,300; the names are {', '.join(GALLERY)}"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)  # or a new option could break an old command line

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"lapsolver: error: {message} (see {self.prog} --help)\n")


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="lapsolver", description="Solve graph-Laplacian systems, with a proved error.")
    parser.add_argument("--version", action="version", version=f"lapsolver {lapsolver.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, module: str, purpose: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        added.set_defaults(module=module)
        return added

    solve = command("solve", "_solve", "solve L x = b and write the potentials")
    _add_input(solve)
    _add_demand(solve).add_argument(
        "--fixed", metavar="FILE", help="the potentials to hold some nodes at, with or without loads"
    )
    solving = _add_solver(solve, 1e-8)
    solving.add_argument("--atol", type=float, help="also prove that every potential is within this of the true one")
    solving.add_argument("--maxiter", type=int, help="the most steps to take (default: 10,000 + 20 n)")
    solving.add_argument("--mpi", action="store_true", help="share the work among mpiexec's ranks")
    output = _add_output(solve, "the potentials and the convergence", values=True)
    output.add_argument(
        "--flow", metavar="FILE", help="also write the current on each edge, or as a raster in each cell"
    )

    resistance = command("resistance", "_commands", "find effective resistances")
    _add_input(resistance)
    pairs = resistance.add_argument_group("between which nodes").add_mutually_exclusive_group(required=True)
    pairs.add_argument("--pair", nargs=2, action="append", metavar="ID", help="two nodes; may be repeated")
    pairs.add_argument("--pairs", metavar="FILE", help="rows of two ids")
    pairs.add_argument("--edges", action="store_true", help="every edge, sketched; --eps is then 0.3 by default")
    _add_solver(resistance, None)
    _add_output(resistance)

    fiedler = command("fiedler", "_commands", "find the algebraic connectivity and the Fiedler vector")
    _add_input(fiedler)
    spectrum = _add_solver(fiedler, 1e-6)
    spectrum.add_argument("-k", type=int, help="write the K lowest eigenvectors instead")
    spectrum.add_argument("--mass", help="M in L v = lambda M v: a file, degree, mesh (a mesh's default) or none")
    _add_ids(spectrum)
    _add_output(fiedler, "the vector", values=True)

    info = command("info", "_commands", "say how a file is read and how it would be solved")
    _add_input(info)
    _add_solver(info, None, solves=False)
    _add_output(info, table=False)

    rounds = command("rounds", "_rounds", "count the rounds that a network needs for a solve")
    _add_input(rounds)
    _add_demand(rounds)
    network = _add_solver(rounds, 1e-8)
    network.add_argument("--model", choices=("congest", "supported", "hybrid"), default="congest")
    network.add_argument("--shortcuts", default="auto", help="force a construction, such as baseline (default: auto)")
    network.add_argument(
        "--strategy",
        choices=("direct", "layered"),
        default="direct",
        help="layered sends every aggregation through the reduction to the layered graph",
    )
    network.add_argument("--depth", type=int, help="the deepest scopes to print")
    _add_output(rounds, "the ledger beside the lower bound", table=False)

    warmup = command("warmup", "_warmup", "compile the solver's kernels now, so that later runs start at once")
    warmup.add_argument(
        "--all", action="store_true", help="also for the accountant, the paper, rasters and large files"
    )
    options = parser.parse_args(_split_ends(sys.argv[1:] if arguments is None else arguments))
    if vars(options).get("mpi") and options.output == "-":
        options.output = None
    return options


def _split_ends(arguments: Sequence[str]) -> list[str]:
    """Take ``--end-columns A,B`` for ``--end-columns A B``."""
    words: list[str] = []
    for word in arguments:
        if word.startswith("--end-columns="):
            words.append("--end-columns")
            word = word.partition("=")[2]
        words += word.split(",") if words[-1:] == ["--end-columns"] and word.count(",") == 1 else [word]
    return words


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help=_INPUT)
    group = parser.add_argument_group("reading (all found from the file by default)")
    group.add_argument("--format", choices=[*FORMATS], metavar="NAME", help=", ".join(FORMATS))
    group.add_argument("--kind", choices=KINDS, help="whether a matrix holds edge weights or is the system itself")
    group.add_argument("--weights", choices=WEIGHTS, help="what the weights mean (default: conductance)")
    group.add_argument("--repeats", choices=REPEATS, help="how the listings of one pair merge")
    group.add_argument("--weight-column", metavar="NAME", help="its title, or its position from 1")
    group.add_argument("--end-columns", nargs=2, metavar="NAME", help="those of each edge's two ends, likewise")
    group.add_argument("--sheet", metavar="NAME", help="of a workbook: its title, or its position from 1")
    group.add_argument("--values-sheet", metavar="NAME", help="the same for a workbook that another option names")
    group.add_argument("--neighbours", type=int, choices=(4, 8), help="of each cell in a raster (default: 4)")
    group.add_argument("--encoding")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal point or comma")
    group.add_argument("--largest-component", action="store_true", help="drop all other nodes")


def _add_demand(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("right-hand side (by default random, from --seed)")
    group.add_argument("--rhs", metavar="FILE", help="rows of an id and values, a bare column, .npy, .mtx or a raster")
    _add_ids(group)
    group.add_argument("--source", metavar="ID", help="where a unit of current enters; in a raster, ROW,COLUMN from 0")
    group.add_argument("--sink", metavar="ID", help="where it leaves")
    return group


def _add_ids(group: Any) -> None:
    group.add_argument("--ids", action=argparse.BooleanOptionalAction, help="whether that file's rows start with an id")


def _add_solver(parser: argparse.ArgumentParser, eps: float | None, solves: bool = True) -> Any:
    group = parser.add_argument_group("solving")
    if solves:
        group.add_argument("--eps", type=float, default=eps, help=f"the relative error (default: {eps or 1e-8:g})")
    group.add_argument("--method", choices=METHODS, default="auto")
    group.add_argument("--seed", type=int, default=0)
    group.add_argument("--threads", type=int)
    return group


def _add_output(
    parser: argparse.ArgumentParser, plot: str | None = None, table: bool = True, values: bool = False
) -> Any:
    group = parser.add_argument_group("output")
    if table:
        formats = ".csv, .tsv, .xlsx or .npy, perhaps with .gz" + "; for a raster, .asc or .tif" * values
        group.add_argument("-o", "--output", metavar="FILE", help=f"{formats} (default, or -: standard output)")
    group.add_argument("--json", action="store_true", help="print one JSON object")
    if plot:
        group.add_argument("--plot", metavar="FILE", help=f"draw {plot} (.png, .svg or .pdf; needs matplotlib)")
    if values:
        group.add_argument("--positions", metavar="FILE", help="rows of an id, x and y: where to draw the nodes")
    return group

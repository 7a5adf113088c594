"""The commands and their options."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

import lapsolver
from lapsolver._cli import _commands, _rounds, _warmup
from lapsolver._cli._inputs import GALLERY
from lapsolver._files import FORMATS, KINDS, REPEATS, WEIGHTS
from lapsolver._methods.recipes import METHODS

_INPUT = f"a graph or matrix file, or gallery:NAME:ARGUMENTS such as gallery:grid:300,300; names: {', '.join(GALLERY)}"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)  # or a new option could break an old command line

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"lapsolver: error: {message} (see {self.prog} --help)\n")


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="lapsolver", description="Solve graph-Laplacian systems, with a proved error.")
    parser.add_argument("--version", action="version", version=f"lapsolver {lapsolver.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, run: Any, purpose: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        added.set_defaults(run=run)
        return added

    solve = command("solve", _commands.solve, "solve L x = b and write the potentials")
    _add_input(solve)
    _add_demand(solve).add_argument("--fixed", metavar="FILE", help="rows of an id and the potential to hold it at")
    _add_solver(solve, 1e-8).add_argument("--mpi", action="store_true", help="share the work among mpiexec's ranks")
    output = _add_output(solve, "convergence and the potentials on the drawn graph")
    output.add_argument("--flow", metavar="FILE", help="also write the current on each edge")

    resistance = command("resistance", _commands.resistance, "find effective resistances")
    _add_input(resistance)
    pairs = resistance.add_argument_group("between which nodes").add_mutually_exclusive_group(required=True)
    pairs.add_argument("--pair", nargs=2, action="append", metavar="ID", help="two nodes; may be repeated")
    pairs.add_argument("--pairs", metavar="FILE", help="rows of two ids")
    pairs.add_argument("--edges", action="store_true", help="every edge, sketched; --eps is then 0.3 by default")
    _add_solver(resistance, None)
    _add_output(resistance)

    fiedler = command("fiedler", _commands.fiedler, "find the algebraic connectivity and the Fiedler vector")
    _add_input(fiedler)
    _add_solver(fiedler, 1e-6).add_argument("-k", type=int, help="write the K lowest eigenvectors instead")
    _add_output(fiedler, "the vector on the drawn graph")

    info = command("info", _commands.info, "say how a file is read and how it would be solved")
    _add_input(info)
    _add_solver(info, None, solves=False)
    _add_output(info, table=False)

    rounds = command("rounds", _rounds.rounds, "count the rounds that a network needs for a solve")
    _add_input(rounds)
    _add_demand(rounds)
    network = _add_solver(rounds, 1e-8)
    network.add_argument("--model", choices=("congest", "supported", "hybrid"), default="congest")
    network.add_argument("--shortcuts", default="auto", help="force a construction, such as baseline (default: auto)")
    network.add_argument("--depth", type=int, help="the deepest scopes to print")
    _add_output(rounds, "the ledger beside the lower bound", table=False)

    warmup = command("warmup", _warmup.warmup, "compile the solver's kernels now, so that later runs start at once")
    warmup.add_argument("--all", action="store_true", help="also the accountant's and the paper's")
    return parser.parse_args(arguments)


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help=_INPUT)
    group = parser.add_argument_group("reading (all found from the file by default)")
    group.add_argument("--format", choices=FORMATS)
    group.add_argument("--kind", choices=KINDS, help="whether a matrix holds edge weights or is the system itself")
    group.add_argument("--weights", choices=WEIGHTS, help="what the weights mean (default: conductance)")
    group.add_argument("--repeats", choices=REPEATS, help="how the listings of one pair merge")
    group.add_argument("--weight-column", metavar="NAME", help="its title, or its position from 1")
    group.add_argument("--encoding")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK", help="the decimal point or comma")
    group.add_argument("--largest-component", action="store_true", help="drop all other nodes")


def _add_demand(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("right-hand side (by default random, from --seed)")
    group.add_argument("--rhs", metavar="FILE", help="rows of an id and values, a bare column, .npy or Matrix Market")
    group.add_argument("--ids", action=argparse.BooleanOptionalAction, help="whether that file's rows start with an id")
    group.add_argument("--source", metavar="ID", help="where a unit of current enters")
    group.add_argument("--sink", metavar="ID", help="where it leaves")
    return group


def _add_solver(parser: argparse.ArgumentParser, eps: float | None, solves: bool = True) -> Any:
    group = parser.add_argument_group("solving")
    if solves:
        group.add_argument("--eps", type=float, default=eps, help=f"the relative error (default: {eps or 1e-8:g})")
    group.add_argument("--method", choices=METHODS, default="auto")
    group.add_argument("--seed", type=int, default=0)
    group.add_argument("--threads", type=int)
    return group


def _add_output(parser: argparse.ArgumentParser, plot: str | None = None, table: bool = True) -> Any:
    group = parser.add_argument_group("output")
    if table:
        group.add_argument(
            "-o", "--output", metavar="FILE", help=".csv, .tsv or .npy (default: CSV on standard output)"
        )
    group.add_argument("--json", action="store_true", help="print one JSON object")
    if plot:
        group.add_argument("--plot", metavar="FILE", help=f"draw {plot} (.png, .svg or .pdf; needs matplotlib)")
    return group

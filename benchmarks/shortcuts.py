"""The tables and the plot of docs/shortcuts.md: ``python -m benchmarks.shortcuts [--graph FILE] [TABLE ...]``."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import lapsolver
from benchmarks.congestion import random_parts
from benchmarks.measure import publish, table
from benchmarks.rounds_cells import demands, solve_lines
from benchmarks.rounds_report import count
from lapsolver import gallery
from lapsolver._base.drawing import figure
from lapsolver.accounting import Accountant, shortcut_quality
from lapsolver.accounting._aggregate import DILATION_WORK, read_parts
from lapsolver.accounting._network import Network, read_network
from lapsolver.accounting._quality import hard_partitions, parts_of
from lapsolver.accounting._shortcuts import Search

DOCS = Path(__file__).resolve().parents[1] / "docs"
WAYS = {
    "shortcuts": {},
    "√n + D": {"shortcuts": "baseline"},
    "no shortcuts": {"shortcuts": "none"},
    "layered": {"strategy": "layered"},
}
Named = tuple[str, sp.csr_array]


def topologies(sides: tuple[int, ...], depths: tuple[int, ...], graph: Path | None) -> Iterator[Named]:
    yield from (("grid", gallery.grid(side, side)) for side in sides)
    yield from (("apex grid", gallery.apex_grid(side)) for side in sides)
    yield from (("4-tree", gallery.k_tree(side**2, 4)) for side in sides)
    yield from (("expander", gallery.expander(side**2)) for side in sides)
    yield from (("Das Sarma", gallery.das_sarma(depth)) for depth in depths)
    if graph:
        yield graph.name, lapsolver.read_graph(graph).matrix


def _qualities(L: sp.csr_array, *constructions: str) -> Iterator[dict[str, int]]:
    """For each construction, its congestion plus dilation on each kind of partition."""
    network = Network(read_network(L), "supported", 0)
    partitions = [("cells", read_parts(L, network, random_parts(L, 1, np.random.default_rng(0)))[0])]
    partitions += [(name, parts_of(network, tree)) for name, tree in hard_partitions(network, np.random.default_rng(0))]
    for shortcuts in constructions:
        found: dict[str, int] = {}
        for name, parts in partitions:
            plan = Search(parts).run(shortcuts, DILATION_WORK)
            found[name] = max(found.get(name, 0), plan.congestion + plan.dilation)
        yield found


def quality(graph: Path | None) -> str:
    rows = []
    for name, L in topologies((22, 33, 50, 74), (4, 5, 6), graph):
        bound = shortcut_quality(L).lower_bound
        routed, *others = _qualities(L, "oblivious", "tree", "none")
        ratios = [f"{max(found.values()) / bound:.1f}" for found in (routed, *others)]
        rows.append([name, *map(count, (L.shape[0], bound, *routed.values())), f"**{ratios[0]}**", *ratios[1:]])
    return table(["network", "nodes", "bound", *routed, "worst over bound", "for `tree`", "for `none`"], rows)


def roofed_strip(depth: int, width: int = 6) -> tuple[sp.csr_array, sp.csr_array]:
    """A strip of 2**depth columns, and the network in which a binary tree's leaves are joined to its columns."""
    strip = gallery.grid(width, 2**depth)
    network = gallery.das_sarma(depth, width)
    return strip, network + sp.block_diag([strip, sp.csr_array((2 ** (depth + 1) - 1,) * 2)], format="csr")


def _solved(L: sp.csr_array, network: sp.csr_array | None, way: str) -> Accountant:
    accountant = Accountant("congest", network, **WAYS[way])
    lapsolver.solve(L, demands(L), method="minor", accountant=accountant, threads=1)
    return accountant


def pipeline(graph: Path | None) -> str:
    cases = [(name, L, None) for name, L in topologies((74,), (6,), graph)]
    cases += [("roofed strip", *roofed_strip(depth)) for depth in (10, 12, 14)]
    rows = []
    for name, L, network in cases:
        ledgers = [_solved(L, network, way) for way in WAYS]
        rows.append([name, count(L.shape[0]), *(f"{a.setup_rounds:,} + {a.solve_rounds:,}" for a in ledgers)])
    return table(["system", "nodes", *WAYS], rows)


def chain(graph: Path | None) -> str:
    """ρ and Q of every minor on which a pass of the chain makes a product."""
    drawing, rows = figure(11, 4.2), []
    cases = ("74 × 74 grid", gallery.grid(74, 74), None), ("roofed strip of 24,576 nodes", *roofed_strip(12))
    for axes, (name, L, network) in zip(drawing.subplots(1, 2), cases, strict=True):
        for way, marker in ("no shortcuts", "s"), ("layered", "^"), ("shortcuts", "o"):
            lines = solve_lines(_solved(L, network, way))
            products = {(line["rho"], line["Q"]) for line in lines if line["primitive"] == "exchange"}
            rho, Q = np.array(sorted(products)).T
            axes.plot(rho, Q, marker, markersize=4, alpha=0.6, label=way)
            bands = [Q[(low <= rho) & (rho < 2 * low)] for low in (1, 2, 4, 8)]
            rows.append([name, way, *(count(band.max()) if band.size else "" for band in bands)])
        axes.set(title=name, xlabel="ρ", ylabel="Q, in rounds", xlim=(0, None), ylim=(0, None))
        axes.xaxis.get_major_locator().set_params(integer=True)
    drawing.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    drawing.savefig(DOCS / "figures" / "congestion.png", dpi=100)
    return table(["system", "aggregation", "ρ = 1", "2 to 3", "4 to 7", "8 to 15"], rows, 2)


def main() -> None:
    makers = {make.__name__: make for make in (quality, pipeline, chain)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", type=Path, help="a connected graph's file to add, such as power.graph")
    parser.add_argument("tables", nargs="*", default=list(makers), metavar="TABLE", help=", ".join(makers))
    options, page = parser.parse_args(), DOCS / "shortcuts.md"
    for name in options.tables:
        publish(name, makers[name](options.graph), True, page)


if __name__ == "__main__":
    main()

"""The measurements of the round study. A cell is one method on one network in one model."""

from __future__ import annotations

import json
import math
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import lapsolver
from lapsolver import Solver, gallery
from lapsolver.accounting import Accountant, shortcut_quality

CACHE_VERSION = 2
MODELS = ("congest", "supported", "hybrid")
EPSILONS = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10)
COLUMNS = ("auto", "chebyshev", "gather", "multigrid", "cholesky", "jacobi", "minor", "minor, √n + D")
LARGE_COLUMNS = COLUMNS[:4]
SIZES = (500, 1100, 2500, 5500)
Cell = dict[str, Any]
Make = Callable[[], sp.csr_array]


def _square(n: int) -> sp.csr_array:
    return gallery.grid(math.isqrt(n), math.isqrt(n))


def _faint_apex(n: int) -> sp.csr_array:
    """The spokes carry messages but next to no current, so super-nodes grow in the grid and need them as shortcuts."""
    L = gallery.apex_grid(math.isqrt(n))
    return L / n**2 + (1 - 1 / n**2) * sp.block_diag([_square(n), [[0]]], format="csr")


FAMILIES: dict[str, Callable[[int], sp.csr_array]] = {
    "grid": _square,
    "six-decade grid": lambda n: gallery.reweighted(_square(n), 6),
    "apex grid": lambda n: gallery.apex_grid(math.isqrt(n)),
    "faint apex grid": _faint_apex,
    "4-tree": lambda n: gallery.k_tree(n, 4),
    "expander": gallery.expander,
}

OTHERS: dict[str, Make] = {
    "mesh": lambda: gallery.mesh(5000),
    "cube": lambda: gallery.grid(18, 18, 18),
    "strip": lambda: gallery.grid(4, 1500),
    "small world": lambda: gallery.small_world(5000),
    "twelve-decade grid": lambda: gallery.reweighted(_square(5500), 12),
}
LARGE: dict[str, Make] = {
    "grid 200": lambda: gallery.grid(200, 200),
    "six-decade grid 200": lambda: gallery.reweighted(gallery.grid(200, 200), 6),
    "grid 707": lambda: gallery.grid(707, 707),
    "expander": lambda: gallery.expander(250_000),
    "Das Sarma": lambda: gallery.das_sarma(8),
    "4-tree": lambda: gallery.k_tree(250_000, 4),
    "apex grid": lambda: gallery.apex_grid(577),
    "mesh": lambda: gallery.mesh(333_000),
    "six-decade grid 707": lambda: gallery.reweighted(gallery.grid(707, 707), 6),
}


def read(path: Path) -> sp.csr_array:
    with warnings.catch_warnings(action="ignore"):
        return lapsolver.read_graph(path).matrix


def demands(L: sp.csr_array) -> np.ndarray:
    b = np.random.default_rng(0).standard_normal(L.shape[0])
    return b - b.mean()


def _lines(scope: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield from scope["lines"]
    for inner in scope["scopes"]:
        yield from _lines(inner)


def solve_lines(accountant: Accountant) -> list[dict[str, Any]]:
    """All lines of the ledger under the scope "solve"."""
    return list(_lines(next(scope for scope in accountant.to_dict()["scopes"] if scope["name"] == "solve")))


def measure(column: str, L: sp.csr_array, model: str, epsilons: Sequence[float] = (1e-8,)) -> Cell:
    """The rounds of the setup and of a solve at each accuracy; None for a solve that was not proved."""
    accountant = Accountant(model, shortcuts="baseline" if "√n" in column else "auto")
    solver = Solver(L, method=column.partition(",")[0], accountant=accountant, threads=1)
    solves, steps = [], []
    for eps in epsilons:
        before = accountant.solve_rounds
        solution = solver.run(demands(L), eps)
        solves.append(accountant.solve_rounds - before if solution.converged else None)
        steps.append(solution.iterations)
    lines = solve_lines(accountant)
    products = [line for line in lines if line["primitive"] == "exchange"]
    return {
        "setup": accountant.setup_rounds,
        "solves": solves,
        "steps": steps,
        "method": solution.method,
        "rho": max((line["rho"] for line in products), default=1),
        "Q": max((line["Q"] for line in products), default=0),
        "total": max((line["Q"] for line in lines if line["primitive"] == "total"), default=0),
        "chain": list(solver._engine.first.chain.rows()),
    }


def bounds(L: sp.csr_array) -> Cell:
    quality, n = shortcut_quality(L), L.shape[0]
    return {"n": n, "edges": (L.nnz - n) // 2, "lower bound": quality.lower_bound, "diameter": quality.diameter}


class Cells:
    """Finished cells are kept in a folder, so that a run can resume. A network is built only if a cell is missing."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def get(self, key: str, compute: Callable[[], Cell]) -> Cell:
        path = self.folder / f"v{CACHE_VERSION} {key.replace('√', '')}.json"
        if not path.exists():
            print(key, file=sys.stderr, flush=True)
            self.folder.mkdir(parents=True, exist_ok=True)
            path.with_suffix(".tmp").write_text(json.dumps(compute()))
            path.with_suffix(".tmp").replace(path)
        return json.loads(path.read_text())

    def network(self, name: str, make: Make, models: Sequence[str], columns: Sequence[str], decades: bool) -> Cell:
        """With `decades`, also `minor` at every accuracy."""
        make = cache(make)

        def cell(column: str, model: str, *epsilons: float) -> Cell:
            key = f"{name} {model} {column}{' decades' * bool(epsilons)}"
            return self.get(key, lambda: measure(column, make(), model, epsilons or (1e-8,)))

        return {
            **self.get(name, lambda: bounds(make())),
            **{model: {column: cell(column, model) for column in columns} for model in models},
            "decades": cell("minor", "congest", *EPSILONS) if decades else None,
        }

    def families(self, graph: Path | None) -> dict[str, list[Cell]]:
        """For each family, its networks by growing size. Only the largest runs in `supported`."""
        members: dict[str, dict[int, Make]] = {
            **{name: {n: partial(make, n) for n in SIZES} for name, make in FAMILIES.items()},
            "Das Sarma": {depth: partial(gallery.das_sarma, depth) for depth in (4, 5, 6)},
            **({graph.name: {0: partial(read, graph)}} if graph else {}),
        }
        return {
            name: [
                self.network(f"{name} {size}", make, MODELS if last else MODELS[::2], COLUMNS, last)
                for size, make in sizes.items()
                for last in [size == max(sizes)]
            ]
            for name, sizes in members.items()
        }

    def others(self) -> dict[str, Cell]:
        return {name: self.network(name, make, MODELS[:1], COLUMNS[:6], False) for name, make in OTHERS.items()}

    def large(self, graph: Path | None) -> dict[str, Cell]:
        networks = {**({graph.name: partial(read, graph)} if graph else {}), **LARGE}
        return {
            name: self.network(f"large {name}", make, MODELS[:1], LARGE_COLUMNS, False)
            for name, make in networks.items()
        }

"""The measurements of the round study. A cell is one method on one network in one model, at every accuracy."""

from __future__ import annotations

import json
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import lapsolver
from lapsolver import Solver, gallery
from lapsolver._base.threads import Team
from lapsolver._methods.paper.chebyshev import chebyshev_chain
from lapsolver._methods.paper.multigraph import Run
from lapsolver.accounting import Accountant, shortcut_quality
from lapsolver.paper import Parameters

CACHE_VERSION = 1
MODELS = ("congest", "supported", "hybrid")
EPSILONS = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10)
COLUMNS = ("minor", "minor, √n + D", "multigrid", "cholesky", "Jacobi CG", "Jacobi Chebyshev", "gather")
Cell = dict[str, Any]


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


def read(path: Path) -> sp.csr_array:
    with warnings.catch_warnings(action="ignore"):
        return lapsolver.read_graph(path).matrix


def networks(large: bool, graph: Path | None) -> Iterator[tuple[str, sp.csr_array]]:
    for name, make in FAMILIES.items():
        for n in (500, 1100, 2500, 5500, *((12_000, 27_000) if large else ())):
            yield name, make(n)
    for depth in (4, 5, 6, *((7,) if large else ())):
        yield "Das Sarma", gallery.das_sarma(depth)
    if graph:
        yield graph.name, read(graph)


def demands(L: sp.csr_array) -> np.ndarray:
    b = np.random.default_rng(0).standard_normal(L.shape[0])
    return b - b.mean()


def solver_for(column: str, L: sp.csr_array, accountant: Accountant) -> Solver:
    method = "jacobi" if column.startswith("Jacobi") else column.partition(",")[0]
    solver = Solver(L, method=method, accountant=accountant, threads=1)
    if column == "Jacobi Chebyshev":
        engine = solver._engine
        graph, run = engine.system.graph, Run(Parameters(), np.random.default_rng(0), Team(), type(engine))
        with graph.link.scope("setup"):
            engine.first = replace(engine.first, chain=chebyshev_chain(engine.first.chain.level, graph, run))
    return solver


def _lines(scope: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield from scope["lines"]
    for inner in scope["scopes"]:
        yield from _lines(inner)


def measure(column: str, L: sp.csr_array, model: str, epsilons: tuple[float, ...] = EPSILONS) -> Cell:
    """The rounds of the setup and of a solve at each accuracy; None for a solve that was not proved."""
    accountant = Accountant(model, shortcuts="baseline" if "√n" in column else "auto")
    if column == "gather":
        host = accountant._attach(sp.csr_array(L))
        with host.scope("solve"):
            host.gather(words_per_node=1, words_per_edge=1)
            host.scatter()
        return {"setup": accountant.setup_rounds, "solves": [accountant.solve_rounds] * len(epsilons)}
    solver, solves, steps = solver_for(column, L, accountant), [], []
    for eps in epsilons:
        before = accountant.solve_rounds
        solution = solver.run(demands(L), eps, maxiter=10**6)
        solves.append(accountant.solve_rounds - before if solution.converged else None)
        steps.append(solution.iterations)
    lines = list(_lines(next(scope for scope in accountant.to_dict()["scopes"] if scope["name"] == "solve")))
    products = [line for line in lines if line["primitive"] == "exchange"]
    return {
        "setup": accountant.setup_rounds,
        "solves": solves,
        "steps": steps,
        "rho": max(line["rho"] for line in products),
        "Q": max(line["Q"] for line in products),
        "total": max(line["Q"] for line in lines if line["primitive"] == "total"),
        "chain": list(solver._engine.first.chain.rows()),
    }


def bounds(L: sp.csr_array) -> Cell:
    quality = shortcut_quality(L)
    return {"lower bound": quality.lower_bound, "diameter": quality.diameter}


def cached(cache: Path, key: str, compute: Callable[..., Cell], *arguments: Any) -> Cell:
    """Finished cells are kept in the folder `cache`, so that a run can resume."""
    path = cache / f"v{CACHE_VERSION} {key.replace('√', '')}.json"
    if not path.exists():
        print(key, file=sys.stderr)
        cache.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".tmp").write_text(json.dumps(compute(*arguments)))
        path.with_suffix(".tmp").replace(path)
    return json.loads(path.read_text())


def study(cache: Path, large: bool, graph: Path | None) -> dict[str, list[Cell]]:
    """For each family, its networks by growing size."""
    families: dict[str, list[Cell]] = {}
    for name, L in networks(large, graph):
        n = L.shape[0]
        network = {"n": n, **cached(cache, f"{name} {n}", bounds, L)}
        for model in MODELS:
            network[model] = {c: cached(cache, f"{name} {n} {model} {c}", measure, c, L, model) for c in COLUMNS}
        families.setdefault(name, []).append(network)
    return families

"""Five jobs of many solves, each beside the quickest way with other libraries. Linux; needs the extra `peers`.

CHOLMOD (scikit-sparse) takes part where it is installed.

    python -m benchmarks.jobs [--edges N] [--graphs KIND ...] [--write] [JOB ...]

With --write, the table goes into the docs.
"""

from __future__ import annotations

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # peers are slowed by BLAS threads that spin beside their own

import argparse
import math
import statistics
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg, eigsh, lobpcg

import lapsolver
from benchmarks import graphs, measure, peers

KINDS = ["mesh", "road", "contrast", "knn", "grid3d", "small world", "social"]
FILLS_UP = {"social", "expander", "interior point", "small world"}
"""Where a factor or an algebraic multigrid setup would take minutes."""
COLUMNS, STEPS, WEIGHTINGS, PAIRS, PROJECTIONS = 256, 100, 10, 20, 750
PATIENCE = 20  # seconds for one peer
HEADER = ["Job", "Graph", "s", "MB", "Fastest peer", "s", "MB", "Speed-up"]


class Contest(NamedTuple):
    """A peer returns its seconds for the whole job, of which it may time a sample; infinity if it is wrong."""

    ours: Callable[[], Any]
    right: Callable[[Any], bool]
    rivals: dict[str, Callable[[], float]]


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = run()
    return time.perf_counter() - start, result


def solves_it(L: sp.csr_array, b: np.ndarray, x: np.ndarray) -> bool:
    return bool(np.linalg.norm(L @ x - b) <= 1e-4 * np.linalg.norm(b))


def by_factor(L: sp.csr_array, b: np.ndarray, count: int) -> float:
    """CHOLMOD, with `count` columns in blocks like b."""
    from sksparse.cholmod import cholesky

    setup, factor = timed(lambda: cholesky(sp.csc_matrix(L)[:-1, :-1]))
    block = np.asfortranarray(b[:-1])
    return setup + min(measure.seconds(lambda: factor(block)) for _ in range(3)) * count / b.shape[1]


def by_iteration(build: Callable[[Any], Any], L: sp.csr_array, b: np.ndarray, count: int, rtol: float) -> float:
    setup, M = timed(lambda: build(L))
    runs = [timed(partial(cg, L, np.ascontiguousarray(b[:, 0]), rtol=rtol, M=M, maxiter=500)) for _ in range(2)]
    return math.inf if runs[0][1][1] else setup + count * min(seconds for seconds, _ in runs)


def jacobi(L: sp.csr_array) -> Any:
    return sp.diags_array(1 / L.diagonal())


def aggregation(L: sp.csr_array) -> Any:
    import pyamg

    return pyamg.smoothed_aggregation_solver(sp.csr_matrix(L)).aspreconditioner()


def solvers(L: sp.csr_array, b: np.ndarray, count: int, rtol: float, fills: bool) -> dict[str, Callable[[], float]]:
    import approx_chol

    rivals: dict[str, Callable[[], float]] = {
        "approx-chol": partial(by_iteration, approx_chol.factorize, L, b, count, rtol),
        "Jacobi CG": partial(by_iteration, jacobi, L, b, count, rtol),
    }
    return rivals | ({"CHOLMOD": partial(by_factor, L, b, count)} if peers.HAS_CHOLMOD and not fills else {})


def columns(L: sp.csr_array, fills: bool) -> Contest:
    b = graphs.demand(L, COLUMNS)
    rivals = solvers(L, b[:, :32], COLUMNS, peers.RTOL, fills)
    return Contest(lambda: lapsolver.solve(L, b), lambda x: solves_it(L, b[:, -1], x[:, -1]), rivals)


def steps(L: sp.csr_array, fills: bool) -> Contest:
    b = np.asfortranarray(graphs.demand(L, STEPS))

    def ours() -> np.ndarray:
        solver = lapsolver.Solver(L, solves=STEPS)
        for column in b.T:
            x = solver.solve(column)
        return x

    return Contest(ours, partial(solves_it, L, b[:, -1]), solvers(L, b[:, :1], STEPS, peers.RTOL, fills))


def weightings(L: sp.csr_array, fills: bool) -> Contest:
    """From one system to the next each weight changes by a factor of up to three."""
    upper, random, systems, b = -sp.triu(L, 1, "csr"), np.random.default_rng(0), [], graphs.demand(L, 1)
    for _ in range(WEIGHTINGS):
        upper.data *= 3 ** random.uniform(-1, 1, upper.nnz)
        systems.append(lapsolver.laplacian(upper + upper.T))
    typical = systems[WEIGHTINGS // 2]

    def ours() -> np.ndarray:
        solver = lapsolver.Solver(systems[0])
        x = solver.solve(b)
        for system in systems[1:]:
            solver.update(system)
            x = solver.solve(b)
        return x

    def refactoring() -> float:
        from sksparse.cholmod import analyze

        grounded = sp.csc_matrix(typical)[:-1, :-1]
        analysis, factor = timed(lambda: analyze(grounded))
        return analysis + WEIGHTINGS * measure.seconds(lambda: (factor.cholesky_inplace(grounded), factor(b[:-1])))

    def afresh(once: Callable[[], float]) -> float:
        return WEIGHTINGS * once()

    once = solvers(typical, b, 1, peers.RTOL, fills)
    rivals = {name: refactoring if name == "CHOLMOD" else partial(afresh, run) for name, run in once.items()}
    return Contest(ours, partial(solves_it, systems[-1], b), rivals)


def eigenpairs(L: sp.csr_array, fills: bool) -> Contest:
    """The peers are told the scale of the lowest eigenvalue, and LOBPCG need only reach a residual of 10⁻³ of it."""
    known, n = lapsolver.lowest_eigenpairs(L, PAIRS)[0], L.shape[0]
    shift = known[1] / 1000
    raised = sp.csc_matrix(L + shift * sp.eye_array(n))

    def inverted() -> np.ndarray:
        from sksparse.cholmod import cholesky

        return eigsh(L, PAIRS, sigma=-shift, tol=1e-6, OPinv=LinearOperator((n, n), cholesky(raised), dtype=float))[0]

    def preconditioned(build: Callable[[Any], Any]) -> np.ndarray:
        start = np.random.default_rng(0).standard_normal((n, PAIRS + 2))
        return lobpcg(L, start, M=build(raised), tol=shift, maxiter=1000, largest=False)[0]

    def judged(run: Callable[[], np.ndarray]) -> float:
        seconds, values = timed(run)
        return seconds if np.allclose(np.sort(values)[1:PAIRS], known[1:], 1e-4, 0) else math.inf

    def right(pairs: tuple[np.ndarray, np.ndarray]) -> bool:
        values, vectors = pairs
        return solves_it(L, values[-1] * vectors[:, -1], vectors[:, -1])

    ways = {"eigsh, CHOLMOD": inverted} if peers.HAS_CHOLMOD and not fills else {}
    ways |= {"lobpcg, Jacobi": partial(preconditioned, jacobi)} if fills else {}
    ways |= {"lobpcg, PyAMG": partial(preconditioned, aggregation)}
    rivals: dict[str, Callable[[], float]] = {name: partial(judged, run) for name, run in ways.items()}
    return Contest(lambda: lapsolver.lowest_eigenpairs(L, PAIRS), right, rivals)


def resistances(L: sp.csr_array, fills: bool) -> Contest:
    """The peers only do the loose solves of a plain sketch to 30%."""
    ends = np.column_stack(sp.triu(L, 1).coords)[:: L.nnz // 16]

    def right(found: sp.csr_array) -> bool:
        return np.allclose(found[ends[:, 0], ends[:, 1]], lapsolver.effective_resistance(L, ends), 0.3, 0)

    rivals = solvers(L, graphs.demand(L, 32), PROJECTIONS, 1e-4, fills)
    return Contest(lambda: lapsolver.edge_resistances(L, 0.3), right, rivals)


JOBS = {
    "columns": (f"{COLUMNS} columns", columns),
    "steps": (f"{STEPS} time steps", steps),
    "weightings": (f"{WEIGHTINGS} reweightings", weightings),
    "eigenpairs": (f"{PAIRS} eigenpairs", eigenpairs),
    "resistances": ("All edge resistances", resistances),
}


def with_peak(run: Callable[[], Any]) -> tuple[Any, int]:
    before = measure.restart_peak()
    result = run()
    return result, measure.resident("VmHWM") - before


def row_of(contest: Contest) -> tuple[float, list[object]]:
    """The speed-up, and the figures. Each peer runs in a process of its own, and stops once it cannot win."""
    if not contest.right(contest.ours()):
        raise SystemExit("lapsolver's answer is wrong")
    seconds, memory = min(with_peak(partial(measure.seconds, contest.ours)) for _ in range(2))
    finished: dict[str, tuple[float, int]] = {}
    for name, rival in contest.rivals.items():
        limit = min([PATIENCE, *(taken + 0.2 for taken, _ in finished.values())])
        if (outcome := measure.forked(partial(with_peak, rival), limit)) and outcome[0] < math.inf:
            finished[name] = outcome
    figures = [f"{seconds:.2f}", round(memory / 1e6)]
    if not finished:
        return PATIENCE / seconds, [*figures, "none finished", f"> {PATIENCE}", "", f"**> {PATIENCE / seconds:.1f}**"]
    name, (taken, used) = min(finished.items(), key=lambda item: item[1])
    return taken / seconds, [*figures, name, f"{taken:.2f}", round(used / 1e6), f"**{taken / seconds:.1f}**"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("jobs", nargs="*", help=f"of: {', '.join(JOBS)} (default: all)")
    parser.add_argument("--graphs", nargs="+", choices=graphs.KINDS, default=KINDS, metavar="KIND")
    parser.add_argument("--edges", type=int, default=300_000)
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    peers.load()

    systems, ratios, rows = {kind: graphs.make(kind, options.edges) for kind in options.graphs}, [], []
    for title, job in (JOBS[name] for name in options.jobs or JOBS):
        for kind, L in systems.items():
            ratio, figures = row_of(job(L, kind in FILLS_UP))
            ratios.append(ratio)
            rows.append([title, kind, *figures])
            print(*rows[-1], flush=True)
    summary = (
        f"At {options.edges:,} edges: geometric mean {statistics.geometric_mean(ratios):.1f}, least {min(ratios):.1f}."
    )
    measure.publish("many solves", f"{measure.table(HEADER, rows)}\n\n{summary}", options.write)


if __name__ == "__main__":
    main()

"""Jobs of many solves. Each `setup` runs its job once, so that no sample includes compilation."""

import warnings

import numpy as np
import scipy.sparse as sp

import lapsolver

from .systems import GRAPHS, demand


def columns(L: sp.csr_array) -> None:
    lapsolver.solve(L, demand(L, 64))


def steps(L: sp.csr_array) -> None:
    solver, b = lapsolver.Solver(L, solves=30), demand(L)
    for _ in range(30):
        solver.solve(b)


def weightings(L: sp.csr_array) -> None:
    solver, b, upper, random = lapsolver.Solver(L), demand(L), -sp.triu(L, 1, "csr"), np.random.default_rng(0)
    for _ in range(5):
        upper.data *= 3 ** random.uniform(-1, 1, upper.nnz)
        solver.update(lapsolver.laplacian(upper + upper.T))
        solver.solve(b)


def eigenpairs(L: sp.csr_array) -> None:
    lapsolver.lowest_eigenpairs(L, 10)


JOBS = {job.__name__: job for job in (columns, steps, weightings, eigenpairs, lapsolver.edge_resistances)}


class ManySolves:
    params = (tuple(JOBS), ("contrast", "mesh", "expander"))
    param_names = ("job", "graph")
    timeout = 300

    def setup(self, job: str, graph: str) -> None:
        self.L = GRAPHS[graph]()
        JOBS[job](self.L)

    def time_job(self, job: str, graph: str) -> None:
        JOBS[job](self.L)

    def peakmem_job(self, job: str, graph: str) -> None:
        JOBS[job](self.L)


class Thinning:
    params = ("sparsify", "schur_complement")
    param_names = ("job",)
    timeout = 300

    def setup(self, job: str) -> None:
        warnings.simplefilter("ignore")
        self.L = lapsolver.gallery.nearest_neighbours(8000) if job == "sparsify" else lapsolver.gallery.expander(8000)
        self.edges = sp.triu(self.run(job), 1).nnz

    def run(self, job: str) -> sp.csr_array:
        if job == "sparsify":
            return lapsolver.sparsify(self.L, 0.5)
        return lapsolver.schur_complement(self.L, range(0, 8000, 10), 0.3)

    def time_job(self, job: str) -> None:
        self.run(job)

    def peakmem_job(self, job: str) -> None:
        self.run(job)

    def track_edges(self, job: str) -> int:
        return self.edges

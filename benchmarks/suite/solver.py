"""Setup, solves and blocks. Each `setup` runs its work once, so that no sample includes compilation."""

import lapsolver

from .systems import GRAPHS, demand


class Solve:
    params = (tuple(GRAPHS), ("auto", "cholesky"))
    param_names = ("graph", "method")

    def setup(self, graph: str, method: str) -> None:
        self.L = GRAPHS[graph]()
        self.b = demand(self.L)
        self.solver = lapsolver.Solver(self.L, method=method)
        self.solver.update(self.L)
        self.iterations = self.solver.run(self.b).iterations

    def time_setup(self, graph: str, method: str) -> None:
        lapsolver.Solver(self.L, method=method)

    def time_update(self, graph: str, method: str) -> None:
        self.solver.update(self.L)

    def time_solve(self, graph: str, method: str) -> None:
        self.solver.solve(self.b)

    def peakmem_setup_and_solve(self, graph: str, method: str) -> None:
        lapsolver.solve(self.L, self.b, method=method)

    def track_iterations(self, graph: str, method: str) -> int:
        return self.iterations


class Block:
    params = ("grid", "mesh")
    param_names = ("graph",)

    def setup(self, graph: str) -> None:
        L = GRAPHS[graph]()
        self.solver, self.b = lapsolver.Solver(L), demand(L, 32)
        self.solver.solve(self.b[:, :8])

    def time_32_columns(self, graph: str) -> None:
        self.solver.solve(self.b)

    def peakmem_32_columns(self, graph: str) -> None:
        self.solver.solve(self.b)


class Small:
    def setup(self) -> None:
        self.L = lapsolver.gallery.grid(10, 10)
        self.b = demand(self.L)
        self.time_100_nodes()

    def time_100_nodes(self) -> None:
        lapsolver.solve(self.L, self.b)

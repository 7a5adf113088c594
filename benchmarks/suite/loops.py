"""Single kernels on one thread, beside scipy's product."""

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._graphs.clusters import find_clusters
from lapsolver._graphs.forest import Forest
from lapsolver._graphs.operator import Operator
from lapsolver._systems.recognition import check_system
from lapsolver.kernels.solver import cycle

from .systems import GRAPHS, demand


class Kernels:
    params = ("contrast", "expander")
    param_names = ("graph",)

    def setup(self, graph: str) -> None:
        self.L, self.team = GRAPHS[graph](), Team()
        self.b, self.system = demand(self.L), check_system(self.L, self.team, borrow=True)
        self.operator = Operator.build(self.system.graph, np.float32, self.team)
        self.vectors = np.ones((3, self.operator.size), np.float32)
        for warm in (self.time_sweep, self.time_forest, self.time_contraction):
            warm(graph)

    def time_scipy_product(self, graph: str) -> None:
        self.L @ self.b

    def time_sweep(self, graph: str) -> None:
        cycle.relax(self.team.one, self.operator.matrix, self.operator.step, *self.vectors)

    def time_input_check(self, graph: str) -> None:
        check_system(self.L, self.team, borrow=True)

    def time_slicing(self, graph: str) -> None:
        Operator.build(self.system.graph, np.float32, self.team)

    def time_forest(self, graph: str) -> None:
        Forest.grow(self.system.graph, self.system.heaviest)

    def time_contraction(self, graph: str) -> None:
        find_clusters(self.system.graph, self.team).contract(self.system.graph, self.team)

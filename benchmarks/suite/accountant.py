"""What accounting costs in time and memory, and the rounds that it reports."""

import numpy as np

import lapsolver
from lapsolver.accounting import Accountant, aggregate

from .systems import demand


class Accounting:
    params = ("congest", "hybrid")
    param_names = ("model",)

    def setup(self, model: str) -> None:
        self.L = lapsolver.gallery.grid(100, 100)
        ids = np.arange(10_000).reshape(100, 100)
        self.parts = [*ids, *ids.T]
        self.time_aggregate(model)
        self.track_multigrid_rounds(model)

    def time_aggregate(self, model: str) -> None:
        aggregate(self.L, self.parts, self.parts, model=model)

    def track_multigrid_rounds(self, model: str) -> int:
        accountant = Accountant(model)
        lapsolver.solve(self.L, demand(self.L), method="multigrid", accountant=accountant)
        return accountant.rounds

    def time_multigrid(self, model: str) -> None:
        self.track_multigrid_rounds(model)

    def peakmem_multigrid(self, model: str) -> None:
        self.track_multigrid_rounds(model)

"""One pass of a chain as a scipy operator."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Workspace
from lapsolver._levels.chain import BoundChain
from lapsolver._solver.engine import Engine


class Preconditioner(LinearOperator):
    """It runs on the calling thread alone: the loop around it uses BLAS, whose idle threads hold the other cores."""

    def __init__(self, engine: Engine, threads: int | None) -> None:
        super().__init__(np.float64, (engine.system.n, engine.system.n))
        with Team(threads, engine.system.graph.entries) as team:
            self._chain = engine.linear_chain(team)
        self._engine, self._local = engine, threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._engine, 1)

    def _matvec(self, r: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(r):
            return self._matvec(r.real) + 1j * self._matvec(r.imag)
        system = self._engine.system
        if not hasattr(self._local, "bound"):
            work = Workspace(Team(), (), system.graph.n)
            self._local.bound = BoundChain(self._chain, work, linear=True), self._engine.certifier(work)
        chain, certifier = self._local.bound
        link = system.graph.link
        link.carry(1)
        v = np.array(r, np.float64).ravel()
        v = np.r_[v, -v] if system.covered else v
        with link.scope("solve"), link.scope("preconditioner"):
            certifier.project(v)
            chain.precondition(v)
            certifier.project(v)
        return np.ldexp(v[: system.n], -system.exponent) if system.exponent else v[: system.n]

    def _adjoint(self) -> Preconditioner:
        return self

    _transpose = _adjoint

"""The method "cholesky": eliminate with sampled Schur complements, and the last few nodes exactly."""

from __future__ import annotations

from lapsolver._graphs.graph import Graph
from lapsolver._levels.elimination import Elimination
from lapsolver._levels.level import Level
from lapsolver._methods.setup import Setup


def cholesky(graph: Graph, setup: Setup) -> Level:
    sampled, core = setup.sample(graph)
    factor = sampled.then(setup.dense(core))
    return Elimination(graph.n, factor, None, setup.operator(graph))

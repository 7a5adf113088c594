"""The sparsest sample of a graph's edges that a check passes.

Edges are kept with chances in proportion to their leverages. Independent draws would need n log n / eps² of them, just
to get every degree right. Here the draws lean against the error in the degrees so far, and the weights are then fitted
to the degrees. A complete graph then needs about 2n / eps² edges, as few as a Ramanujan graph.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lapsolver._jobs.distortion import Reference, engine_for
from lapsolver._jobs.inversion import exact_resistances
from lapsolver._jobs.sketch import Sketch
from lapsolver._jobs.traffic import Traffic
from lapsolver._methods.paper.multigraph import Multigraph, Run
from lapsolver._solver.engine import Engine

_PROJECTIONS, _PROJECTION_ERROR = 32, 0.1  # of the sketch that gives rough leverages
_FIRST_DENSITY = 1.6  # over eps²
_LEAST_DENSITY = 2.5  # so an edge that carries 40% of the current between its own ends always stays
_WORTHWHILE = 0.95  # the most edges that a sample may keep, as a share
_BATCHES, _FITS = 24, 3
_MOST_GLANCES = 7
_NEAR = 0.97  # the share of eps, or of the edges of a sample that passed, that ends the search
_DENSER = 1.12  # after a proof has failed


class Trial(NamedTuple):
    density: float
    distortion: float


def thinned(graph: Multigraph, reference: Reference) -> Multigraph | None:
    """A reweighted subgraph that is proved within the reference's eps, or None if none is much smaller."""
    eps = reference.eps
    if graph.n - reference.components >= _WORTHWHILE * graph.m:
        return None
    engine = reference.engine if graph is reference.graph else engine_for(graph.graph(), reference.run)
    sampler = Sampler(graph, engine, reference.run)
    density, sample = _search(sampler, reference)
    while sample:
        found = reference.proved(sample)
        if found.least_distortion <= eps:
            return sample.reweighted(sample.weights * found.scale)
        density *= _DENSER
        sample = sampler.sample(density) if density < sampler.densest else None
    return None


def _search(sampler: Sampler, reference: Reference) -> tuple[float, Multigraph | None]:
    """The least density whose sample seems to pass, and that sample."""
    if sampler.densest <= _LEAST_DENSITY:
        return math.inf, None
    eps, best = reference.eps, None
    failed, passed = Trial(0.0, math.inf), Trial(math.inf, 0.0)  # the nearest on either side of eps
    density = _FIRST_DENSITY / eps**2
    for _ in range(_MOST_GLANCES):
        density = min(max(density, _LEAST_DENSITY), sampler.densest)
        sample = sampler.sample(density)
        trial = Trial(density, reference.glance(sample).least_distortion)
        if trial.distortion <= eps:
            passed, best = trial, sample
        else:
            failed = trial
        narrow = best and sampler.edges(failed.density) >= _NEAR * best.m
        at_an_end = passed.density == _LEAST_DENSITY or failed.density == sampler.densest
        if narrow or at_an_end or passed.distortion >= _NEAR * eps:
            break
        density = _next_density(failed, passed, (1 + _NEAR) / 2 * eps)
    return passed.density, best


def _next_density(failed: Trial, passed: Trial, aim: float) -> float:
    """Distortion falls as a power of the density: by its root at the slowest."""
    if not failed.density:
        return passed.density * max(passed.distortion / aim, 0.1) ** 1.5
    if passed.density == math.inf:
        return failed.density * min(failed.distortion / aim, 1.5) ** 2 * 1.02
    share = 0.5  # of the way from the one to the other, in logarithms
    if failed.distortion < math.inf:
        share = math.log(failed.distortion / aim) / math.log(failed.distortion / passed.distortion)
    return failed.density * (passed.density / failed.density) ** min(max(share, 0.15), 0.85)


class Sampler:
    """At a *density* ρ, an edge's chance is ρ times its leverage, or 1. That keeps at most about ρ n edges."""

    def __init__(self, graph: Multigraph, engine: Engine, run: Run) -> None:
        self.graph, self._random = graph, run.random
        self._traffic = Traffic(engine.system.graph, "sample")
        self._tails, self._heads = np.ascontiguousarray(graph.edges.T)
        self._degrees = self._at_ends(slice(None), graph.weights)
        self._leverages = graph.weights * _resistances(graph, engine, run)
        self.densest = self._worthwhile()
        """The density past which too few edges are saved."""

    def _at_ends(self, edges: np.ndarray | slice, values: np.ndarray) -> np.ndarray:
        """Each node's sum over these edges, which it then tells its neighbours."""
        self._traffic.exchange()
        n = self.graph.n
        return np.bincount(self._tails[edges], values, n) + np.bincount(self._heads[edges], values, n)

    def edges(self, density: float) -> float:
        """How many a sample is expected to keep."""
        self._traffic.total()
        return float(np.minimum(density * self._leverages, 1).sum())

    def _worthwhile(self) -> float:
        low, high = 0.0, 96.0  # powers of two
        while high - low > 0.02:
            middle = (low + high) / 2
            if self.edges(2**middle) <= _WORTHWHILE * self.graph.m:
                low = middle
            else:
                high = middle
        return 2**low

    def sample(self, density: float) -> Multigraph:
        chances, weights = np.minimum(density * self._leverages, 1), self.graph.weights
        kept = self._drawn(chances, density)
        edges = np.flatnonzero(kept)
        fitted, freedom = weights[edges] / chances[edges], 1 - chances[edges]
        for _ in range(_FITS):
            with np.errstate(all="ignore"):  # only at nodes with no edge
                lack = np.log(self._degrees / self._at_ends(edges, fitted)) / 2
            fitted *= np.exp(freedom * (lack[self._tails[edges]] + lack[self._heads[edges]]))
        return self.graph.subgraph(kept).reweighted(fitted)

    def _drawn(self, chances: np.ndarray, density: float) -> np.ndarray:
        """A batch of edges at a time, whose two ends draw alike from shared randomness.

        An edge that is light beside the others at a node can do little for its degree, and hardly leans there.
        """
        usual = self._degrees / (4 * density)  # about half the weight of a sampled edge, in a graph that expands
        weights, kept = self.graph.weights, chances >= 1
        excess = np.zeros(self.graph.n)  # of each node's degree, over the edges drawn so far
        undecided = self._random.permutation(np.flatnonzero(~kept & (chances > 0)))
        for batch in np.array_split(undecided, _BATCHES):
            chance = chances[batch]
            raised = weights[batch] / chance
            ends = np.stack([self._tails[batch], self._heads[batch]])
            scale = np.maximum(raised, usual[ends])
            lean = (excess[ends] / scale * (raised / scale)).sum(axis=0)
            kept[batch] = self._random.random(batch.size) < chance - lean * np.minimum(chance, 1 - chance)
            excess += self._at_ends(batch, kept[batch] * raised - weights[batch])
        return kept


def _resistances(graph: Multigraph, engine: Engine, run: Run) -> np.ndarray:
    """Exact or rough. They only steer the sampling."""
    if (exact := exact_resistances(engine, _PROJECTIONS, run.team)) is not None:
        return exact[graph.edges[:, 0], graph.edges[:, 1]]
    sketch = Sketch(engine, graph.edges, True, run.seed(), run.team)
    sketch.project(_PROJECTIONS, _PROJECTION_ERROR, proved=False)
    return np.fmax(sketch.estimates(), sketch.local)

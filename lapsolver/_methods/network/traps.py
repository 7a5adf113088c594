"""Traps: sets of nodes that heavy edges hold together and only light ones leave. The diagonal hardly moves them."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from lapsolver._base.matrices import row_numbers
from lapsolver._graphs.graph import Graph
from lapsolver._methods.network.forest import GROUND, leaks_of, wave
from lapsolver._methods.network.terrain import Terrain
from lapsolver.accounting._trees import Tree

WIDTH = 6
"""The factor between the lightest edges inside the traps of one level and of the next."""
MOST_LEVELS = 40
TRAPPED = 2
"""A set is a trap if its mass is this many times the weight that leaves it."""
SHALLOW = 12
"""The depth beyond which a trap must be tighter to be worth the longer steps."""
SMOOTHED = 64
"""A node's mass is its degree over this, for the products between two steps do that much. A trap's is its cut."""
LEAST_RADIUS = 64
"""The rounds that a wave is given, however shallow the network."""
POWER_STEPS = 6
"""Of the power iteration behind `ceiling`."""


def _thresholds(terrain: Terrain) -> np.ndarray:
    """The lower ends of the classes of weights that have an edge, the heaviest first, without the last."""
    graph, system = terrain.graph, terrain.system
    top = math.log(system.heaviest)
    width = max(math.log(WIDTH), (top - math.log(system.lightest)) / MOST_LEVELS)
    weights = np.r_[-graph.values, graph.leak]
    terrain.host.total()  # a bit for each class
    classes = np.unique((top - np.log(weights[weights > 0])) // width)
    return np.exp(top - width * (classes[:-1] + 1))


def find_traps(terrain: Terrain) -> sp.csr_array:
    """A row for each trap, with ones at its nodes. Any two traps are nested or disjoint.

    For each threshold a wave finds the components of the heavier edges, and an echo sums their masses and cuts. Both
    run for a fixed time, which needs no barrier; a component that the wave has not crossed by then is left out.
    """
    graph, host = terrain.graph, terrain.host
    n, rows = graph.n, row_numbers(graph.indptr)
    weight, leak = np.maximum(-graph.values, 0), leaks_of(graph)
    rank, no_forest = host.ranks(), np.full(n, -1, np.int32)
    radius = max(host.barrier_rounds() // 2, LEAST_RADIUS)
    mass, levels = terrain.degree / SMOOTHED, [sp.csr_array((0, n))]
    for least in _thresholds(terrain):
        parent, root, _ = wave(graph, least, radius, rank, no_forest)
        host.exchange(calls=3 * radius + 1)  # the wave, two words up each fragment, and one down
        label, leaving = root - GROUND, root[rows] != root[graph.indices]
        cut = np.bincount(label[rows], weight * leaving, n + 1) + np.bincount(label, leak, n + 1)
        unfinished = np.bincount(label[rows], leaving & (weight >= least), n + 1) > 0
        inside, depth = np.bincount(label, mass, n + 1), np.zeros(n + 1)
        np.maximum.at(depth, label, Tree(np.where(parent == n, -1, parent)).depth)
        moving = inside if leak.any() else np.minimum(inside, mass.sum() - inside)  # a set moves against the rest
        trapped = ~unfinished & (cut > 0) & (moving > TRAPPED * np.maximum(depth / SHALLOW, 1) ** 2 * cut)
        trapped[0] = False  # what reaches the ground
        members = np.flatnonzero(trapped[label])
        mass[members] *= cut[label[members]] / inside[label[members]]
        number = np.cumsum(trapped) - 1
        levels.append(sp.csr_array((np.ones(members.size), (number[label[members]], members)), (trapped.sum(), n)))
    return sp.csr_array(sp.vstack(levels))


def boundaries(graph: Graph, traps: sp.csr_array) -> tuple[sp.csr_array, np.ndarray]:
    """For each trap, ones at the edges and leaks that leave it; and the weights of those."""
    rows, leak = row_numbers(graph.indptr), leaks_of(graph)
    upper, leaky = np.flatnonzero(rows < graph.indices), np.flatnonzero(leak)
    edges = np.arange(upper.size + leaky.size)
    signs = np.r_[np.ones(edges.size), -np.ones(upper.size)]
    ends = np.r_[rows[upper], leaky, graph.indices[upper]], np.r_[edges, edges[: upper.size]]
    incidence = sp.csr_array((signs, ends), (graph.n, edges.size))
    return abs(traps @ incidence), np.r_[-graph.values[upper], leak[leaky]]


def ceiling(leaves: sp.csr_array, weight: np.ndarray) -> float:
    """A bound on the eigenvalues of L times the sum over the traps of 1 1' / cut, by Collatz and Wielandt's inequality.

    Those are the eigenvalues of a matrix on the edges whose entries' magnitudes are applied here.
    """
    cut, y = leaves @ weight, np.ones(weight.size)
    for _ in range(POWER_STEPS):
        image = leaves.T @ (leaves @ (weight * y) / cut)
        bound, y = float((image / y).max()), image + y / 16
    return bound

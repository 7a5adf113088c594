"""Kinds of graph that stress a solver in different ways, each by a rough count of edges."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from lapsolver import gallery, laplacian

Weights = Callable[[np.ndarray, np.ndarray, np.random.Generator], np.ndarray]


def largest_component(L: sp.csr_array) -> sp.csr_array:
    """Some peers need a connected graph."""
    label = connected_components(L, directed=False)[1]
    rows = np.flatnonzero(label == np.bincount(label).argmax())
    return L if rows.size == label.size else L[rows][:, rows].sorted_indices()


def weighted(L: sp.csr_array, weights: Weights) -> sp.csr_array:
    u, v = sp.triu(L, 1).coords
    upper = sp.csr_array((weights(u, v, np.random.default_rng(0)), (u, v)), L.shape)
    return laplacian(upper + upper.T)


def shuffled(L: sp.csr_array) -> sp.csr_array:
    order = np.random.default_rng(0).permutation(L.shape[0])
    return L[order][:, order].sorted_indices()


def square(edges: float) -> sp.csr_array:
    return gallery.grid(*[round((edges / 2) ** 0.5)] * 2)


def cube(edges: float) -> sp.csr_array:
    return gallery.grid(*[round((edges / 3) ** (1 / 3))] * 3)


def jumps(edges: int) -> sp.csr_array:
    """A cube of blocks, eight nodes wide, that conduct alternately 1 and a million."""
    L = cube(edges)
    side = round(L.shape[0] ** (1 / 3))
    resistivity = np.where((np.indices((side,) * 3) // 8).sum(axis=0).ravel() % 2, 1e-6, 1.0)
    return weighted(L, lambda u, v, _: 2 / (resistivity[u] + resistivity[v]))


def interior_point(edges: int) -> sp.csr_array:
    """Late in a flow computation: a fifth of the edges are heavy, and the rest nearly closed."""

    def weights(u: np.ndarray, v: np.ndarray, random: np.random.Generator) -> np.ndarray:
        return 10 ** np.where(random.random(u.size) < 0.2, random.uniform(1, 4, u.size), random.uniform(-6, -2, u.size))

    return weighted(gallery.expander(edges // 5, 10), weights)


def road(edges: int) -> sp.csr_array:
    """A grid with over a third of its edges gone."""
    return weighted(square(edges / 0.63), lambda u, v, r: (r.random(u.size) < 0.63) / r.uniform(0.1, 10, u.size))


def hub_and_leaves(edges: int) -> sp.csr_array:
    spokes = sp.csr_array((np.ones(edges), (np.zeros(edges, int), np.arange(1, edges + 1))), (edges + 1,) * 2)
    return laplacian(spokes + spokes.T)


KINDS: dict[str, Callable[[int], sp.csr_array]] = {
    "grid2d": square,
    "grid3d": cube,
    "shuffled": lambda edges: shuffled(square(edges)),
    "contrast": lambda edges: gallery.reweighted(square(edges), 6),
    "aniso": lambda edges: weighted(cube(edges), lambda u, v, _: np.where(v == u + 1, 1e3, 1.0)),
    "jumps": jumps,
    "heavy tails": lambda edges: weighted(cube(edges), lambda u, v, random: random.pareto(0.7, u.size) + 1e-3),
    "mesh": lambda edges: gallery.mesh(edges // 3),
    "surface": lambda edges: gallery.surface(edges // 3),
    "road": road,
    "knn": lambda edges: gallery.nearest_neighbours(edges // 9),
    "small world": lambda edges: gallery.small_world(edges // 4),
    "near tree": lambda edges: gallery.tree(edges * 20 // 21, edges // 21),
    "interior point": interior_point,
    "expander": lambda edges: gallery.expander(edges // 4),
    "social": lambda edges: gallery.power_law(edges // 6),
    "cliques": lambda edges: gallery.cliques((size := round((4 * edges) ** (1 / 3))) // 2, size),
}

ADVERSE: dict[str, Callable[[int], sp.csr_array]] = {
    "one clique": lambda edges: gallery.cliques(1, round((2 * edges) ** 0.5)),
    "dense random": lambda edges: gallery.expander(edges // 100, 200),
    "hub and leaves": hub_and_leaves,
    "wheel": lambda edges: gallery.wheel(edges // 2),
    "ladder": lambda edges: gallery.grid(edges // 3, 2),
    "strip": lambda edges: gallery.reweighted(gallery.grid(8, edges // 15), 6),
}
"""What suits a peer best: Jacobi CG ends in a few steps on the first four, and the last two have almost no fill."""


def make(kind: str, edges: int) -> sp.csr_array:
    return largest_component((KINDS | ADVERSE)[kind](edges))


def demand(L: sp.csr_array, *columns: int) -> np.ndarray:
    b = np.random.default_rng(1).standard_normal((L.shape[0], *columns))
    return b - b.mean(axis=0)

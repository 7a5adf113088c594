"""Communication networks that are hard, or tellingly easy, for distributed algorithms. Each is a CSR Laplacian."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from lapsolver._base.arguments import whole
from lapsolver._base.errors import InputError
from lapsolver.gallery._building import Nodes, numbered, unweighted


def _at_least(name: str, value: int, least: int) -> int:
    """As `whole`, but these functions also take a bool."""
    return whole(int(value) if isinstance(value, bool) else value, name, least)


def _grid_edges(ids: Nodes) -> list[tuple[Nodes, Nodes]]:
    return [(ids[:-1], ids[1:]), (ids[:, :-1], ids[:, 1:])]


def das_sarma_paths(p: int, paths: int | None = None) -> Nodes:
    """Return the nodes of the paths of ``das_sarma(p, paths)``, one path to a row."""
    p = _at_least("p", p, 1)
    return numbered((p - 2) * 2**p + 3 if paths is None else _at_least("paths", paths, 1), 2**p)


def das_sarma(p: int, paths: int | None = None) -> sp.csr_array:
    """Return the network of Das Sarma et al.: of diameter O(p), yet its paths take 2**p - 1 rounds to aggregate.

    There are `paths` paths of 2**p nodes, by default the (p - 2) * 2**p + 3 that the bound needs. The last nodes are
    a binary tree of depth p in heap order, whose leaf j is joined to node j of every path.
    """
    ids = das_sarma_paths(p, paths)
    tree = ids.size + np.arange(2 * ids.shape[1] - 1)
    branches = tree[np.arange(len(tree) - 1) // 2], tree[1:]
    return unweighted(ids.size + len(tree), (ids[:, :-1], ids[:, 1:]), branches, (tree[-ids.shape[1] :], ids))


def wheel(n: int) -> sp.csr_array:
    """Return a cycle on the nodes 1 to n - 1, each also joined to the hub, node 0."""
    rim = numbered(1, _at_least("n", n, 4))[0, 1:]
    return unweighted(n, (rim, np.roll(rim, 1)), (0, rim))


def apex_grid(side: int) -> sp.csr_array:
    """Return a square grid, numbered by rows, and a last node joined to all others."""
    side = _at_least("side", side, 1)
    ids = numbered(side, side)
    return unweighted(ids.size + 1, *_grid_edges(ids), (ids.size, ids))


def k_tree(n: int, k: int, seed: int = 0) -> sp.csr_array:
    """Return a random graph of treewidth k: each node after the first k + 1 joins k nodes of an earlier clique."""
    k = _at_least("k", k, 1)
    nodes = numbered(1, _at_least("n", n, k + 1))[0]
    rng = np.random.default_rng(_at_least("seed", seed, 0))
    earlier, swapped = rng.integers(k, np.maximum(nodes, k + 1)), rng.integers(k + 1, size=n)
    joined = np.tile(np.arange(k), (n, 1))  # a node and its row are a clique
    for v in range(k + 1, n):
        joined[v] = joined[earlier[v]]
        if swapped[v] < k:
            joined[v, swapped[v]] = earlier[v]
    return unweighted(n, (nodes[:k, None], nodes[:k]), (nodes[k:, None], joined[k:]))


def expander(n: int, degree: int = 8, seed: int = 0) -> sp.csr_array:
    """Return the union of degree / 2 random Hamiltonian cycles. A repeated edge counts once."""
    nodes = numbered(1, _at_least("n", n, 3))[0]
    if _at_least("degree", degree, 4) % 2:
        raise InputError(f"degree must be even, not {degree}")
    rng = np.random.default_rng(_at_least("seed", seed, 0))
    cycles = np.array([rng.permutation(nodes) for _ in range(degree // 2)])
    return unweighted(n, (cycles, np.roll(cycles, 1, axis=1)))


def congested_grid(side: int) -> tuple[sp.csr_array, list[Nodes]]:
    """Return a square grid and `side` parts, at most two at a node, of which every two meet.

    Part i is row i with column i. So no fewer than `side` instances of disjoint parts cover them.
    """
    side = _at_least("side", side, 1)
    ids = numbered(side, side)
    return unweighted(ids.size, *_grid_edges(ids)), [np.union1d(ids[i], ids[:, i]) for i in range(side)]

"""One synchronous phase of Baswana and Sen's spanner."""

from __future__ import annotations

from lapsolver.kernels.shared.jit import Array, flat_kernel


@flat_kernel
def phase(
    rows: tuple[Array, Array, Array],
    rank: Array,
    alive: Array,
    cluster: Array,
    sampled: Array,
    nearest: Array,
    out: tuple[Array, Array, Array, Array],
) -> None:
    """Each node outside the `sampled` clusters joins the nearest, and keeps its shortest edge to each nearer one.

    `rows` is (indptr, neighbour, edge), and `rank` orders the edges by length. `nearest` is scratch, all -1.
    `out` is each node's new cluster (-1 for none) and count of kept edges, and the masks of kept and settled edges.
    """
    indptr, neighbour, edge = rows
    joined, added, chosen, dropped = out
    for v in range(cluster.size):
        if cluster[v] < 0 or sampled[cluster[v]]:
            continue
        limit, joined[v] = rank.size, -1
        for p in range(indptr[v], indptr[v + 1]):
            e, c = edge[p], cluster[neighbour[p]]
            if alive[e]:
                if nearest[c] < 0 or rank[e] < rank[nearest[c]]:
                    nearest[c] = e
                if sampled[c] and rank[e] < limit:
                    limit, joined[v] = rank[e], c
        for p in range(indptr[v], indptr[v + 1]):
            e, c = edge[p], cluster[neighbour[p]]
            if alive[e] and rank[nearest[c]] <= limit:
                dropped[e] = True
                if nearest[c] == e:
                    chosen[e] = True
                    added[v] += 1
        for p in range(indptr[v], indptr[v + 1]):
            if alive[edge[p]]:
                nearest[cluster[neighbour[p]]] = -1

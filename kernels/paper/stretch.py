"""Resistances of paths in a rooted forest, through its heavy paths."""

from __future__ import annotations

from lapsolver.kernels.shared.jit import Array, flat_kernel


@flat_kernel
def heavy_paths(order: Array, parent: Array, weight: Array, size: Array, labels: tuple[Array, Array, Array]) -> None:
    """Label each node with the top of its heavy path, the light edges above it, and its resistance to that top.

    `order` lists parents first, and `size` starts as ones.
    """
    top, light, along = labels
    for k in range(order.size - 1, -1, -1):
        if parent[order[k]] >= 0:
            size[parent[order[k]]] += size[order[k]]
    for v in order:
        above = parent[v]
        if above >= 0 and 2 * size[v] >= size[above]:
            top[v], light[v], along[v] = top[above], light[above], along[above] + 1 / weight[v]
        else:
            top[v], light[v], along[v] = v, light[above] + 1 if above >= 0 else 0, 0.0


@flat_kernel
def path_resistances(
    edges: Array, parent: Array, weight: Array, labels: tuple[Array, Array, Array], out: Array
) -> None:
    """Between the ends of each edge, which lie in one tree."""
    top, light, along = labels
    for e in range(out.size):
        u, v, total = edges[e, 0], edges[e, 1], 0.0
        while top[u] != top[v]:
            if light[u] < light[v]:
                u, v = v, u
            total += along[u] + 1 / weight[top[u]]
            u = parent[top[u]]
        out[e] = total + abs(along[u] - along[v])

"""Block elimination of an α-DD set F, with the Jacobi series in place of the inverse of L_FF.

L_FF = X + Y, where Y is the Laplacian of the edges inside F and X the diagonal of the weights that leave it. Then
Z = Σ (-X⁻¹Y)^i X⁻¹ has Z X 1 = 1, so that no current is lost however early the series is cut.

Vectors have shape (nodes, columns). `inside` and `outside` are CSR rows (indptr, indices, weights) for the nodes of
F; the first has indices into F, the second into the vector.
"""

from __future__ import annotations

from lapsolver.kernels.shared.jit import Array, flat_kernel, helper

Rows = tuple[Array, Array, Array]


@helper
def _series(inside: Rows, inverse: Array, terms: int, work: Array) -> None:
    """work[1] = Z work[0], for an odd number of terms past the first."""
    indptr, indices, weights = inside
    for term in range(terms + 1):
        new, old = 2 - term % 2, 1 + term % 2
        for i in range(inverse.size):
            for c in range(work.shape[2]):
                rest = work[0, i, c]
                if term:
                    for p in range(indptr[i], indptr[i + 1]):
                        rest -= weights[p] * (work[old, i, c] - work[old, indices[p], c])
                work[new, i, c] = rest * inverse[i]


@flat_kernel
def substitute(
    nodes: Array, inside: Rows, outside: Rows, inverse: Array, terms: int, forward: bool, work: Array, v: Array
) -> None:
    """Pass the demands of F on to the terminals, or in reverse recover its potentials from theirs."""
    indptr, indices, weights = outside
    for i in range(nodes.size):
        for c in range(v.shape[1]):
            demand = v[nodes[i], c]
            if not forward:
                for p in range(indptr[i], indptr[i + 1]):
                    demand += weights[p] * v[indices[p], c]
            work[0, i, c] = demand
    _series(inside, inverse, terms, work)
    for i in range(nodes.size):
        for c in range(v.shape[1]):
            if forward:
                for p in range(indptr[i], indptr[i + 1]):
                    v[indices[p], c] += weights[p] * work[1, i, c]
            else:
                v[nodes[i], c] = work[1, i, c]

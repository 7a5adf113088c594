"""Random systems: graph families composed with each other, then weighted, grounded and shuffled."""

import numpy as np
import scipy.sparse as sp
from hypothesis import strategies as st
from oracle import edges_of, from_edges

from lapsolver import gallery

seeds = st.integers(0, 2**32 - 1)


def families(most):
    sizes = st.integers(20, most)
    return st.one_of(
        st.builds(gallery.grid, st.integers(2, int(most**0.5)), st.integers(8, int(most**0.5))),
        st.builds(gallery.mesh, sizes, seeds),
        st.builds(gallery.expander, sizes, st.sampled_from([4, 8]), seeds),
        st.builds(gallery.power_law, sizes, st.integers(2, 8), seed=seeds),
        st.builds(gallery.tree, sizes, st.integers(0, 40), seeds),
        st.builds(gallery.small_world, sizes, seed=seeds),
        st.builds(gallery.k_tree, sizes, st.integers(1, 5), seeds),
        st.builds(gallery.cliques, st.integers(1, 12), st.integers(1, 20)),
        st.builds(gallery.wheel, sizes),
        st.builds(gallery.path, st.integers(1, most)),
    )


@st.composite
def systems(draw, most=600, decades=(0, 1, 3, 6, 9)):
    """A Laplacian or SDDM matrix."""
    rng = np.random.default_rng(draw(seeds))
    pieces = draw(st.lists(families(most), min_size=1, max_size=3))
    L = sp.block_diag(pieces)
    if draw(st.booleans()) and L.shape[0] < most:
        L = sp.kronsum(L, gallery.path(draw(st.integers(2, 3))))
    n, (u, v, _) = L.shape[0], edges_of(L)
    keep = rng.random(len(u)) < draw(st.sampled_from([1, 1, 0.9, 0.6]))
    bridges = rng.integers(n, size=(2, draw(st.sampled_from([0, 0, 1, 10]))))
    bridges = bridges[:, bridges[0] != bridges[1]]
    u, v = np.r_[u[keep], bridges[0]], np.r_[v[keep], bridges[1]]
    spread = draw(st.sampled_from(decades))
    w = 10 ** (spread * (rng.random(len(u)) - 0.5))
    leak = 10 ** (spread * (rng.random(n) - 0.5)) * (rng.random(n) < draw(st.sampled_from([0, 0, 0.002, 0.05, 1])))
    order = rng.permutation(n) if draw(st.booleans()) else np.arange(n)
    return from_edges(n, order[u], order[v], w, leak) * draw(st.sampled_from([1, 1, 2.0**-70, 2.0**90]))

"""The graphs of the asv suite. It uses the installed package alone, so that it can run against any commit."""

import numpy as np
import scipy.sparse as sp

from lapsolver import gallery

GRAPHS = {
    "grid": lambda: gallery.grid(400, 400),
    "contrast": lambda: gallery.reweighted(gallery.grid(400, 400), 6),
    "mesh": lambda: gallery.mesh(100_000),
    "near_tree": lambda: gallery.tree(300_000, 15_000),
    "expander": lambda: gallery.expander(80_000),
    "cliques": lambda: gallery.cliques(40, 120),
}


def demand(L: sp.csr_array, *columns: int) -> np.ndarray:
    b = np.random.default_rng(0).standard_normal((L.shape[0], *columns))
    return b - b.mean(axis=0)

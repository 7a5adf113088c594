"""`auto` does not try Jacobi on a graph of small cliques, however fast its balls grow."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

from lapsolver import Solver, gallery, laplacian
from lapsolver.kernels.solver.cliques import share_in_cliques


def collaborations(authors, papers):
    """Each paper has a few authors of its own and three who are often asked."""
    random = np.random.default_rng(0)
    regulars = (authors * random.random((papers, 3)) ** 3).astype(int)
    newcomers = np.repeat(np.arange(papers), random.integers(0, 4, papers))
    paper = np.r_[np.repeat(np.arange(papers), 3), newcomers]
    author = np.r_[regulars.ravel(), authors + np.arange(newcomers.size)]
    wrote = sp.csr_array((np.ones(paper.size), (author, paper)))
    return laplacian((wrote @ wrote.T) > 0)


@pytest.mark.parametrize(
    ("graph", "share"),
    [(nx.complete_graph(9), 1), (nx.complete_graph(3), 1), (nx.grid_2d_graph(9, 9), 0), (nx.star_graph(5), 0)],
)
def test_the_share_of_nodes_in_cliques(graph, share):
    L = laplacian(graph)
    assert share_in_cliques(L.indptr.view(np.uint32), L.indices.view(np.uint32), L.data) == share


def test_communities_rule_jacobi_out_and_hubs_alone_do_not():
    assert "(jacobi)" not in repr(Solver(collaborations(8000, 8000)))
    assert "(jacobi)" in repr(Solver(gallery.power_law(15_000, 16)))

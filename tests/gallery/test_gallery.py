import networkx as nx
import numpy as np
import pytest
from oracle import edges_of

from lapsolver import InputError, gallery, laplacian


def as_graph(L):
    return nx.Graph(np.column_stack(edges_of(L)[:2]).tolist())


def test_lattices_match_networkx():
    assert (gallery.grid(4, 5) != laplacian(nx.grid_2d_graph(4, 5))).nnz == 0
    assert (gallery.path(7) != laplacian(nx.path_graph(7))).nnz == 0
    assert nx.is_isomorphic(as_graph(gallery.grid(2, 3, 4)), nx.grid_graph([2, 3, 4]))


def test_each_family_has_its_defining_property():
    assert nx.is_tree(as_graph(gallery.tree(200)))
    assert nx.is_planar(as_graph(gallery.mesh(200))) and gallery.mesh(200).diagonal().mean() > 5.5
    assert gallery.nearest_neighbours(200, 5).diagonal().min() == 5
    assert gallery.power_law(2000).diagonal().max() > 100
    assert nx.is_isomorphic(as_graph(gallery.small_world(30, 2, 0)), nx.circulant_graph(30, [1, 2]))
    assert sorted(map(len, nx.find_cliques(as_graph(gallery.cliques(3, 5))))) == [2, 2, 2, 5, 5, 5]


def test_a_surface_has_negative_weights_and_no_negative_energy():
    L = gallery.surface(400)
    assert 0.1 < (edges_of(L)[2] < 0).mean() < 0.2 and nx.is_planar(as_graph(L))
    values = np.linalg.eigvalsh(L.toarray())
    assert abs(values[0]) < 1e-12 < values[1]


def test_reweighting_spans_its_decades_and_follows_its_seed():
    L = gallery.grid(30, 30)
    weights = edges_of(gallery.reweighted(L, 6))[2]
    assert 1e-3 <= weights.min() < 2e-3 and 500 < weights.max() <= 1e3
    assert (gallery.reweighted(L, 6, 1) != gallery.reweighted(L, 6, 1)).nnz == 0


@pytest.mark.parametrize("make", [gallery.grid, lambda: gallery.grid(10**6, 10**6), lambda: gallery.mesh(2.5)])
def test_bad_sizes(make):
    with pytest.raises(InputError):
        make()


def test_a_narrow_integer_gives_the_same_graph():
    assert (gallery.power_law(np.int16(6000)) != gallery.power_law(6000)).nnz == 0
    assert (gallery.nearest_neighbours(200, np.int8(127)) != gallery.nearest_neighbours(200, 127)).nnz == 0


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("rewired", lambda: gallery.small_world(9, rewired="some")),
        ("rewired", lambda: gallery.small_world(9, rewired=1.5)),
        ("decades", lambda: gallery.reweighted(gallery.path(3), None)),
        ("exponent", lambda: gallery.power_law(100, exponent=1.0001)),
    ],
)
def test_a_bad_number_is_named(name, make):
    with pytest.raises(InputError, match=name):
        make()

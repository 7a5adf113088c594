"""`laplacian` of arrays of edges and of pandas tables, against networkx."""

import networkx as nx
import numpy as np
import pytest

from lapsolver import InputError, laplacian

GRAPH = nx.karate_club_graph()
EDGES = list(GRAPH.edges(data="weight"))


def same(L, graph=GRAPH, **options):
    return L.dtype == np.float64 and not (L - nx.laplacian_matrix(graph, **options)).count_nonzero()


def test_arrays_of_edges():
    array = np.array(EDGES)
    assert (
        same(laplacian(EDGES)) and same(laplacian(array * 1.0)) and same(laplacian(np.r_[array, array[:, [1, 0, 2]]]))
    )
    assert same(laplacian(array[:, :2]), weight=None) and same(laplacian(array, weight=None), weight=None)
    assert same(laplacian(array[:, ::-1], end_columns=(2, 3)))
    assert laplacian([(0, 3)], nodes=5).diagonal().tolist() == [1, 0, 0, 1, 0]
    assert laplacian([("b", "c", 2), ("a", "b", 5)]).diagonal().tolist() == [5, 7, 2]
    assert laplacian([("b", "c", 2), ("a", "b", 5)], nodes="cxab").diagonal().tolist() == [2, 0, 5, 7]
    assert laplacian(np.empty((0, 2), int), nodes=2).shape == (2, 2)
    with pytest.warns(UserWarning, match="parallel"):
        assert laplacian([(0, 1, 2), (0, 1, 3)])[0, 0] == 5


def test_a_square_array_is_a_matrix_and_the_refusal_leads_to_the_edges():
    assert laplacian([[0, 2], [2, 0]]).shape == (2, 2)
    triangle = [(0, 1, 5), (1, 2, 6), (2, 0, 7)]
    with pytest.raises(InputError, match=r"end_columns=\(1, 2\)"):
        laplacian(triangle)
    assert laplacian(triangle, end_columns=(1, 2)).diagonal().tolist() == [12, 11, 13]


@pytest.mark.parametrize(
    ("edges", "options"),
    [
        ([(0, -1)], {}),
        ([(0, 1.5)], {}),
        ([(0, 10**12)], {}),
        ([(0, 1, -2)], {}),
        ([(0, 1, np.nan)], {}),
        ([(0, 1, 1j)], {}),
        ([("a", "b", "c")], {}),
        ([(0, 5)], {"nodes": 3}),
        ([("a", 1)], {}),
        ([(0, 1)], {"nodes": [0, 1, 1]}),
        (np.ones((5, 4)), {}),
        (np.eye(4), {"nodes": 4}),
    ],
)
def test_faulty_edges(edges, options):
    with pytest.raises(InputError):
        laplacian(edges, **options)


def test_pandas_tables():
    pytest.importorskip("pandas")
    frame = nx.to_pandas_edgelist(GRAPH)
    assert same(laplacian(frame)) and same(laplacian(frame, weight=None), weight=None)
    assert same(laplacian(nx.to_pandas_adjacency(GRAPH)))
    lines = frame.set_axis(["who", "whom", "siemens"], axis=1).reset_index(names="id")
    assert same(laplacian(lines, weight="siemens")) and same(
        laplacian(lines, weight="siemens", end_columns=("whom", "who"))
    )
    with pytest.warns(UserWarning, match="weight='siemens'"):
        assert same(laplacian(lines), weight=None)
    named = nx.les_miserables_graph()
    assert same(laplacian(nx.to_pandas_edgelist(named)), named, nodelist=sorted(named))
    assert same(laplacian(nx.to_pandas_edgelist(named), nodes=list(named)), named)
    assert laplacian(frame[:3]).shape == (4, 4)
    for faulty, options in [(frame.where(frame != 5), {}), (frame, {"weight": "w"}), (frame[["source"]], {})]:
        with pytest.raises(InputError):
            laplacian(faulty, **options)

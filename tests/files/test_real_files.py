import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from saving import check_form
from scipy.sparse.csgraph import connected_components

from lapsolver import InputError
from lapsolver._files import read_graph

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("name", "kind", "counts"),
    [
        ("luxembourg.mtx", "adjacency", (114599, 119666, 1)),
        ("EVA.mtx", "adjacency", (8497, 6711, 1967)),
        ("rome99.gr", "adjacency", (3353, 4444, 22)),
        ("power.graph", "adjacency", (4941, 6594, 1)),
        ("wing.graph", "adjacency", (62032, 121544, 1)),
        ("astro-ph.graph", "adjacency", (16706, 121251, 1029)),
        ("wiki-Vote.txt", "adjacency", (7115, 100762, 24)),
        ("foodweb-baydry.konect", "adjacency", (128, 2106, 1)),
        ("ca-GrQc.txt", "adjacency", (5242, 14484, 355)),
        ("email-Enron.txt.gz", "adjacency", (36692, 183831, 1065)),
        ("sgNetworkVerify1_graph_conductances.txt", "adjacency", (67, 163, 4)),
        ("gr_30_30.mtx", "system", (900, 3422, 1)),
        ("nos7.mtx", "system", (729, 1944, 1)),
        ("1138_bus.mtx", "system", (1138, 1458, 1)),
    ],
)
def test_counts(data, name, kind, counts):
    graph = read_graph(data / name)
    check_form(graph)
    assert (graph.kind, graph.nodes.dtype) == (kind, np.int64)
    assert (len(graph.nodes), sp.triu(graph.matrix, 1).nnz, connected_components(graph.matrix)[0]) == counts


@pytest.mark.parametrize("name", ["gr_30_30.mtx", "1138_bus.mtx"])
def test_systems_are_what_scipy_reads(data, name):
    assert (read_graph(data / name).matrix != sp.csr_array(scipy.io.mmread(data / name, spmatrix=False))).nnz == 0


def test_pairs_in_both_triangles_count_once(data):
    assert set(sp.triu(read_graph(data / "EVA.mtx").matrix, 1).data) == {-1}


def test_asymmetry_is_refused_under_the_files_ids(data):
    with pytest.raises(InputError, match=r"line 16346.*not symmetric: entry \(2913, 2914\)"):
        read_graph(data / "add32.mtx")
    assert (data / "add32.mtx").read_text().splitlines()[16345].startswith("2913 2914 ")

"""What the tests of the readers share. Import it only from this folder."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp

from lapsolver import InputError
from lapsolver._files import read_graph


def save(folder, content, name="graph.txt"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(folder, content, name="graph.txt", warns=None, **options):
    """Read a graph that gives no warning, or else one that holds the words `warns`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        graph = read_graph(save(folder, content, name), **options)
    messages = [str(warning.message) for warning in caught]
    assert set(messages) <= set(graph.notes)
    assert any(warns in message for message in messages) if warns else not messages, messages
    check_form(graph)
    return graph


def refused(folder, content, match, name="graph.txt", **options):
    with pytest.raises(InputError, match=match) as caught:
        read_graph(save(folder, content, name), **options)
    assert name in str(caught.value)


def check_form(graph):
    matrix = graph.matrix
    assert isinstance(matrix, sp.csr_array)
    assert matrix.indices.dtype == matrix.indptr.dtype == np.int32
    assert matrix.shape == (len(set(graph.nodes.tolist())),) * 2
    assert sp.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape).has_canonical_format
    assert np.isfinite(matrix.data).all()
    assert matrix.data.all()
    if graph.kind == "adjacency":
        assert (matrix != matrix.T).nnz == 0
        assert (abs(matrix.sum(axis=1)) <= 1e-12 * matrix.diagonal()).all()


def edges(graph):
    """The conductances by pair of ids, the smaller first."""
    upper, nodes = sp.triu(graph.matrix, 1).tocoo(), graph.nodes.tolist()
    return {tuple(sorted((nodes[i], nodes[j]))): -w for i, j, w in zip(upper.row, upper.col, upper.data, strict=True)}

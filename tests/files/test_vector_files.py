import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from saving import save
from specimens import written

from lapsolver import InputError
from lapsolver._files import read_pairs, read_vector

NODES = np.array([1, 2, 3])
NAMES = np.array(["Bern", "New York", "Zürich"])
BLOCK = [[1.5, 4], [0, 5], [-2, 6]]


@pytest.mark.parametrize(
    ("content", "nodes", "options", "expected"),
    [
        ("3 -2\n1 1.5\n", NODES, {}, [1.5, 0, -2]),
        ("3.0e+00 -2\n1.0e+00 1.5\n", NODES, {}, [1.5, 0, -2]),
        ("3 -2\n", NODES, {"missing": np.nan}, [np.nan, np.nan, -2]),
        ("30 -2\n10 1.5\n", np.array([30, 20, 10]), {}, [-2, 0, 1.5]),
        ("Currents\n\nVALUE;Node\r\n−2;3\r\n0;2\r\n1,5;1\r\n".encode("utf-16"), NODES, {}, [1.5, 0, -2]),
        ("Zürich,-2\nNew York,0\nBern,1.5\n", NAMES, {}, [1.5, 0, -2]),
        ("node,a,b\n2,0,5\n1,1.5,4\n3,-2,6\n", NODES, {}, BLOCK),
        ("1.5\n0\n-2\n", NODES, {}, [1.5, 0, -2]),
        ("b\n1.5\n0\n-2\n", NODES, {}, [1.5, 0, -2]),
        ("1,5\n0\n-2,0\n", NODES, {"decimal": ","}, [1.5, 0, -2]),
        ("3 4\n1 5\n2 6\n", NODES, {"ids": True}, [5, 6, 4]),
        ("3 4\n1 5\n2 6\n", NODES, {"ids": False}, [[3, 4], [1, 5], [2, 6]]),
        (written(np.save, np.array([1, 0, -2])), NODES, {}, [1, 0, -2]),
        (written(np.save, np.asfortranarray(BLOCK)), NODES, {}, BLOCK),
        (written(scipy.io.mmwrite, np.array(BLOCK)), NODES, {}, BLOCK),
        (written(scipy.io.mmwrite, sp.coo_array(np.array(BLOCK)[:, :1])), NODES, {}, [1.5, 0, -2]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_values(tmp_path, content, nodes, options, expected):
    values = read_vector(save(tmp_path, content), nodes, **options)
    assert values.dtype == np.float64
    assert np.array_equal(values, expected, equal_nan=True)


@pytest.mark.parametrize(
    ("text", "nodes", "warns", "expected"),
    [
        ("3 4\n1 5\n2 6\n", NODES, "read as node ids.*--no-ids", [5, 6, 4]),
        ("1.5 4\n0 5\n-2 6\n", NODES, "read as values", BLOCK),
        ("1.5 0 -2\n", NODES, "read as values", [1.5, 0, -2]),
        ("1\n2\n3\n", NAMES, r"row order \(Bern", [1, 2, 3]),
        ("node,remark,b\n1,in,4\n", NODES, "'remark'", [4, 0, 0]),
    ],
)
def test_guesses_are_never_silent(tmp_path, text, nodes, warns, expected):
    with pytest.warns(UserWarning, match=warns):
        assert read_vector(save(tmp_path, text), nodes).tolist() == expected


@pytest.mark.parametrize(
    ("content", "nodes", "match"),
    [
        ("1 1\n9 -1\n", NODES, "line 2: the graph has no node '9'"),
        ("0 1\n1 0\n2 -1\n", NODES, "line 1: the graph has no node '0'.*--no-ids"),
        ("1,5\n-1,5\n0,0\n", NODES, "--decimal"),
        ("1 1\n1.0 -1\n", NODES, "line 2: node '1' already has a value on line 1"),
        ("Bern,1\nChur,2\n", NAMES, "line 2: the graph has no node 'Chur'"),
        ("Bern,one\nZürich,2\n", NAMES, "line 1"),
        ("1\n2\n", NODES, "3 nodes"),
        ("1\ninf\n2\n", NODES, "line 2.*finite"),
        ("#DIV/0!\n1\n2\n", NODES, "line 1: '#DIV/0!'"),
        (written(np.save, np.array([1, np.nan, 2])), NODES, "node 2 is nan"),
        (written(np.save, np.ones(3) * 1j), NODES, "complex"),
        (written(scipy.io.mmwrite, np.ones((4, 1))), NODES, "3 nodes"),
    ],
)
def test_refusals(tmp_path, content, nodes, match):
    with pytest.raises(InputError, match=match):
        read_vector(save(tmp_path, content), nodes)


@pytest.mark.filterwarnings("error")
def test_pairs(tmp_path):
    assert read_pairs(save(tmp_path, "# pairs\n3 1\n2 2\n3 1\n"), NODES).tolist() == [[2, 0], [1, 1], [2, 0]]
    assert read_pairs(save(tmp_path, "To;From;R\nBern;New York;1,5\n"), NAMES).tolist() == [[1, 0]]
    assert read_pairs(save(tmp_path, "u v\n"), np.array(["u", "v"])).tolist() == [[0, 1]]
    with pytest.raises(InputError, match="line 2: the graph has no node '4'"):
        read_pairs(save(tmp_path, "1 2\n1 4\n"), NODES)


def test_pairs_under_an_unknown_header(tmp_path):
    with pytest.raises(InputError, match=r"line 1.*'home'.*header"):
        read_pairs(save(tmp_path, "home,away\nBern,Zürich\n"), NAMES)

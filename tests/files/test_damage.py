"""A damaged file gives a valid result or an InputError, and nothing else."""

import contextlib
import gzip
import io
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from saving import check_form, save
from specimens import LAPLACIAN, SHAPES, SPECIMENS, written

from lapsolver import InputError
from lapsolver._files import read_graph, read_pairs, read_vector

FILES = SPECIMENS | {
    "a.txt.gz": gzip.compress(SPECIMENS["a.txt"], mtime=0),
    "names.csv": "Title\nfrom;to;w\nZürich;Bern;1,5\nBern;'=1;2\n".encode("utf-16"),
    "a.sif": b"a pp b c\nb pd c\nd\n",
    "r.txt": b'"a" "b" "w"\n"1" "x" "y" 2\n"2" "y" "z" 3\n',
    "system.txt": b"2 2 3\n1 1 2\n2 1 -1\n2 2 2\n",
    "networkx.txt": b"a b {'weight': 2}\nb c {}\n",
}
VECTORS = {
    "b.csv": b"node,x,y\n1,2.5,1\n3,-1,0\n",
    "b.txt": b"1\n2\n3\n4\n",
    "pairs.txt": b"1 2\n2 3\n3 4\n4 1\n",
    "b.mtx": b"%%MatrixMarket matrix coordinate real general\n4 1 2\n1 1 3\n2 1 4\n",
    "b.npy": written(np.save, LAPLACIAN),
}
PIECES = [*(bytes([byte]) for byte in b'\n\r\t ,;"#%-.0129e\0\xff'), b"nan", b"1e308", b"9" * 12, b"9" * 5000, b""]
pieces = st.sampled_from(PIECES) | st.binary(max_size=4) | st.text(max_size=2).map(str.encode)
edits = st.lists(st.tuples(st.integers(0, 10**4), st.sampled_from([None, None, 0, 1, 5, 10**4]), pieces), max_size=4)


def damaged(content, edits):
    for place, length, piece in edits:
        at = place % (len(content) + 1)
        content = content[:at] + piece + content[at + (len(piece) if length is None else length) :]
    return content


@contextlib.contextmanager
def only_input_errors():
    with warnings.catch_warnings(), contextlib.suppress(InputError):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.mark.parametrize("name", FILES)
@given(edits, st.sampled_from([{}, {"kind": "system"}, {"weights": "resistance"}, {"repeats": "error"}]))
def test_damaged_graph(folder, name, edits, options):
    with only_input_errors():
        check_form(read_graph(save(folder, damaged(FILES[name], edits), name), **options))


@pytest.mark.parametrize("name", SHAPES)
@given(edits)
def test_damaged_mesh_or_raster(folder, name, edits):
    with only_input_errors():
        assert np.isfinite(read_graph(save(folder, damaged(SHAPES[name], edits), name)).matrix.data).all()


@pytest.mark.parametrize("name", [name for name in FILES if name.endswith(".npz")])
@given(st.integers(0, 9), st.integers(0, 99), st.sampled_from([-1, 0, 3, 5, 2**31, 2**62, 0.5, np.nan, None]))
def test_npz_with_damaged_arrays(folder, name, which, place, value):
    arrays = dict(np.load(io.BytesIO(FILES[name])))
    key = sorted(set(arrays) - {"format"})[which % (len(arrays) - 1)]
    if value is None:
        arrays[key] = arrays[key].ravel()[1:]
    else:
        arrays[key] = arrays[key].astype(np.result_type(arrays[key], type(value)))
        arrays[key].flat[place % arrays[key].size] = value
    with only_input_errors():
        check_form(read_graph(save(folder, written(np.savez, **arrays), name)))


@pytest.mark.parametrize("name", VECTORS)
@given(edits, st.sampled_from([np.arange(1, 5), np.array(["1", "2", "3", "x"])]), st.sampled_from([None, True, False]))
def test_damaged_vector_or_pairs(folder, name, edits, nodes, ids):
    path = save(folder, damaged(VECTORS[name], edits), name)
    with only_input_errors():
        values = read_vector(path, nodes, ids=ids)
        assert len(values) == 4
        assert np.isfinite(values).all()
    with only_input_errors():
        pairs = read_pairs(path, nodes)
        assert pairs.shape[1] == 2
        assert np.isin(pairs, range(4)).all()

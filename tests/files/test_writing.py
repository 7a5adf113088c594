import csv
import io
import os
import stat
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from saving import save

from lapsolver import InputError
from lapsolver._files import atomic, read_graph, read_pairs, read_vector, write_table

NAMES = np.array(
    ["=1+1", "'=1+1", "+x", "-x", "@x", "<b>", "a,b", 'a"b', "#tag", "%", "a\nb", "a;b", "東京", "node", "007"]
)


@pytest.mark.parametrize("name", ["x.csv", "x.tsv"])
@pytest.mark.filterwarnings("error")
def test_names_stay_text_and_are_matched_back(tmp_path, name):
    path, values = tmp_path / name, np.arange(len(NAMES)) - 3.5
    write_table(path, {"node": NAMES, "potential": values})
    with path.open(encoding="utf-8", newline="") as stream:
        cells = [row[0] for row in csv.reader(stream, delimiter="," if name == "x.csv" else "\t")]
    assert cells[1:8] == ["'=1+1", "''=1+1", "'+x", "'-x", "'@x", "<b>", "a,b"]
    assert read_vector(path, NAMES[::-1]).tolist() == values[::-1].tolist()
    write_table(path, {"source": NAMES[:-1], "target": NAMES[1:]})
    assert read_pairs(path, NAMES).tolist() == [[row, row + 1] for row in range(len(NAMES) - 1)]
    assert read_graph(path).nodes.tolist() == sorted(NAMES)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_floats_round_trip(tmp_path_factory, values):
    path, nodes = tmp_path_factory.getbasetemp() / "x.csv", np.arange(len(values)) - 2
    write_table(path, {"node": nodes, "potential": values})
    assert read_vector(path, nodes).tolist() == values


def test_streams_and_npy(tmp_path):
    columns = {"node": np.array([-1, 2]), "x": np.array([0.1, np.inf])}
    text, binary = io.StringIO(), io.BytesIO()
    write_table(text, columns)
    write_table(binary, columns)
    assert text.getvalue() == binary.getvalue().decode() == "node,x\n-1,0.1\n2,inf\n"
    write_table(tmp_path / "x.NPY", columns)
    assert np.load(tmp_path / "x.NPY").tolist() == [0.1, np.inf]
    write_table(tmp_path / "x.npy", columns | {"y": [1.0, 2.0]})
    assert np.load(tmp_path / "x.npy").tolist() == [[0.1, 1], [np.inf, 2]]
    with pytest.raises(InputError, match="one length"):
        write_table(text, columns | {"y": [1.0]})


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_failure_leaves_the_old_file(tmp_path, failure):
    path = save(tmp_path, "old")
    with pytest.raises(failure), atomic(path) as stream:
        stream.write(b"new")
        raise failure
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_unusable_targets(tmp_path):
    for path in (tmp_path, tmp_path / "absent" / "x.csv", f"{tmp_path}/new/"):
        with pytest.raises(InputError, match="cannot be written"):
            write_table(path, {"x": [1]})
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="links, modes and devices")
class TestPosix:
    def test_links_and_permissions_are_kept(self, tmp_path):
        path, link = save(tmp_path, "old"), tmp_path / "link"
        usual = path.stat().st_mode
        path.chmod(0o660)
        link.symlink_to(path)
        write_table(link, {"x": [1]})
        assert link.is_symlink()
        assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("x\n1\n", 0o660)
        write_table(tmp_path / "new", {"x": [1]})
        assert (tmp_path / "new").stat().st_mode == usual

    def test_a_pipe_is_written_not_replaced(self, tmp_path):
        os.mkfifo(tmp_path / "pipe")
        with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
            write_table(tmp_path / "pipe", {"x": [1]})
            assert reader.read() == b"x\n1\n"

    def test_redirected_output_stays_in_order(self, tmp_path):
        script = "from lapsolver._files import *; print('a'); write_table('/dev/stdout', {'x': [1]}); print('b')"
        with (tmp_path / "log").open("w") as log:
            subprocess.run([sys.executable, "-c", script], stdout=log, check=True)
        assert (tmp_path / "log").read_text() == "a\nx\n1\nb\n"

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from saving import edges, read, refused
from specimens import ADJACENCY, LAPLACIAN, SPECIMENS, written

from lapsolver._files import voice

GENERAL = "%%MatrixMarket matrix coordinate real general\n"
SYMMETRIC = "%%MatrixMarket matrix coordinate real symmetric\n"


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def tarred(members):
    stream = io.BytesIO()
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        for name, content in members.items():
            item = tarfile.TarInfo(name)
            item.size = len(content)
            archive.addfile(item, io.BytesIO(content))
    return stream.getvalue()


@pytest.mark.parametrize("name", SPECIMENS)
def test_each_format_plain_and_packed(tmp_path, name):
    content = SPECIMENS[name]
    packed = {
        "": content,
        ".gz": gzip.compress(content),
        ".BZ2": bz2.compress(content),
        ".xz": lzma.compress(content),
        ".zip": zipped({name: content, "README.txt": b"x", f"__MACOSX/._{name}": b"x"}),
        ".tar.gz": tarred({name: content}),
    }
    first = 0 if name.endswith((".npz", ".npy")) else 1
    for suffix, data in packed.items():
        graph = read(tmp_path, data, name + suffix, weights="conductance")
        assert graph.kind == "adjacency"
        assert graph.nodes.tolist() == list(range(first, first + 4))
        assert np.array_equal(graph.matrix.toarray(), LAPLACIAN)


@pytest.mark.parametrize("name", [name for name in SPECIMENS if not name.endswith((".npz", ".npy", ".mat"))])
@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("ascii", " \r")])
def test_text_formats_as_windows_saves_them(tmp_path, name, encoding, end):
    content = (SPECIMENS[name].decode() + "\n\n").replace("\n", end).encode(encoding)
    assert np.array_equal(read(tmp_path, content, name.upper(), weights="conductance").matrix.toarray(), LAPLACIAN)


def test_archives(tmp_path):
    members = {"net/net_b.mtx": b"", "net/net.mtx": SPECIMENS["a.mtx"], "net/net_nodename.txt": b""}
    assert np.array_equal(read(tmp_path, tarred(members), "net.tar.gz").matrix.toarray(), LAPLACIAN)
    assert edges(read(tmp_path, tarred({"n/meta.n": b"x", "n/out.n": b"1 2\n"}), "n.tgz")) == {(1, 2): 1}
    refused(tmp_path, zipped({"a.txt": b"1 2\n", "b.txt": b"1 3\n"}), "2 data files.*'a.txt'")
    refused(tmp_path, zipped({"[Content_Types].xml": b""}), "not a valid workbook", "book.xlsx")
    refused(tmp_path, gzip.compress(b"1 2\n" * 100)[:-9], "truncated")


def test_content_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(voice, "byte_limit", lambda: 1000)
    refused(tmp_path, gzip.compress(b"1 2\n" * 1000), "over 1,000 bytes")
    refused(tmp_path, b"1 2\n" * 1000, "over 1,000 bytes")


@pytest.mark.parametrize(
    ("matrix", "kind"),
    [
        (LAPLACIAN, "system"),
        (LAPLACIAN + np.eye(4), "system"),
        (-LAPLACIAN, "system"),
        (abs(LAPLACIAN), "system"),
        (np.eye(4), "system"),
        (ADJACENCY, "adjacency"),
        (ADJACENCY + np.diag([1, 0, 0, 0]), "adjacency"),
    ],
)
@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("layout", [np.asarray, sp.coo_array])
def test_kind_of_a_matrix(tmp_path, matrix, kind, symmetry, layout):
    graph = read(tmp_path, written(scipy.io.mmwrite, layout(matrix), symmetry=symmetry))
    assert (graph.kind, graph.format) == (kind, "mtx")
    assert f"{kind} matrix" in graph.notes[0]
    assert np.array_equal(graph.matrix.toarray(), matrix if kind == "system" else LAPLACIAN)


def test_kind_is_overridden(tmp_path):
    dominant = written(scipy.io.mmwrite, abs(LAPLACIAN))
    assert np.array_equal(read(tmp_path, dominant, kind="adjacency").matrix.toarray(), LAPLACIAN)
    weak = written(scipy.io.mmwrite, ADJACENCY + np.eye(4))
    assert read(tmp_path, weak, warns="--kind system").kind == "adjacency"
    assert np.array_equal(read(tmp_path, weak, kind="system").matrix.toarray(), ADJACENCY + np.eye(4))
    assert read(tmp_path, "a a 2\nb a -1\nb b 3\n", kind="system").matrix.toarray().tolist() == [[2, -1], [-1, 3]]


def test_triangles_and_duplicates(tmp_path):
    assert edges(read(tmp_path, SYMMETRIC.upper() + "3 3 3\n1 2 5\n2 1 5\n2 3 1D0\n")) == {(1, 2): 5, (2, 3): 1}
    both = read(tmp_path, SYMMETRIC + "2 2 4\n1 1 2\n1 2 -1\n2 1 -1\n2 2 2\n")
    assert both.matrix.toarray().tolist() == [[2, -1], [-1, 2]]
    assert read(tmp_path, GENERAL + "1 1 2\n1 1 2\n1 1 3\n", warns="added").matrix.toarray().tolist() == [[5]]
    assert edges(read(tmp_path, GENERAL + "2 2 3\n1 2 1\n1 2 2\n2 1 3\n", warns="added")) == {(1, 2): 3}
    assert edges(read(tmp_path, GENERAL + "2 2 1\n1 2 4\n", warns="undirected")) == {(1, 2): 4}
    assert read(tmp_path, GENERAL + "2 2 0\n").matrix.shape == (2, 2)
    assert read(tmp_path, GENERAL + "0 0 0\n").matrix.shape == (0, 0)


@pytest.mark.parametrize("name", ["m.mtx", "m.txt"])
def test_no_banner(tmp_path, name):
    body = "2 2 3\n1 1 2\n2 1 -1\n2 2 2\n"
    assert read(tmp_path, body, name, warns="no banner").matrix.toarray().tolist() == [[2, -1], [-1, 2]]
    assert read(tmp_path, "5 5 1\n2 1\n", name, warns="no banner").nodes.tolist() == [1, 2, 3, 4, 5]
    refused(tmp_path, "3 3 9\n2 1 1\n3 2 1\n", "truncated", name)
    assert edges(read(tmp_path, "3 3 9\n2 1 1\n", name, format="edgelist")) == {(1, 2): 1}


def test_metis_variants(tmp_path):
    graph = read(tmp_path, "% c\n4 1\n\n 3\n% c\n 2\n\n", "g.graph")
    assert (graph.nodes.tolist(), edges(graph)) == ([1, 2, 3, 4], {(2, 3): 1})
    assert edges(read(tmp_path, "2 1 111 2\n9 8 7 2 5\n9 8 7 1 5\n", format="metis")) == {(1, 2): 5}


def test_dimacs_variants(tmp_path):
    assert edges(read(tmp_path, "C x\nP EDGE 3 1\nE 1 3\n")) == {(1, 3): 1}
    assert edges(read(tmp_path, "p tw 3 1\n1 3\n")) == {(1, 3): 1}
    assert edges(read(tmp_path, "p max 3 1\nn 1 s\nn 3 t\na 1 3 4\n")) == {(1, 3): 4}
    assert edges(read(tmp_path, "p sp 3 1\na 1 3 4\n", warns="lengths")) == {(1, 3): 4}
    assert edges(read(tmp_path, "p sp 3 1\na 1 3 4\n", weights="resistance")) == {(1, 3): 0.25}


def test_markup(tmp_path):
    graph = nx.MultiGraph([("z", "<b>", {"weight": 2.0, "r": 4}), ("z", "<b>", {"weight": 3.0, "r": 4})])
    graph.add_node("é")
    for write in (nx.write_graphml, nx.write_gml):
        content = written(lambda stream, graph, write=write: write(graph, stream), graph)
        found = read(tmp_path, content, warns="parallel")
        assert (found.nodes.tolist(), edges(found)) == (["z", "<b>", "é"], {("<b>", "z"): 5})
        assert edges(read(tmp_path, content, weight_column="r", repeats="max")) == {("<b>", "z"): 4}
        refused(tmp_path, content, "no edge has the attribute 'x'", weight_column="x")
    gml = "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 value {} ] ]"
    assert edges(read(tmp_path, gml.format("1e-5"))) == {(1, 2): 1e-5}
    refused(tmp_path, gml.format("-1"), r"\(1, 2\).*negative")
    refused(tmp_path, gml.format('"high"'), "'high'")


def test_single_precision_systems_stay_single(tmp_path):
    single = (LAPLACIAN / 3).astype(np.float32)
    for content in (written(sp.save_npz, sp.csr_array(single)), written(scipy.io.savemat, {"L": single})):
        matrix = read(tmp_path, content).matrix
        assert matrix.dtype == np.float32
        assert np.array_equal(matrix.toarray(), single)
    assert read(tmp_path, written(np.save, ADJACENCY.astype(">f4"))).matrix.dtype == np.float64


def test_binary_refusals(tmp_path):
    refused(tmp_path, written(scipy.io.savemat, {"A": ADJACENCY, "B": ADJACENCY}), r"A \(4, 4\), B")
    refused(tmp_path, written(scipy.io.savemat, {"A": sp.csc_array(ADJACENCY * 1j)}), "complex")
    refused(tmp_path, b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "-v7")
    refused(tmp_path, written(np.save, np.array([{}])), "pickled")
    refused(tmp_path, written(np.save, np.ones((2, 3))), "square")
    refused(tmp_path, written(np.save, ADJACENCY * np.nan), "finite")
    refused(tmp_path, SPECIMENS["a.npy"].replace(b"(4, 4), }      ", b"(9999,99999), }"), "does not fit")
    huge = written(sp.save_npz, sp.coo_array((10**12, 10**12)))
    refused(tmp_path, huge, "limit")


@pytest.mark.parametrize(
    ("name", "text", "match"),
    [
        ("m.mtx", GENERAL + "3 3 1000000000000\n1 2 1\n", "line 2.*1,000,000,000,000"),
        ("m.mtx", GENERAL + "2000000000 2000000000 1\n1 2 1\n", "line 2.*check the header"),
        ("m.mtx", "%%MatrixMarket matrix array real general\n40000 40000\n1\n", "line 3.*truncated"),
        ("m.mtx", GENERAL + "3 3 3\n1 2 1\n2 1 1\n", "line 4.*truncated"),
        ("m.mtx", GENERAL + "3 3 2\n1 2 1\n2 1", "line 4: expected 3"),
        ("m.mtx", GENERAL + "3 3 1\n1 2 1\n2 1 1\n", "line 4.*too many"),
        ("m.mtx", GENERAL + "3 3 1\n0 2 1\n", "line 3: '0' is not an index"),
        ("m.mtx", GENERAL + "3 3 1\n1.5 2 1\n", "line 3: '1.5' is not an index"),
        ("m.mtx", GENERAL + "3 4 1\n1 2 1\n", "square"),
        ("m.mtx", SYMMETRIC + "3 3 2\n2 1 1\n3 1 -1\n", "line 4.*negative"),
        ("m.mtx", GENERAL + "2 2 3\n1 1 2\n2 1 -1\n2 2 2\n", r"line 4.*\(2, 1\) is -1.0.*one triangle"),
        ("m.mtx", SYMMETRIC + "2 2 3\n1 1 2\n2 1 -1\n1 2 -2\n", "not symmetric"),
        ("m.mtx", GENERAL.replace("real", "complex") + "1 1 1\n1 1 1 1\n", "line 1.*complex"),
        ("g.graph", "1000000000000 1\n2\n1\n", "line 1.*limit"),
        ("g.graph", "3 2\n2\n1 3\n", "line 3.*truncated"),
        ("g.graph", "3 1\n2\n3\n\n", "line 2: node 1 lists 2, which does not"),
        ("g.graph", "2 1\n2\n\n1\n", "line 4.*blank line"),
        ("g.graph", "2 1\n1\n0\n", "line 3: 0 is not a node"),
        ("g.graph", "2 1\n2\nx\n", "line 3: 'x'"),
        ("g.gr", "p sp 3 1000000000000\na 1 2 1\n", "line 1.*limit"),
        ("g.gr", "c\np sp 3 2\nc\na 1 2 1\n", "line 4.*truncated"),
        ("g.gr", "p sp 3 1\na 1 4 1\n", "line 2: '4'"),
        ("g.gr", "p sp 3 1\nv 1 2 1\n", "line 2.*not an arc"),
        ("g.graphml", "<graphml><graph>", "truncated"),
        ("g.gml", "graph [ node [ id", "truncated"),
    ],
)
def test_refusals(tmp_path, name, text, match):
    refused(tmp_path, text, match, name)

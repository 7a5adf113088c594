"""Square tables, workbooks, SIF, Pajek, JSON, Harwell-Boeing and loose GraphML, from other writers where they exist."""

import io
import json
import sys
import zipfile

import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from saving import edges, read, refused, save
from specimens import ADJACENCY, LAPLACIAN, SPECIMENS, written

from lapsolver._files import read_vector, voice

NAMES = ["New York", "b", "7up", "d"]
NAMED = {("New York", "b"): 2, ("7up", "New York"): 5, ("7up", "b"): 3, ("7up", "d"): 7}


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def labelled(matrix=ADJACENCY, titles=NAMES, corner=("",)):
    return [[*corner, *titles], *([name, *row] for name, row in zip(NAMES, matrix, strict=False))]


@pytest.mark.parametrize(
    "text",
    [
        lines(labelled()),
        lines(labelled(corner=["from/to"]), "\t"),
        lines(labelled(corner=[]), "\t"),
        lines(labelled(titles=["New.York", "b", "X7up", "d"])),
        lines(labelled(titles=["V1", "V2", "V3", "V4"])),
        lines(labelled(ADJACENCY[:, ::-1], NAMES[::-1])),
        lines(labelled(), ";").replace(".", ","),
        lines(labelled(np.tril(ADJACENCY))).replace("0.0", ""),
        lines(labelled(np.triu(ADJACENCY))).replace("0.0", "-"),
        "Links in 2024\n\n" + lines(labelled()),
        lines([NAMES, *ADJACENCY]),
        lines(labelled()[1:]),
    ],
)
def test_square_tables_with_names(tmp_path, text):
    graph = read(tmp_path, text)
    assert (graph.format, graph.nodes.tolist(), edges(graph)) == ("square", NAMES, NAMED)


@pytest.mark.parametrize("n", [3, 4, 5, 250])
@pytest.mark.parametrize("kind", ["adjacency", "system"])
def test_square_tables_from_numpy_and_pandas(tmp_path, n, kind):
    pandas = pytest.importorskip("pandas")
    weights = np.triu(np.random.default_rng(n).integers(1, 9, (n, n)), 1) / 4
    L = np.diag((weights + weights.T).sum(axis=1)) - weights - weights.T
    matrix = L if kind == "system" else weights + weights.T
    frame = pandas.DataFrame(matrix)
    for text in (written(np.savetxt, matrix), frame.to_csv(), frame.to_csv(index=False)):
        graph = read(tmp_path, text, "matrix.mat" if isinstance(text, bytes) else "matrix.csv")
        assert graph.kind == kind and np.array_equal(graph.matrix.toarray(), L)


def test_square_tables_in_doubt(tmp_path):
    assert edges(read(tmp_path, "1 2 3\n2 3 4\n3 4 5\n")) == {(1, 2): 3, (2, 3): 4, (3, 4): 5}
    assert edges(read(tmp_path, "1 2 3\n2 3 5\n3 1 4\n")) == {(1, 2): 3, (2, 3): 5, (1, 3): 4}
    assert edges(read(tmp_path, ",0,1,2\n0,1,2,5\n1,2,3,6\n2,3,4,7\n", warns="weights")) == {
        (1, 2): 5,
        (2, 3): 6,
        (3, 4): 7,
    }
    assert edges(read(tmp_path, lines(labelled()).replace("0.0", "NA"), warns="no edge")) == NAMED
    refused(tmp_path, lines(labelled()[:-1]), "the column 'd' has no row")
    refused(tmp_path, lines([*labelled(), ["Total", 7, 5, 15, 7]]), "the row 'Total' has no column")
    refused(tmp_path, lines(row[::-1] for row in labelled()), "first column")
    refused(tmp_path, lines(labelled())[:-5], "truncated")
    refused(tmp_path, lines(labelled()).replace("\nd,", "\nAll,").replace(",d\n", ",All\n"), "totals")
    refused(tmp_path, "1 2\n2 3\n3 4\n4 5\n", "not a square", format="square")


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(lambda stream: book.save(stream))


def open_document(body):
    pytest.importorskip("python_calamine")
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="S">{body}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return stream.getvalue()


ROWS = [["From", "To", "Weight"], *([*pair, weight] for pair, weight in NAMED.items())]


def test_workbooks(tmp_path):
    shifted = [["Links"], [], *([None, None, *row] for row in ROWS)]
    assert edges(read(tmp_path, workbook(About=[["Made in 2024"]], Data=shifted), "a.xlsx")) == NAMED
    assert edges(read(tmp_path, workbook(A=labelled(corner=[None])), "a.xlsx")) == NAMED
    assert edges(read(tmp_path, workbook(A=[[1.0, 2.0, 1 / 4], [2, 3, "1e-3"]]), "a.xlsx")) == {
        (1, 2): 0.25,
        (2, 3): 1e-3,
    }
    loads = [["node", "load"], ["b", 1.5], ["d", -1.5]]
    assert edges(read(tmp_path, workbook(Loads=loads, Edges=ROWS), "a.xlsx")) == NAMED
    both = workbook(Loads=loads, Y2024=ROWS)
    refused(tmp_path, both, "--sheet Loads.*--sheet Y2024", "a.xlsx")
    refused(tmp_path, both, "no sheet 3", "a.xlsx", sheet=3)
    assert (
        edges(read(tmp_path, both, "a.xlsx", sheet="y2024")) == edges(read(tmp_path, both, "a.xlsx", sheet=2)) == NAMED
    )
    assert read_vector(save(tmp_path, both), np.array(NAMES), sheet="Loads").tolist() == [0, 1.5, 0, -1.5]
    refused(tmp_path, workbook(A=[[], *ROWS, ["b", "d", "high"]]), "line 7: 'high'", "a.xlsx")
    refused(tmp_path, "1 2\n", "not a workbook", sheet=1)
    refused(tmp_path, both[:-200], "truncated", "a.xlsx")


def test_open_documents(tmp_path):
    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        return f"<table:table-cell office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"

    rest = '<table:table-cell table:number-columns-repeated="1020"/></table:table-row>'
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}{rest}" for row in ROWS)
    content = open_document(f'{body}<table:table-row table:number-rows-repeated="1048000">{rest}')
    assert edges(read(tmp_path, content, "a.ods")) == NAMED
    refused(tmp_path, content[:-50], "truncated", "a.ods")
    huge = f'<table:table-row table:number-rows-repeated="{10**12}">{cell(1)}{cell(2)}</table:table-row>'
    refused(tmp_path, open_document(huge), "holds over", "a.ods")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    files = {"sheets": workbook(A=ROWS), "mesh": b"solid a\nfacet \n", "raster": b"II*\0"}
    for module in ("openpyxl", "trimesh.exchange.stl", "tifffile"):
        monkeypatch.setitem(sys.modules, module, None)
    for extra, content in files.items():
        refused(tmp_path, content, f"install the extra `{extra}`")


def test_sif(tmp_path):
    for name in ("a.sif", "a.txt"):
        graph = read(tmp_path, "a pp b c\nb pd c\nc pp a\nlonely\n", name)
        assert (graph.nodes.tolist(), len(edges(graph))) == (["a", "b", "c", "lonely"], 3)
    assert edges(read(tmp_path, "1 pp 2\n2 pp 3\n")) == {(1, 2): 1, (2, 3): 1}
    assert edges(read(tmp_path, "gene a\tbinds to\tgene b\n", "a.sif")) == {("gene a", "gene b"): 1}
    refused(tmp_path, "a pp b\nb pp", "line 2: expected a node", "a.sif")


def test_pajek_and_json_from_networkx(tmp_path):
    graph = nx.les_miserables_graph()
    places = nx.circular_layout(graph)
    nx.set_node_attributes(graph, {node: {"x": x, "y": y} for node, (x, y) in places.items()})
    for text, up in (
        ("\n".join(nx.generate_pajek(graph)), -1),
        (json.dumps(nx.node_link_data(graph, edges="links")), 1),
    ):
        found = read(tmp_path, text)
        assert found.nodes.tolist() == list(graph) and (found.matrix != nx.laplacian_matrix(graph)).nnz == 0
        assert np.allclose(found.positions, np.array([*places.values()]) * [1, up])


@pytest.mark.parametrize(
    "text",
    [
        '*Network x\n% remark\n*VERTICES 3\n*Arcs :1 "likes"\n1 2 4 c Blue\n2 1 4\n*Edges\n2 3 c Red\n',
        "*Vertices 3\n*Arcs\n1 2 4\n*Edgeslist\n3 2\n*Partition p\n*Vertices 3\n1\n1\n2\n",
        "*Vertices 3\n*Matrix\n0 4 0\n4 0 1\n0 1 0\n",
        '{"nodes": [{"name": 1}, {"name": 2}, {"name": 3}], "links": [{"source": 0, "target": 1, "value": 4},'
        '{"source": 1, "target": 2, "value": "1"}]}',
        '{"elements": {"edges": [{"data": {"source": "1", "target": "2", "weight": 4}},'
        '{"data": {"source": "3", "target": "2", "weight": 1}}]}}',
        '[{"from": 1, "to": 2, "weight": 4}, {"from": 2, "to": 3, "weight": 1}]',
        '<graphml><key id="w" for="edge" attr.name="weight" attr.type="int"><default>1.0</default></key>'
        '<graph edgedefault="undirected"><edge source="1" target="2" directed="true"><data key="w">4.0</data></edge>'
        '<edge source="2" target="1" directed="true"><data key="w">4</data></edge><edge source="2" target="3"/>'
        "</graph></graphml>",
    ],
)
def test_dialects(tmp_path, text):
    assert edges(read(tmp_path, text)) == {(1, 2): 4, (2, 3): 1}


def test_harwell_boeing(tmp_path):
    scipy.io.hb_write(tmp_path / "a.rua", sp.csc_matrix(LAPLACIAN / 3))
    assert np.array_equal(read(tmp_path, (tmp_path / "a.rua").read_bytes()).matrix.toarray(), LAPLACIAN / 3)
    head = "title\n 5 1 1 2 1\nRSA 2 2 3 0\n(3I1) (3I1) (1P,2D9.2) (2D9.2)\nF 1 0\n134\n122\n"
    touching = head + " 2.00D+00-1.00D+00\n 3.00-100\n 1.00D+00 1.00D+00\n"
    assert read(tmp_path, touching).matrix.toarray().tolist() == [[2, -1], [-1, 3e-100]]
    assert edges(read(tmp_path, "t\n2 1 1 0\npsa 3 3 2 0\n(4I2) (2I2)\n 1 2 3 3\n 2 3\n")) == {(1, 2): 1, (2, 3): 1}


@pytest.mark.parametrize(
    ("name", "text", "match"),
    [
        ("a.net", "*Vertices 1000000000000\n*Edges\n1 2\n", "line 1.*limit"),
        ("a.net", '*Vertices 3\n1 "a"\n', "truncated"),
        ("a.net", "*Vertices 3\n*Edges\n1 2\n2", "line 4.*truncated"),
        ("a.net", "*Vertices 3\n*Edges\n1 4\n", "line 3: '4'"),
        ("a.net", "*Vertices 99999\n*Matrix\n0 1\n", "truncated"),
        ("a.net", "*Vertices 2\n*Edges\n1 2\n*Network b\n*Vertices 2\n", "second network"),
        ("a.json", SPECIMENS["a.json"][:-9], "truncated"),
        pytest.param("a.json", "[" * 10**5 + "]" * 10**5, "not a valid", id="nested"),
        ("a.json", '{"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]}', "'b'.*not among"),
        ("a.json", '{"type": "FeatureCollection"}', "without a list"),
        ("a.rsa", SPECIMENS["a.rsa"][:-12], "truncated"),
        ("a.rsa", SPECIMENS["a.rsa"][:30], "truncated"),
        ("a.rsa", SPECIMENS["a.rsa"].replace(b"4 4 4", b"4 4 1000000000000"), "line 3.*limit"),
        ("a.rsa", SPECIMENS["a.rsa"].replace(b"RSA", b"CSA"), "type CSA"),
        ("a.graphml", "<graphml><graph><node id='a'><graph/></node></graph></graphml>", "nested"),
    ],
)
def test_refusals(tmp_path, name, text, match):
    refused(tmp_path, text, match, name)


@pytest.mark.parametrize("name", ["a.sif", "a.json", "square.csv", "a.graphml", "a.xlsx"])
def test_formats_that_declare_no_size_are_limited_by_their_bytes(tmp_path, monkeypatch, name):
    content = {"a.sif": b"a pp b\n" * 9, "a.xlsx": workbook(A=ROWS), **SPECIMENS}[name]
    monkeypatch.setattr(voice, "byte_limit", lambda: len(content) + (1 if name == "a.xlsx" else -1))
    refused(tmp_path, content, "holds over", name)


@pytest.mark.parametrize("form", ["negated", "rows", "columns", "identity row", "negative weight"])
def test_a_system_in_another_form_is_passed_on_as_it_is(tmp_path, form):
    scale, bent = 1 / LAPLACIAN.diagonal(), np.array([1, 0, 0, -1])
    matrix = {
        "negated": -LAPLACIAN,
        "rows": scale[:, None] * LAPLACIAN,
        "columns": LAPLACIAN * scale,
        "identity row": np.r_[LAPLACIAN[:3], [[0, 0, 0, 1]]],
        "negative weight": LAPLACIAN - 0.25 * np.outer(bent, bent),
    }[form]
    graph = read(tmp_path, written(scipy.io.mmwrite, sp.coo_array(matrix), precision=17))
    assert graph.kind == "system" and np.array_equal(graph.matrix.toarray(), matrix)


def test_a_workbooks_numbers_do_not_depend_on_the_decimal_mark(tmp_path):
    numbers = [["from", "to", "weight"], [1, 2, 1.234], [2, 3, 5]]
    assert edges(read(tmp_path, workbook(A=numbers), "a.xlsx", decimal=",")) == {(1, 2): 1.234, (2, 3): 5}
    mixed = workbook(A=[*numbers, [3, 4, "2,5"]])
    read(tmp_path, mixed, "a.xlsx", warns="'1.234' is read as 1234")
    assert edges(read(tmp_path, mixed, "a.xlsx", decimal=",")) == {(1, 2): 1.234, (2, 3): 5, (3, 4): 2.5}
    loads = save(tmp_path, workbook(A=[["node", "load"], ["b", 1.125], ["d", -1.125]]))
    assert read_vector(loads, np.array(NAMES), decimal=",").tolist() == [0, 1.125, 0, -1.125]

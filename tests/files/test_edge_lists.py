import unicodedata

import networkx as nx
import numpy as np
import pytest
from saving import edges, read, refused

from lapsolver import InputError
from lapsolver._files import find_rows, read_graph

CLEAN = "source,target,weight\nZürich,Bern,1.5\nBern,Genève,2000.25\nGenève,Zürich,0.125\n"
CLEAN_EDGES = {("Bern", "Zürich"): 1.5, ("Bern", "Genève"): 2000.25, ("Genève", "Zürich"): 0.125}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("0 1\n1 2\n", [0, 1, 2]),
        ("3 2\n2 1\n", [1, 2, 3]),
        ("-5 10\n10 9223372036854775807\n", [-5, 10, 2**63 - 1]),
        ("9007199254740992 9007199254740993\n", [2**53, 2**53 + 1]),
        ("1.000e+01 2.0\n10 3\n", [2, 3, 10]),
        ("9223372036854775808 9223372036854775809\n", [str(2**63), str(2**63 + 1)]),
        ("001 002\n002 010\n", ["001", "002", "010"]),
        ("1.1 1.10\n", ["1.1", "1.10"]),
        ("東京 Москва\nМосква C#\n", ["C#", "Москва", "東京"]),
        ('"New York",Boston\n"a, ""b""",Boston\n', ["Boston", "New York", 'a, "b"']),
        ("node1 node2\nnode2 node3\n", ["node1", "node2", "node3"]),
        ("v1 v2\nv3 v4\n", ["v1", "v2", "v3", "v4"]),
        ("a,b,1\nsource,sink,3\nc,d,2\n", ["a", "b", "c", "d", "sink", "source"]),
        ("u v\nv w\n", ["u", "v", "w"]),
        ("=1+1,<b>\n", ["<b>", "=1+1"]),
    ],
)
def test_ids_are_kept(tmp_path, text, nodes):
    graph = read(tmp_path, text)
    assert graph.nodes.tolist() == nodes
    assert len(edges(graph)) == text.count("\n")
    assert find_rows(graph.nodes, map(str, nodes)).tolist() == list(range(len(nodes)))


@pytest.mark.parametrize(
    ("text", "warns", "count"),
    [
        ("007 7\n7 8\n", "different nodes", 3),
        ("+7 7\n7 8\n", "different nodes", 3),
        ("Bern Chur\nChur BERN\n", "different nodes", 3),
        ("1.23457E+11 5\n", "rounded", 2),
        ("1 3.000\n", "thousands", 2),
        ("1 2\n2 3\n3 NA\n", "'NA' is not a whole number", 4),
        ("from,to\n1,2\n#DIV/0!,2\n", "#DIV/0!", 3),
        ("person,friend\nann,bob\nbob,cy\n", "may be a header", 5),
        ("from,to\nann,bob\n#tag,bob\n", "as a comment", 2),
        ("4 3\n1 2\n2 3\n3 4\n", "count of nodes and edges", 4),
        ("0 2 5\n1 0 3\n4 6 0\n", "row of a matrix", 5),
        ("1 2 1082040961\n2 3 1082155839\n", "times", 3),
        ("% bip unweighted\n1 1\n1 2\n2 1\n", "bipartite", 4),
    ],
)
def test_doubts_are_voiced(tmp_path, text, warns, count):
    assert len(read(tmp_path, text, warns=warns).nodes) == count


def test_letters_are_never_digits(tmp_path):
    for letter in map(chr, range(0x4E00, 0x10FFFF, 0x3FFF)):
        assert read(tmp_path, f"1{letter} 2{letter}\n").nodes.dtype.kind == "U"


def test_unknown_typed_id_is_named():
    with pytest.raises(InputError, match=r"no node '007'.*between 1 and 7"):
        find_rows(np.array([1, 7]), ["1", "007"])
    with pytest.raises(InputError, match=r"no node 'bern'.*include 'Bern'$"):
        find_rows(np.array(["Aarau", "Bern"]), ["bern"])


def test_one_edge_for_both_directions_and_unweighted_repeats(tmp_path):
    assert edges(read(tmp_path, "1 2 3\n2 1 3\n2 3 5\n")) == {(1, 2): 3, (2, 3): 5}
    assert edges(read(tmp_path, "1 2\n1 2\n2 1\n2 3\n")) == {(1, 2): 1, (2, 3): 1}
    assert edges(read(tmp_path, "1 2\n1 2\n2 1\n2 3\n", repeats="sum")) == {(1, 2): 3, (2, 3): 1}


def test_other_repeats_are_added_with_a_warning(tmp_path):
    graph = read(tmp_path, "1 2 3\n1 2 3\n2 3 1\n3 2 4\n", warns="parallel conductors")
    assert edges(graph) == {(1, 2): 6, (2, 3): 5}
    assert edges(read(tmp_path, "1 2 2\n1 2 4\n", weights="resistance", warns="parallel")) == {(1, 2): 0.75}


@pytest.mark.parametrize(("repeats", "weight"), [("sum", 12), ("mean", 4), ("min", 1), ("max", 8), ("first", 3)])
def test_repeats_option(tmp_path, repeats, weight):
    assert edges(read(tmp_path, "2 1 3\n2 5 7\n1 2 8\n1 2 1\n", repeats=repeats)) == {(1, 2): weight, (2, 5): 7}


def test_loops_and_zero_weights_keep_their_nodes(tmp_path):
    graph = read(tmp_path, "1 2 3\n2 2 9\n5 5 1\n2 6 0\n")
    assert graph.nodes.tolist() == [1, 2, 5, 6]
    assert graph.matrix.diagonal().tolist() == [3, 3, 0, 0]
    assert read(tmp_path, "5 5\n").matrix.toarray().tolist() == [[0]]


@pytest.mark.parametrize(
    ("text", "options", "weight"),
    [
        ("1 2 4\n", {}, 4),
        ("1 2 4\n", {"weights": "resistance"}, 0.25),
        ("1 2 -4 x\n", {"weights": "ignore"}, 1),
        ("Year,Weight (S),To,From\n1999,4,1,2\n", {}, 4),
        (",source,target,weight\n0,1,2,4\n", {}, 4),
        ("Source,Target,Type,Id,Label,Weight\n1,2,Undirected,0,,4\n", {}, 4),
        ("# from to time weight\n1 2 99 4\n", {}, 4),
        ("% sym posweighted\n1 2 4 1082040961\n", {}, 4),
        ("source,target,year\n1,2,1999\n", {}, 1),
        ("source,target,a,b\n1,2,3,4\n", {"weight_column": "B"}, 4),
        ("1 2 3 4\n", {"weight_column": 4}, 4),
        ("1 2 3 4\n", {"weight_column": "3"}, 3),
        ("1 2 4 # remark\n", {}, 4),
        ("Roads, 2024\n1 2 4\n", {}, 4),
        ("1 2 0,5\n", {}, 0.5),
        ("1\t2 4\n", {}, 4),
        ("1;2;1,234\n", {"decimal": ","}, 1.234),
        ("1;2;1,234\n", {"decimal": "."}, 1234),
        ("1;2;1.234\n", {"decimal": ","}, 1234),
        ("1;2;1.234\n", {"warns": "decimal"}, 1.234),
        ("source,target,length\n1,2,4\n", {"warns": "resistance"}, 4),
        ("source,target,length\n1,2,4\n", {"weights": "conductance"}, 4),
        ("source,target,calls\n1,2,4\n", {"warns": "'calls' is read as the weights"}, 4),
        ("source,target,a,b\n1,2,3,4\n", {"warns": "weight 1"}, 1),
        ("1 2 {'a': 3, 'b': np.float64(4.0)}\n", {"weight_column": "b"}, 4),
    ],
)
def test_weights(tmp_path, text, options, weight):
    assert edges(read(tmp_path, text, **options)) == {(1, 2): weight}


@pytest.mark.parametrize("weighted", [False, True])
def test_networkx_default_edge_list(tmp_path, weighted):
    graph = nx.karate_club_graph() if weighted else nx.petersen_graph()
    found = read(tmp_path, "\n".join(nx.generate_edgelist(graph)))
    assert (found.matrix != nx.laplacian_matrix(graph)).nnz == 0


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r", "\r\n", "\r\r\n", "\n\n", "\n  \n", ",\n", " \n")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", " ", ", ", "|", "   ")),
        SEMICOLONS,
        SEMICOLONS.replace("2000", "2.000"),
        SEMICOLONS.replace("2000", "2\xa0000"),
        "sep=;\n" + SEMICOLONS,
        CLEAN.replace("2000.25", '"2,000.25"'),
        CLEAN.replace("1.5", "１.５"),
        CLEAN.replace("source,target,weight", '"SOURCE","Target ", WEIGHT'),
        CLEAN.replace("Zürich", unicodedata.normalize("NFD", "Zürich"), 1),
        "Swiss lines, 2024\n\nRows,3,\n" + CLEAN,
        f"```csv\n{CLEAN}```\n",
        CLEAN + ",,\n,,\n",
        CLEAN.rstrip(),
        CLEAN.partition("\n")[2],
    ],
)
def test_saved_in_other_ways(tmp_path, content):
    assert edges(read(tmp_path, content, "Edges (2).CSV")) == CLEAN_EDGES


def test_code_pages(tmp_path):
    assert edges(read(tmp_path, CLEAN.encode("cp1252"), warns="cp1252 was guessed")) == CLEAN_EDGES
    assert edges(read(tmp_path, "# Größe\n1 2\n".encode("cp850"))) == {(1, 2): 1}
    russian = "Москва,Тверь\n".encode("cp1251")
    refused(tmp_path, russian, "line 1.*--encoding")
    assert edges(read(tmp_path, russian, encoding="cp1251")) == {("Москва", "Тверь"): 1}
    towns = "Москва Новгород Владимир Ярославль Кострома Воронеж Смоленск Калуга Рязань Саратов Самара Казань"
    star = "".join(f"Петербург,{town}\n" for town in towns.split()).encode("cp1251")
    assert "Москва" in read(tmp_path, star, warns="cp1251 was guessed").nodes
    refused(tmp_path, CLEAN.encode() + "Zürich,Chur,1\n".encode("cp1252"), "line 5: byte 0xfc")


@pytest.mark.parametrize(
    ("text", "match", "options"),
    [
        ("# c\n1 1 1\n\n2 3 -0.5\n", r"line 4: \(2, 3\).*-0.5.*negative", {}),
        ("1 2 1\n2 3 0\n", "line 2.*resistance must be positive", {"weights": "resistance"}),
        ("1 2 1\n2 3 1\n1 2 5\n", r"line 3.*\(1, 2\) is repeated", {"repeats": "error"}),
        ("1 2 1\n2 3 nan\n", "line 2.*finite", {}),
        ("1 2 1e999\n", "line 1.*finite", {}),
        ("1 2 1e308\n2 3 1e308\n", "node 2 overflow", {}),
        ("a,b,n/a\nc,d,1\n", "line 1: 'n/a'", {}),
        ("1,2,1\n2,3,\n3,4,1\n", "line 2: a value is missing", {}),
        (CLEAN + "Total,,2001\n", "line 5.*total", {}),
        ("1 2 1\n2 3 1\n3 4", "line 3: expected 3 fields", {}),
        ("1 2\n2 3\n3 4 5\n", "line 3: expected 2 fields", {}),
        ("from,to,weight\n1,2,1,5\n", "line 2: expected 3 fields", {}),
        ("1;2;1,234\n", "line 1: '1,234' could be.*--decimal", {}),
        ("1;2;1,5\n2;3;2.5\n", "decimal comma.*line 2", {}),
        ('1,2\n"2,3\n3,4\n', "line 2: the quotes", {}),
        ("1 2 3 4\n", "--weight-column 3", {}),
        ("from,to,cost,length\n1,2,3,4\n", "'cost' or 'length'", {}),
        ("from,to,w\n1,2,3\n", "no column 'x'", {"weight_column": "x"}),
        ("# Nodes: 4 Edges: 3\n1 2\n2 3\n", "line 3.*truncated", {}),
        ("% sym unweighted\n% 3 4 4\n1 2\n2 3\n", "line 4.*truncated", {}),
        ("1 2\n2 3\n\0\0\0", "line 3.*NUL", {}),
        ("1\n2\n", "two columns", {}),
        ("", "is empty", {}),
        ("source,target\n", "no rows", {}),
        ("<!DOCTYPE html>\n<p>Not found</p>\n", "web page", {}),
        ("1 2\n", "'utf-99' is unknown", {"encoding": "utf-99"}),
    ],
)
def test_refusals(tmp_path, text, match, options):
    refused(tmp_path, text, match, **options)


def test_bad_paths_and_options(tmp_path):
    for path in (tmp_path, tmp_path / "absent.txt"):
        with pytest.raises(InputError, match="cannot be read"):
            read_graph(path)
    for option in ("format", "kind", "weights", "repeats", "decimal"):
        with pytest.raises(InputError, match=f"{option} must be one of"):
            read_graph(tmp_path, **{option: "other"})

"""Which columns are the ends of the edges, and that every remedy on offer leads to the graph that was saved."""

import re
import shlex
import warnings

import networkx as nx
import numpy as np
import pytest
from saving import edges, read, refused, save

from lapsolver import InputError, read_graph
from lapsolver._cli._inputs import READING
from lapsolver._cli._options import parse
from lapsolver._files import part
from lapsolver._files.formats.edge_list import edge_columns
from lapsolver._files.found import Choices
from lapsolver._files.source import Source

GRAPHS = {
    "square": [(1, 2), (2, 3), (3, 4), (4, 1), (1, 3)],
    "grid": [(u + 1, v + 1) for u, v in nx.convert_node_labels_to_integers(nx.grid_2d_graph(6, 7)).edges],
    "tree": [(node, node // 2) for node in np.random.default_rng(0).permutation(range(2, 60)).tolist()],
    "sparse": [(u + 1, v + 1) for u, v in nx.gnm_random_graph(1500, 1500, seed=0).edges],
}
GRAPHS["shuffled"] = [GRAPHS["sparse"][at] for at in np.random.default_rng(0).permutation(1500)]


def table(header, row, pairs):
    fields = ({"k": k, "u": u, "v": v, "w": k % 7 + 0.5, "c": k % 3 + 1} for k, (u, v) in enumerate(pairs, 1))
    return header + "\n" * bool(header) + "".join(row.format(**each) + "\n" for each in fields)


def expected(pairs, weighted, prefix=None):
    name = (lambda node: node) if prefix is None else (lambda node: f"{prefix}{node}")
    return {tuple(sorted(map(name, pair))): k % 7 + 0.5 if weighted else 1 for k, pair in enumerate(pairs, 1)}


def remedies(message):
    """The options of `read_graph` for each remedy, by way of the flags that the message gives for it."""
    for flags in re.findall(r"=\S.*? \((--.*?)\)", message):
        options = parse(["info", "file", *shlex.split(flags)])
        yield {name: getattr(options, name) for name in READING if getattr(options, name) is not None}


def quietly(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return read_graph(path, **options)


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(
    ("header", "row", "prefix"),
    [
        ("name,bus0,bus1,weight", "{k},{u},{v},{w}", None),
        ("name,bus0,bus1,bus2,v,weight", "{k},{u},{v},,380,{w}", None),
        ("id,station1,station2", "{k},{u},{v}", None),
        ("station1,station2,line", "{u},{v},{c}", None),
        ("line,node_a,node_b", "{k},{u},{v}", None),
        ("pipe,upstream,downstream", "P{k},J{u},J{v}", "J"),
        ("pipe\tmaterial\tUS_Node\tDS_Node", "pipe{k}\tiron\tJ{u}\tJ{v}", "J"),
        ("id,who,whom,weight", "{k},{u},{v},{w}", None),
        ("weight;Nr;Knoten;Nachbar", "{w};{k};{u};{v}", None),
        ("source,from,to", "census,{u},{v}", None),
        ("source_id,source_name,target_name,target_id", "{u},n{u},n{v},{v}", None),
        ("Unnamed: 0,gene,partner,weight", "{k},g{u},g{v},{w}", "g"),
        ('"from" "to" "weight"', '"{k}" {u} {v} {w}', None),
        ('"a" "b" "weight"', '"{k}" "n{u}" "n{v}" {w}', "n"),
        ('"","V1","V2","weight"', '"{k}",{u},{v},{w}', None),
        ("", "E{k} n{u} n{v} {w}", "n"),
        ("", "n{u} binds n{v}", "n"),
    ],
)
def test_the_ends_are_found(tmp_path, graph, header, row, prefix):
    found = quietly(save(tmp_path, table(header, row, GRAPHS[graph]), "t.csv"))
    assert edges(found) == expected(GRAPHS[graph], "{w}" in row, prefix)


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("p,q,r", "{k},{u},{v}"),
        ("child,mother,rank", "{u},{v},{c}"),
        ("one,other,count_a,count_b", "{u},{v},{c},{k}"),
        ("person,friend,start,end", "{u},{v},199{c},20{k}"),
        ("", "{k} {u} {v}"),
        ("", "{u} binds {v}"),
        ("", "L{c},90{c},{u},n{u},{v},n{v}"),
    ],
)
def test_a_table_is_read_right_or_refused_with_the_right_reading_on_offer(tmp_path, graph, header, row):
    path, truth = save(tmp_path, table(header, row, GRAPHS[graph])), expected(GRAPHS[graph], False)
    try:
        readings = [quietly(path, weights="ignore")]
    except InputError as error:
        readings = [quietly(path, weights="ignore", **options) for options in remedies(str(error))]
    assert truth in map(edges, readings)


def test_two_readings_are_both_shown(tmp_path):
    text = table("a_id,b_id,a_name,b_name", "{u},{v},n{u},n{v}", GRAPHS["grid"])
    with pytest.raises(InputError, match=r"'a_id' and 'b_id' or 'a_name' and 'b_name'") as caught:
        read_graph(path := save(tmp_path, text))
    found = [edges(read_graph(path, **options)) for options in remedies(str(caught.value))]
    assert found == [expected(GRAPHS["grid"], False, prefix) for prefix in (None, "n")]


def test_columns_to_spare_are_named(tmp_path):
    graph = read(tmp_path, table("name,bus0,bus1,weight,kind", "{k},{u},{v},{w},AC", GRAPHS["square"]))
    assert graph.columns == (["bus0", "bus1", "weight"], ["name", "kind"])
    assert any("dropped 'name', 'kind'" in note for note in graph.notes)
    assert read(tmp_path, "1 2 3 4\n", weight_column=4).columns == ([1, 2, 4], [3])
    assert read(tmp_path, "1 2 3\n").columns is None
    assert read(tmp_path, "id,label\n1,a\n2,b\n3,c\n", warns="may be an id").columns is None


def test_chosen_ends(tmp_path):
    assert edges(read(tmp_path, "p,q,r\nx,a,b\ny,b,c\n", end_columns=("R", "q"), warns="header")) == {
        ("a", "b"): 1,
        ("b", "c"): 1,
    }
    assert edges(read(tmp_path, "7 1 2\n8 2 3\n", end_columns=(2, 3), weight_column=1)) == {(1, 2): 7, (2, 3): 8}
    for wanted, match in [(("p", "z"), "no column 'z'"), ((1, 1), "twice"), ("pq", "two titles"), ((1, 9), "column 9")]:
        refused(tmp_path, "p,q,r\n1,2,3\n", match, end_columns=wanted)
    refused(tmp_path, "p,q,r\n1,2,3\n", "both", end_columns=(1, 2), weight_column="q")
    refused(tmp_path, "p sp 2 1\na 1 2 1\n", "no meaning", end_columns=(1, 2))


@pytest.mark.parametrize("options", [{}, {"weights": "ignore"}])
@pytest.mark.parametrize("titles", [None, "V{}", "site {}"])
@pytest.mark.parametrize(("shape", "values"), [((30, 40), 9), ((20, 6), 5), ((9, 5), 2), ((12, 7), 0)])
def test_a_grid_of_numbers_is_no_edge_list_and_no_remedy_makes_it_one(tmp_path, shape, values, titles, options):
    random = np.random.default_rng(0)
    cells = random.integers(values, size=shape) if values else random.random(shape).round(3)
    header = ",".join(titles.format(at + 1) for at in range(shape[1])) + "\n" if titles else ""
    with pytest.raises(InputError, match="no two columns") as caught:
        read_graph(save(tmp_path, header + "".join(",".join(map(str, row)) + "\n" for row in cells)), **options)
    assert not [*remedies(str(caught.value))]


@pytest.mark.parametrize(
    ("text", "outcomes"),
    [
        ("1 2 5 7\n2 3 6 8\n", [{(1, 2): 5, (2, 3): 6}, {(1, 2): 7, (2, 3): 8}, {(1, 2): 1, (2, 3): 1}]),
        ("a b red\nb c blue\n", [{("a", "b"): 1, ("b", "c"): 1}]),
        ("from,to,cost,length\n1,2,3,4\n", [{(1, 2): 3}]),
        ("1 2 -3\n", [{(1, 2): 1}, {(1, 2): -3}]),
        ("1;2;1,234\n", [{(1, 2): 1234}, {(1, 2): 1.234}]),
        ("3 2\n2\n1 3\n2\n", [{(1, 2): 1, (2, 3): 1}]),
        ("3 3 9\n2 1 1\n3 2 4\n", [{(1, 2): 1, (2, 3): 4}]),
        ("1 2 3\n1 2 5\n", [{(1, 2): 8}, {(1, 2): 4}]),
        ("1 2 3\n2 1 3\n1 2 3\n2 1 3\n", [{(1, 2): 3}]),
        ("from,to,length\n1,2,4\n", [{(1, 2): 0.25}, {(1, 2): 4}]),
        ("from,to,calls\n1,2,4\n", [{(1, 2): 4}, {(1, 2): 1}]),
        ("0 5\n5 0\n", [{(1, 2): 5}, {(0, 5): 1}]),
        ("1 2 1082040961\n2 3 1082155839\n", [{(1, 2): 1, (2, 3): 1}]),
    ],
)
def test_each_remedy_of_a_refusal_or_warning_gives_its_graph(tmp_path, text, outcomes):
    path = save(tmp_path, text)
    with warnings.catch_warnings(), pytest.raises((InputError, UserWarning)) as caught:
        warnings.simplefilter("error")
        read_graph(path)
    assert [edges(quietly(path, **options)) for options in remedies(str(caught.value))] == outcomes


@pytest.mark.parametrize(
    ("listings", "weight"),
    [(">3 <3 >3 <3", 6), (">3 >5 <5 <3", 8), (">3 >3 <3", 6), (">3 <3 >5", 8), (">3 <5", 8), ("<2 <2 <2 >2 >2 >2", 6)],
)
def test_opposite_listings_pair_off(tmp_path, listings, weight):
    text = "".join(f"{'1 2' if word[0] == '>' else '2 1'} {word[1:]}\n" for word in listings.split())
    assert edges(read(tmp_path, text + "2 3 7\n3 2 7\n", warns="parallel")) == {(1, 2): weight, (2, 3): 7}


@pytest.mark.parametrize("graph", ["grid", "sparse", "shuffled"])
@pytest.mark.parametrize(
    ("header", "row", "is_clear"),
    [
        ("name,bus0,bus1,weight", "{k},{u},{v},{w}", True),
        ("u,v,calls", "{u},{v},{c}", True),
        ("", "{u} {v} {c}", True),
        ("p,q,r", "{k},{u},{v}", False),
        ("", "E{k} n{u} n{v}", False),
    ],
)
def test_a_rank_that_sees_only_the_head_agrees_or_refuses(tmp_path, monkeypatch, graph, header, row, is_clear):
    monkeypatch.setattr(part, "_HEAD", 8000)
    path = save(tmp_path, table(header, row, GRAPHS[graph]))
    whole = edge_columns(Source(path), Choices())
    if is_clear or graph == "grid":
        assert edge_columns(part.Part(str(path), None, None), Choices())[1:] == whole[1:]
    else:
        with pytest.raises(InputError, match="--end-columns"):
            edge_columns(part.Part(str(path), None, None), Choices())
        assert edge_columns(part.Part(str(path), None, None), Choices(end_columns=(2, 3))).ends == whole.ends

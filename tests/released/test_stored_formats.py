"""What the release 5d1548e saved still opens, and what is saved today has all its keys, with their types.

Its files are of the graph in `graph.csv`, with a unit of current from "a" to "=f".
"""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import lapsolver
from lapsolver._cli import main
from lapsolver._files import read_vector
from lapsolver.accounting import Accountant

SAVED = Path(__file__).parent / "5d1548e"
GRAPH = str(SAVED / "graph.csv")
CURRENT = ["--source", "a", "--sink", "=f"]


def shape_of(value, path=""):
    """The path and the type of each leaf. Scopes nest, and have the same keys at any depth."""
    if isinstance(value, dict):
        return {
            leaf
            for key, inner in value.items()
            for leaf in shape_of(inner, path if key == "scopes" else f"{path}.{key}")
        }
    if isinstance(value, list):
        return {leaf for inner in value for leaf in shape_of(inner, path)}
    return {(path, type(value))}


def rounds_by_version_1(scope):
    total = sum(line["rounds"] for line in scope["lines"]) + sum(map(rounds_by_version_1, scope["scopes"]))
    assert total == scope["rounds"]
    return total


@pytest.mark.filterwarnings("ignore:.*there are no ids")
@pytest.mark.parametrize("name", ["x.csv", "x.tsv", "x.npy"])
def test_a_saved_table_opens_and_is_written_alike(name, tmp_path):
    graph = lapsolver.read_graph(GRAPH)
    b = 1.0 * (graph.nodes == "a") - (graph.nodes == "=f")
    exact = np.linalg.pinv(graph.matrix.toarray()) @ b
    assert main(["solve", GRAPH, *CURRENT, "-o", str(tmp_path / name)]) == 0
    for folder in (SAVED, tmp_path):
        np.testing.assert_allclose(read_vector(folder / name, graph.nodes), exact, atol=1e-9)
    assert (tmp_path / name).read_bytes().splitlines()[0] == (SAVED / name).read_bytes().splitlines()[0]


@pytest.mark.parametrize("command", ["solve", "rounds"])
def test_a_report_keeps_its_keys(command, capsys):
    saved = json.loads((SAVED / f"{command}.json").read_text())
    assert main([command, GRAPH, *CURRENT, "--json"]) == 0
    assert shape_of(saved) <= shape_of(json.loads(capsys.readouterr().out))


@pytest.mark.parametrize("method", ["auto", "multigrid"])
def test_a_reader_of_the_saved_ledger_gets_todays_total(method):
    saved, accountant = json.loads((SAVED / "ledger.json").read_text()), Accountant()
    lapsolver.solve(nx.grid_2d_graph(14, 14), {(0, 0): 1, (13, 13): -1}, method=method, accountant=accountant)
    today = json.loads(json.dumps(accountant.to_dict()))
    assert rounds_by_version_1(saved) > 0
    assert rounds_by_version_1(today) == accountant.rounds
    assert shape_of(saved) <= shape_of(today)

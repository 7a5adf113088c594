"""What the pictures show, read back from their figures."""

import io
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

from lapsolver import InputError, gallery, solve
from lapsolver._cli import main
from lapsolver.accounting import Accountant, aggregate

pytest.importorskip("matplotlib")


@pytest.mark.parametrize("depth", [None, 0, 2])
@pytest.mark.parametrize("method", ["auto", "minor"])
def test_every_column_of_the_icicle_adds_up_to_the_total(method, depth):
    L, accountant = sp.block_diag([gallery.grid(24, 24), gallery.path(9)], format="csr"), Accountant()
    solve(L, L @ np.arange(585.0) ** 2, method=method, accountant=accountant)
    cells = accountant.plot(depth).axes[0].patches
    columns = round(max(cell.get_x() + cell.get_width() for cell in cells))
    assert columns > 3 if depth is None else columns == depth + 1
    for column in range(columns):
        crossing = [cell for cell in cells if cell.get_x() <= column < cell.get_x() + cell.get_width()]
        starts, ends = np.array(sorted((cell.get_y(), cell.get_y() + cell.get_height()) for cell in crossing)).T
        assert [*starts, accountant.rounds] == [0, *ends]


@pytest.mark.parametrize("strategy", ["direct", "layered"])
def test_shortcuts_are_coloured_by_the_parts_whose_messages_cross_them(strategy):
    network, paths = gallery.das_sarma(4, 3), gallery.das_sarma_paths(4, 3)
    result = aggregate(network, paths, paths, strategy=strategy, shortcuts="tree", trace=True)
    used = {(min(u, v), max(u, v), part) for _, u, v, part in result.trace.tolist()}
    expected = Counter((u, v) for u, v, part in used if not {u, v} <= set(paths[part]))
    drawn = result.plot({node: (node, 0) for node in range(network.shape[0])}).axes[1].collections[-1]
    edges = [tuple(segment[:, 0].astype(int).tolist()) for segment in drawn.get_segments()]
    assert dict(zip(edges, drawn.get_array().tolist(), strict=True)) == expected and max(expected.values()) > 1


def test_odd_things_can_be_drawn():
    apart, path = nx.disjoint_union(nx.path_graph(150), nx.star_graph(90)), nx.path_graph("abc")
    drawings = [aggregate(apart, [range(99)] * 2, [range(99)] * 2, model="hybrid").plot(), Accountant().plot()]
    drawings += [aggregate(graph, [], []).plot() for graph in (nx.Graph(), path)]
    for drawing in drawings:
        drawing.savefig(stream := io.BytesIO(), format="svg")
        assert b"rounds" in stream.getvalue()
    with pytest.raises(InputError, match="no place for the node 'c'"):
        aggregate(path, ["ab"], [[1, 2]]).plot({"a": (0, 0), "b": (1, 0)})


def test_the_command_line_takes_the_strategy_and_draws_the_ledger(tmp_path, capsys):
    chart = tmp_path / "ledger.svg"
    words = "rounds gallery:grid:16,16 --method multigrid --strategy layered --plot"
    assert main([*words.split(), str(chart)]) == 0
    assert "strategy: layered" in capsys.readouterr().out and "multigrid" in chart.read_text()

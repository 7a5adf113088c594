"""Each kind of line in the ledger is pinned: a test runs it message by message, and fails if it is charged less."""

import contextlib
import functools
import re
from pathlib import Path

import executor
import networkx as nx
import numpy as np
import pytest
import replay
from executed_chebyshev import Solver, chebyshev
from executed_trees import NOBODY, central_tree, downward, exchange, sweep, together, total, upward
from oracle import balanced_rhs

import lapsolver.accounting
from lapsolver import gallery, solve
from lapsolver._methods.network.levels import LevelSteps
from lapsolver._methods.network.setup import NetworkSetup
from lapsolver.accounting import Accountant, _balancing, _depot, _ledger
from lapsolver.accounting._spanning import SpanningForest
from lapsolver.accounting._streams import Overlap, survey
from lapsolver.kernels.network import chebyshev as chebyshev_kernels
from lapsolver.kernels.network import synchronous

RING = lapsolver.laplacian(nx.cycle_graph(15))
"""Every wave on it ends with two nodes that answer each other, so no echo is early."""
GRID = gallery.grid(5, 6)


def charged(accountant, *primitives):
    def within(scope):
        own = sum(line["rounds"] for line in scope["lines"] if line["primitive"] in primitives)
        return own + sum(map(within, scope["scopes"]))

    return within(accountant.to_dict())


def hosted(L):
    accountant = Accountant()
    return accountant, accountant._attach(L)


def rounds_of(L, phase):
    """Of a phase that all nodes begin at once, after they have built the central tree."""

    def program(node):
        tree = yield from central_tree(node, list(node.weights), 7)
        start = node.now
        yield from phase(node, tree)
        node.halt((start,))

    end, nodes = executor.run(program, L, np.zeros(L.shape[0]))
    return end - nodes[0].result[0]


def pin_central_tree():
    accountant, host = hosted(RING)
    host.total(calls=0)

    def program(node):
        node.halt((yield from central_tree(node, list(node.weights), 7)))

    assert charged(accountant, "breadth-first tree") == executor.run(program, RING, np.zeros(15))[0]


def pin_election():
    accountant, host = hosted(RING)
    survey(host, 7, 2)

    def program(node):
        yield from Solver(node, 1e-8).elect()
        node.halt(True)

    assert charged(accountant, "first wave", "survey") == executor.run(program, RING, np.zeros(15))[0]


def pin_sums():
    accountant, host = hosted(GRID)
    host.total(words=3)
    host.barrier()
    assert charged(accountant, "total") == rounds_of(GRID, lambda node, tree: total(node, tree, 1.0, 2.0, 3.0))
    assert charged(accountant, "barrier") == rounds_of(GRID, lambda node, tree: total(node, tree, 1.0))


def pin_products_and_aggregations():
    accountant, host = hosted(GRID)
    coarse = host.contract(np.arange(30) // 6)
    coarse.exchange(words=2)
    coarse.aggregate(words=3)
    replay.check_host(replay.neighbours(GRID), "congest", coarse, "exchange", charged(accountant, "exchange"), 2)
    assert charged(accountant, "aggregate") == coarse.trace("aggregate", 3)[:, 0].max()


def pin_gathering():
    accountant, host = hosted(GRID)
    host.gather(2)
    host.scatter(2)
    rounds = replay.forward_greedily(host._site.network.tree.parent.tolist(), [2] * 30)
    assert charged(accountant, "gather") == charged(accountant, "scatter") == rounds


def pin_depot():
    L, accountant, turns = gallery.grid(30, 30), Accountant(), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_depot, "turn", lambda *given: turns.append(given[1]) or _balancing.turn(*given))
        solver = lapsolver.Solver(L, method="gather", accountant=accountant)
    solver.solve(balanced_rhs(L))
    tree = solver._engine.depot._tree
    nearer = np.where(*(lambda u, v: (tree.depth[u] <= tree.depth[v], u, v))(*solver._engine._host.edges.T))
    demands = replay.forward_greedily(tree.parent.tolist(), [1] * 900)
    edges = replay.forward_greedily(tree.parent.tolist(), np.bincount(nearer, minlength=900).tolist())
    assert charged(accountant, "scatter") == demands
    assert abs(charged(accountant, "gather") - demands - edges) <= 0.03 * edges  # ties go by rank, not by number
    loads_down, across, offers_up = sum(turn.height for turn in turns), len(turns), _balancing.OFFERS * len(turns)
    assert turns and charged(accountant, "choice of depot") == 2 * loads_down + across + offers_up + tree.height + 1


def pin_sweep():
    accountant, host = hosted(GRID)
    SpanningForest(host, host._site.network.tree.parent).sweep()
    assert charged(accountant, "sweep") == rounds_of(GRID, lambda node, tree: upward(node, tree, "flow", 1.0))


def pin_contraction():
    """One cluster, the whole ring: naming, its tree, a barrier, the rehearsal and its verdict; then once more."""
    accountant, host = hosted(RING)
    coarse = host.contract(np.zeros(15, int))
    coarse.aggregate(calls=0)

    def search(node, tree):
        yield from exchange(node, 0.0)
        own = yield from central_tree(node, list(node.weights), 5)
        for over in tree, own, tree:
            yield from total(node, over, 0.0)
            yield from together(node, over)

    assert charged(accountant, "compose") == rounds_of(RING, lambda node, tree: exchange(node, 0.0))
    assert charged(accountant, "shortcuts") == rounds_of(RING, search)
    coarse.contract([0])
    assert charged(accountant, "compose") == 1 + rounds_of(
        RING, lambda node, tree: downward(node, tree, "name", (0.0,))
    )


def pin_trim():
    accountant, host = hosted(RING)
    host.derive([[0, v] for v in range(15)], [])

    def trim(node, _):
        yield from exchange(node, 0.0)
        tree, *_ = yield from sweep(node, list(node.weights), NOBODY if node.id else 0, int)
        yield from downward(node, tree, "announce", (0.0,))

    assert charged(accountant, "trim") == rounds_of(RING, trim)
    assert charged(accountant, "barrier") == rounds_of(RING, lambda node, tree: total(node, tree, 1.0))


@functools.cache
def streamed_on_the_ring():
    return executor.run(chebyshev(1e-8), RING, balanced_rhs(RING))[0]


def pin_streams():
    accountant = Accountant()
    solve(RING, balanced_rhs(RING), method="chebyshev", accountant=accountant)
    assert accountant.rounds == streamed_on_the_ring()


PINS = {
    "breadth-first tree": pin_central_tree,
    "first wave": pin_election,
    "survey": pin_election,
    "total": pin_sums,
    "barrier": pin_sums,
    "exchange": pin_products_and_aggregations,
    "aggregate": pin_products_and_aggregations,
    "gather": pin_gathering,
    "scatter": pin_gathering,
    "choice of depot": pin_depot,
    "sweep": pin_sweep,
    "compose": pin_contraction,
    "shortcuts": pin_contraction,
    "trim": pin_trim,
    "shared links": pin_streams,
    "verdict": pin_streams,
}


@contextlib.contextmanager
def undercharged(primitive):
    """Each call of this kind costs one round less."""
    charge = _ledger.Scope.charge
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            _ledger.Scope, "charge", lambda s, key, k, each: charge(s, key, k, max(each - (key[0] == primitive), 0))
        )
        yield


@pytest.mark.parametrize("primitive", PINS)
def test_a_charge_is_what_ran_and_one_round_less_is_noticed(primitive):
    PINS[primitive]()
    with undercharged(primitive), pytest.raises(AssertionError):
        PINS[primitive]()


def test_every_kind_of_line_has_a_pin():
    source = "".join(path.read_text("utf-8") for path in Path(lapsolver.accounting.__file__).parent.glob("*.py"))
    named = set(re.findall(r'(?:charge\w*\)?|_collect)\(\(?"([a-z -]+)"', source)) | {
        "breadth-first tree",
        "first wave",
    }
    assert named - {"stream"} == set(PINS)  # a stream is beside the count


def test_finding_parallel_edges_and_degrees_is_charged():
    """In each row of a grid the word for the row above, and that for the row below, must go to the leader and back."""
    accountant, host = hosted(GRID)
    rows = host.contract(np.arange(30) // 6)
    rows.aggregate(calls=0)
    before = accountant.rounds
    assert len(rows.simplified().edges) == 4
    assert charged(accountant, "aggregate") == 2 * (3 + 1)  # from the end of a row to its middle, two words
    assert accountant.rounds - before == charged(accountant, "aggregate") + host.barrier_rounds()


def test_the_products_beside_an_aggregation_fit_between_its_messages():
    _, host = hosted(GRID)
    nested = [range(18), range(6, 18), range(6, 12), range(24, 30)]
    overlap = Overlap(host, np.repeat(range(4), [len(part) for part in nested]), np.concatenate(nested))
    trace = overlap.parts.trace("aggregate").tolist()

    def rounds_for(products):
        def messages(node):
            for time, sender, receiver, *_ in trace:
                if sender == node.id:
                    yield from node.until(time - 1)
                    node.send(receiver, "aggregate", urgent=True)

        def program(node):
            node.spawn(messages(node))
            for _ in range(products):
                yield from exchange(node, 0.0)
            yield from node.until(max(node.now, overlap.rounds))
            node.halt(True)

        return executor.run(program, GRID, np.zeros(30))[0]

    assert rounds_for(overlap.products) == overlap.rounds < rounds_for(overlap.products + 1)


def calls_in(scope, name, primitive, inside=False):
    """Of a primitive, in all scopes of that name."""
    inside = inside or scope["name"] == name
    own = sum(line["calls"] for line in scope["lines"] if line["primitive"] == primitive) * inside
    return own + sum(calls_in(inner, name, primitive, inside) for inner in scope["scopes"] + scope.get("beside", []))


def counting(monkeypatch, owner, name):
    calls, function = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or function(*given))
    return calls


def test_every_round_of_an_elimination_is_charged(monkeypatch):
    heard, sets = counting(monkeypatch, synchronous, "hear"), counting(monkeypatch, NetworkSetup, "_eliminate")
    accountant = Accountant()
    lapsolver.Solver(gallery.grid(20, 20), method="cholesky", accountant=accountant)
    ledger = accountant.to_dict()
    assert calls_in(ledger, "elimination", "exchange") == len(heard) + len(sets) > 20  # the new edges go out in one
    assert calls_in(ledger, "elimination", "total") == len(sets)
    assert calls_in(ledger, "elimination", "aggregate") == 2 * len(sets) - 1  # the first set needs no leaders


def test_every_product_and_aggregation_of_the_levels_is_charged(monkeypatch):
    runs, passes = counting(monkeypatch, chebyshev_kernels, "run"), counting(monkeypatch, LevelSteps, "precondition")
    L, accountant = gallery.reweighted(gallery.grid(16, 16), 12), Accountant()
    solve(L, balanced_rhs(L), 1e-3, method="chebyshev", accountant=accountant)
    ledger, steps = accountant.to_dict(), sum(len(given[4]) for given in runs)
    assert calls_in(ledger, "chebyshev", "aggregate") == len(passes) > 10
    assert calls_in(ledger, "chebyshev", "exchange") == steps  # a polynomial's first step pays for the residual

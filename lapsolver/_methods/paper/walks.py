"""RandomWalkSchur: a Schur complement sampled by random walks through the eliminated nodes."""

from __future__ import annotations

import numpy as np

from lapsolver._methods.paper.multigraph import Multigraph, Run, numbering

_SETTLED = 0.05  # expected walks at a node, below which the estimate stops following them


def expected_visits(graph: Multigraph, eliminated: np.ndarray, walks: int) -> np.ndarray:
    """How many walks each eliminated node will see, found by passing expectations to the neighbours."""
    adjacency = graph.adjacency()
    pivots = adjacency.sum(axis=1)
    moving = walks * graph.degrees() * eliminated * 1.0
    visits = moving.copy()
    while moving.max(initial=0) > _SETTLED:
        moving = adjacency @ np.divide(moving, pivots, out=np.zeros(graph.n), where=pivots > 0) * eliminated
        visits += moving
        graph.exchange()
        graph.total()
    return visits


def uncongested(graph: Multigraph, eliminated: np.ndarray, run: Run) -> np.ndarray:
    """The set less the nodes that expect too many walks, which become terminals. It never becomes empty."""
    parameters = run.parameters
    visits = expected_visits(graph, eliminated, parameters.walks)
    limit = parameters.congestion * parameters.walks * 2 * graph.m / graph.n
    graph.total()  # the fewest visits
    return eliminated & (visits <= max(limit, visits[eliminated].min()))


def _walk(
    graph: Multigraph, eliminated: np.ndarray, at: np.ndarray, chance: np.ndarray, run: Run
) -> tuple[np.ndarray, np.ndarray]:
    """Move all walkers, in place, until each is `at` a terminal. `chance` decides their first steps.

    Returns the resistance of each walk, and rows (walker, eliminated node that it passed).
    """
    rows = graph.adjacency()
    owner = np.arange(graph.n).repeat(np.diff(rows.indptr))
    cumulative = np.r_[0, np.cumsum(rows.data / rows.sum(axis=1)[owner])]
    resistance, passed = np.zeros(at.size), [np.zeros((0, 2), np.int64)]
    walkers = np.flatnonzero(eliminated[at])
    chance = chance[walkers]
    while walkers.size:
        here = at[walkers]
        start, stop = rows.indptr[here], rows.indptr[here + 1]
        arc = np.clip(np.searchsorted(cumulative, cumulative[start] + chance, "right") - 1, start, stop - 1)
        resistance[walkers] += 1 / rows.data[arc]
        at[walkers] = rows.indices[arc]
        if graph.host:  # each step is made twice: out, and back with the terminal and the resistance
            passed.append(np.column_stack([walkers, here]))
            graph.aggregate(np.bincount(here, minlength=graph.n), calls=2)
            graph.exchange(int(np.bincount(arc).max()), calls=2)
            graph.total()
        walkers = walkers[eliminated[at[walkers]]]
        chance = run.random.random(walkers.size)
    return resistance, np.concatenate(passed)


def random_walk_schur(graph: Multigraph, eliminated: np.ndarray, run: Run) -> Multigraph:
    """A graph on the other nodes whose expectation is the Schur complement. A terminal takes in its walks' nodes.

    The walks from one end of an edge take their first steps from separate strata, which lowers the variance.
    """
    walks, touched = run.parameters.walks, eliminated[graph.edges].any(axis=1)
    direct, through = np.flatnonzero(~touched), np.flatnonzero(touched).repeat(walks)
    ends = graph.edges[through].ravel()
    chance = (np.arange(walks)[:, None] / walks + run.random.random((through.size // walks, 1, 2))) % 1
    resistance, passed = _walk(graph, eliminated, ends, chance.ravel(), run)
    weights = 1 / (walks * (1 / graph.weights[through] + resistance.reshape(-1, 2).sum(axis=1)))
    number = numbering(~eliminated)
    walker, node = passed.T
    visits = np.unique(number[ends[walker]] * graph.n + node)  # each pair of a terminal and a node on its walks, once
    guests = np.column_stack(np.divmod(visits, graph.n))
    edges = number[np.r_[graph.edges[direct], ends.reshape(-1, 2)]]
    weights, via = np.r_[graph.weights[direct], weights], np.r_[direct, through]
    return graph.derived(np.flatnonzero(~eliminated), guests, edges, weights, via).merged()

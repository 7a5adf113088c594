"""ApproxSC: a minor that keeps the Schur complement onto the terminals, by contracting and deleting steady edges."""

from __future__ import annotations

import numpy as np

from lapsolver._methods.paper.multigraph import Multigraph, RootedForest, Run, numbering
from lapsolver._methods.paper.prune import prune
from lapsolver._methods.paper.sketches import RoughSketches, Sketches

_CLASS = 4.0  # the ratio of the weights in a class; a detour may use the class below its edge's
_DETOUR_HOPS = 16  # of the flood that looks for detours
_TERMINAL_HOPS = 16  # of the flood from the terminals, before a spanning forest is asked for the components
_UNSPLIT_ROUNDS = 2  # after a batch; what they leave waits for the next
_SLOW, _RELAX = 0.96, 1.5  # after a batch that leaves more of the edges, the limits on steady edges grow
_MOST_BATCHES = 60


def find_steady(graph: Multigraph, terminal: np.ndarray, run: Run, slack: float = 1) -> tuple[np.ndarray, np.ndarray]:
    """FindSteady: a mask of edges that matter little to the terminals and to each other; and all the leverages."""
    parameters = run.parameters
    loss = parameters.sketch_loss * terminal.mean()  # the terminal effects are that share of a sketch's energy
    sketches = RoughSketches(graph, run, loss) if parameters.inner == "auto" else Sketches(graph, run)
    signs = sketches.signs()
    effects = sketches.terminal_effects(terminal, *signs)
    steady = effects <= slack * parameters.terminal_effect * terminal.sum() / graph.m
    if steady.any():
        sums = sketches.correlations(steady)
        graph.total(2)
        steady &= sums <= slack * parameters.total_correlation * sums[steady].mean()
        steady &= run.random.random(graph.m) < parameters.steady_share
        steady &= sketches.correlations(steady) / 2 <= slack * parameters.correlation  # Split will halve them
    return steady, sketches.leverages(*signs)


def split(graph: Multigraph, chosen: np.ndarray, leverage: np.ndarray) -> tuple[Multigraph, np.ndarray]:
    """Split: replace each chosen edge by two in series if its leverage is at most ½, and else by two in parallel.

    One half keeps the edge's row and the other comes last, as do the midpoints. Also returns the leverages of the
    halves of the chosen edges, which lie in [¼, ¾].
    """
    rows, series = np.flatnonzero(chosen), leverage[chosen] <= 0.5
    edges, twins = graph.edges.copy(), graph.edges[rows]
    homes = np.r_[np.arange(graph.n), twins[series, 0]]  # a midpoint lives with its edge's first end
    midpoints = np.arange(graph.n, homes.size)
    edges[rows[series], 1] = twins[series, 0] = midpoints
    weights = graph.weights.copy()
    weights[rows] *= np.where(series, 2, 0.5)
    via = np.r_[np.arange(graph.m), rows]
    via[rows[series]] = -1  # the half inside one super-node is the one to be contracted, which adds no congestion
    no_guests = np.zeros((0, 2), np.int64)
    minor = graph.derived(homes, no_guests, np.r_[edges, twins], np.r_[weights, weights[rows]], via)
    return minor, (leverage[chosen] + series) / 2


def _clusters(graph: Multigraph, contracted: np.ndarray, terminal: np.ndarray) -> np.ndarray:
    """Flood names along the contracted edges, those of terminals first. A terminal keeps its own, so none merge."""
    tails, heads = graph.edges[contracted].ravel(), graph.edges[contracted, ::-1].ravel()
    tails, heads = tails[~terminal[heads]], heads[~terminal[heads]]
    name = np.arange(graph.n) + graph.n * ~terminal
    while (name[tails] < name[heads]).any():
        np.minimum.at(name, heads, name[tails])
        graph.exchange()
        graph.total()
    return name % graph.n


def _has_detour(graph: Multigraph, deleted: np.ndarray, run: Run) -> np.ndarray:
    """For each deleted edge, whether the others are found to join its ends by a path with no far lighter edge.

    For each class of weights, nodes pass on the least name that they have heard over edges heavy enough for it.
    Ends that hold the same name at any time are joined. The classes travel as one block.
    """
    if not deleted.any():
        return np.zeros(0, bool)
    grade = np.floor(np.log(np.maximum(graph.weights, 1e-300)) / np.log(_CLASS))
    ends, classes = graph.edges[deleted], np.unique(grade[deleted])
    graph.total(2)  # the lightest and the heaviest deleted edge
    graph.exchange(int(classes[-1] - classes[0]) + 1, calls=_DETOUR_HOPS + 1)
    joined, names = np.zeros(len(ends), bool), run.random.permutation(graph.n)
    for least in classes:
        usable, waiting = graph.edges[~deleted & (grade >= least - 1)], np.flatnonzero(grade[deleted] == least)
        tails, heads, name = usable.ravel(), usable[:, ::-1].ravel(), names.copy()
        for _ in range(_DETOUR_HOPS):
            np.minimum.at(name, heads, name[tails])
            joined[waiting] |= name[ends[waiting, 0]] == name[ends[waiting, 1]]
    return joined


def contract_or_delete(
    graph: Multigraph, rows: np.ndarray, leverage: np.ndarray, terminal: np.ndarray, run: Run
) -> tuple[Multigraph, np.ndarray]:
    """Contract each edge of `rows` with its leverage as the chance, and else delete it. L⁺ keeps its expectation.

    Returns the minor and each node's number in it. An edge stays if it would merge two terminals, or if the
    deletions together would leave no short, heavy detour between its ends.
    """
    contracted, deleted = np.zeros((2, graph.m), bool)
    contracted[rows] = run.random.random(rows.size) < leverage
    deleted[rows] = ~contracted[rows]
    deleted[deleted] = _has_detour(graph, deleted, run)
    centre = _clusters(graph, contracted, terminal)
    is_centre, kept = centre == np.arange(graph.n), np.flatnonzero(~deleted)
    number = numbering(is_centre)[centre]
    guests = np.column_stack([number[~is_centre], np.flatnonzero(~is_centre)])
    minor = graph.derived(np.flatnonzero(is_centre), guests, number[graph.edges[kept]], graph.weights[kept], kept)
    return minor, number


def unsplit(
    graph: Multigraph, terminals: np.ndarray, run: Run, rounds: int | None = None
) -> tuple[Multigraph, np.ndarray]:
    """Unsplit: add parallel edges, and remove the non-terminals on leaves and paths. Renumbers the terminals."""
    with graph.scope("Unsplit"):
        factor, graph = prune(graph.merged(), _mask(graph, terminals), run, rounds=rounds)
    assert factor.kept is not None
    return graph, np.searchsorted(factor.kept, terminals)


def _mask(graph: Multigraph, terminals: np.ndarray) -> np.ndarray:
    return np.bincount(terminals, minlength=graph.n) > 0


def _near_terminals(graph: Multigraph, terminals: np.ndarray) -> tuple[Multigraph, np.ndarray]:
    """Drop the components that have no terminal."""
    tails, heads, _ = graph.arcs()
    reached = _mask(graph, terminals)
    for _ in range(_TERMINAL_HOPS):
        reached[heads[reached[tails]]] = True
    graph.exchange(calls=_TERMINAL_HOPS)
    graph.total()
    if reached.all():
        return graph, terminals
    forest = RootedForest(graph)
    forest.sweep(calls=2)
    keep = np.isin(forest.component, forest.component[terminals])
    return (graph, terminals) if keep.all() else (graph.induced(keep), numbering(keep)[terminals])


def approx_schur(
    graph: Multigraph, terminals: np.ndarray, most_edges: float, run: Run
) -> tuple[Multigraph, np.ndarray]:
    """Return the minor and the terminals' numbers in it. A terminal keeps its leader."""
    with graph.scope("ApproxSC"):
        graph, terminals = unsplit(*_near_terminals(graph, terminals), run, _UNSPLIT_ROUNDS)
        slack = 1.0
        for _ in range(_MOST_BATCHES):
            before = graph.m
            graph.total(2)  # the nodes and edges left
            if before <= max(most_edges, graph.n - 1):
                break
            with graph.scope("FindSteady"):
                steady, leverage = find_steady(graph, _mask(graph, terminals), run, slack)
            with graph.scope("Split"):
                graph, leverage = split(graph, steady, leverage)
            with graph.scope("contract or delete"):
                terminal = _mask(graph, terminals)
                graph, number = contract_or_delete(graph, np.flatnonzero(steady), leverage, terminal, run)
            graph, terminals = unsplit(graph, number[terminals], run, _UNSPLIT_ROUNDS)
            if graph.m > _SLOW * before:
                slack *= _RELAX
        return unsplit(graph, terminals, run)

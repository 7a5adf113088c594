"""The resistances of chosen pairs, each proved by the solves that give it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lapsolver._base.threads import Team
from lapsolver._jobs.traffic import Traffic
from lapsolver._solver.engine import Engine
from lapsolver._solver.goal import Goal
from lapsolver._solver.panels import solve_columns
from lapsolver.kernels.shared.lanes import COLUMNS


def solved_resistances(engine: Engine, ends: np.ndarray, adjacent: bool, eps: float, team: Team) -> np.ndarray:
    """For pairs of distinct nodes within components, in the units of the engine's graph.

    On a network, a pair's ends know of it. If they are `adjacent` they also get its value.
    """
    nodes, traffic = np.unique(ends), Traffic(engine.system.graph, "resistances")
    if not nodes.size:
        return np.zeros(0)
    traffic.total(2)  # the counts of nodes and pairs
    engine = engine.suited(min(nodes.size, len(ends)), team)
    if nodes.size <= len(ends):
        return _by_node(engine, ends, nodes, adjacent, eps, team)
    return _by_pair(engine, ends, eps, team)


def _panels(count: int) -> Iterator[slice]:
    """Columns a block at a time, which keeps memory linear in the graph."""
    return (slice(start, min(start + COLUMNS, count)) for start in range(0, count, COLUMNS))


def _dipoles(engine: Engine, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Currents from u to v, whose potentials are those of unit currents in the graph's own units."""
    b, columns = np.zeros((engine.system.n, u.size)), np.arange(u.size)
    b[u, columns] = 1
    b[v, columns] -= 1
    return np.ldexp(b, engine.system.exponent) if engine.system.exponent else b


def _by_pair(engine: Engine, ends: np.ndarray, eps: float, team: Team) -> np.ndarray:
    values, traffic = np.empty(len(ends)), Traffic(engine.system.graph, "resistances")
    for panel in _panels(len(ends)):
        u, v = ends[panel].T
        traffic.total(2 * u.size)  # whose turn it is
        x = engine.proved(_dipoles(engine, u, v), eps, team)
        traffic.total(u.size)
        values[panel] = (x[u] - x[v]).diagonal()
    return values


def _by_node(engine: Engine, ends: np.ndarray, nodes: np.ndarray, adjacent: bool, eps: float, team: Team) -> np.ndarray:
    """Solve from each node to one of its component, and take differences.

    Two close nodes far from that one cancel. The solves' bounds say where, and such pairs get a solve of their own.
    """
    traffic = Traffic(engine.system.graph, "resistances")
    u, v = ends.T
    traffic.gather(nodes, 2)  # each with its component, for one node to set the turns
    _, first, which = np.unique(engine.forest.labels()[nodes], return_index=True, return_inverse=True)
    hubs = nodes[first[which]]
    # A pair has two halves: the drop across it in u's column of potentials, and that in v's.
    column = np.searchsorted(nodes, np.concatenate([u, v]))
    by_column = np.argsort(column, kind="stable")
    starts = np.searchsorted(column[by_column], np.arange(nodes.size + 1))
    drops, errors = np.empty(column.size), np.empty(nodes.size)
    for panel in _panels(nodes.size):
        sources, sinks = nodes[panel], hubs[panel]
        traffic.total(2 * sources.size)
        found, _ = solve_columns(engine, _dipoles(engine, sources, sinks), None, Goal(eps / 100), team)
        traffic.total(sources.size)
        energy = abs(found.x[sources] - found.x[sinks]).diagonal()
        errors[panel] = np.where(found.error_bound < 0.5, (2 * found.error_bound + 1e-15) * np.sqrt(energy), np.inf)
        halves = by_column[starts[panel.start] : starts[panel.stop]]
        pair, local = halves % u.size, column[halves] - panel.start
        if adjacent:
            traffic.exchange(2 * sources.size)
        else:
            traffic.gather(ends[pair])
        drops[halves] = found.x[u[pair], local] - found.x[v[pair], local]
    values = drops[: u.size] - drops[u.size :]
    error = errors[column].reshape(2, -1).sum(axis=0)  # in the L-norm, which moves a drop by √R times as much
    unsure = ~(error * (1 + eps) < eps * np.sqrt(np.maximum(values, 0)))
    values[unsure] = _by_pair(engine, ends[unsure], eps, team)
    return values

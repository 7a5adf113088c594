"""Congested part-wise aggregation for users: input checks, the choice of strategy, and the result."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lapsolver._base.arguments import one_of
from lapsolver._base.errors import InputError
from lapsolver._base.matrices import is_networkx
from lapsolver._base.naming import public
from lapsolver.accounting._layered import layered_plan
from lapsolver.accounting._map import Map
from lapsolver.accounting._network import MODELS, Network, check_seed, read_network
from lapsolver.accounting._parts import Parts
from lapsolver.accounting._plan import Plan
from lapsolver.accounting._schedule import in_order
from lapsolver.accounting._shortcuts import NEED_A_TREE, Search, check_shortcuts
from lapsolver.kernels.network import schedule as schedule_kernels
from lapsolver.kernels.shared.jit import Array

OPS = {
    "sum": schedule_kernels.SUM,
    "min": schedule_kernels.MIN,
    "max": schedule_kernels.MAX,
    "and": schedule_kernels.MIN,
    "or": schedule_kernels.MAX,
}
STRATEGIES = ("auto", "direct", "layered")
DILATION_WORK = 200_000_000
"""The steps of breadth-first search after which an upper bound will do for the dilation."""


@public("lapsolver.accounting")
@dataclass(frozen=True, eq=False)
class Aggregation:
    """The outcome of `aggregate`.

    Attributes
    ----------
    values : ndarray
        The result of each part, which all its members hold at the end.
    rounds : int
        The length of the schedule.
    construction_rounds : int
        The rounds spent finding it: the breadth-first tree, and every construction tried.
    congestion, dilation : int
        Those of the shortcut used. A part's own edges do not count towards congestion.
    dilation_exact : bool
        False if the parts were too large to measure, and `dilation` is an upper bound.
    rho : int
        The most parts at one node.
    strategy, shortcuts : str
        What was used.
    trace : ndarray or None
        If asked for, one row (round, sender, receiver, part) for each message, with rounds from 1 to `rounds`.
        Nodes are row numbers, which for a networkx graph follow ``list(graph)``.
    """

    values: Array
    rounds: int
    construction_rounds: int
    congestion: int
    dilation: int
    dilation_exact: bool
    rho: int
    strategy: str
    shortcuts: str
    trace: Array | None = field(repr=False)
    _map: Map | None = field(default=None, repr=False)

    def plot(self, positions: Any = None) -> Any:
        """Return a matplotlib figure of the parts, and of their shortcuts coloured by the parts that use each edge.

        `positions` has two coordinates for each node, as an array or a dict. By default a layout is computed.
        """
        if self._map is None:
            raise InputError("only a result of aggregate() can be drawn")
        figures = f"congestion {self.congestion:,}, dilation {self.dilation:,}, {self.rounds:,} rounds"
        return self._map.draw(positions, f"Shortcuts: {self.shortcuts}; {figures}")


def refuse_masked(values: Any, name: str) -> None:
    """`np.asarray` would drop the mask, and the hidden entries would count."""
    if np.ma.is_masked(values):
        raise InputError(f"there are masked entries in {name}; fill them first")


def _listed(items: Any, name: str, expected: str) -> list[Any]:
    try:
        return list(items)
    except TypeError:
        raise InputError(f"{name} must be {expected}, not {type(items).__name__}") from None


def _rows(part: Any, number: int, row_of: dict[Hashable, int] | None) -> Array:
    refuse_masked(part, f"part {number}")
    if row_of is not None or not isinstance(part, np.ndarray) or not part.ndim:
        part = _listed(part, f"part {number}", "a sequence of nodes")
    if not len(part):
        raise InputError(f"part {number} is empty")
    try:
        rows = np.asarray(part if row_of is None else [row_of[label] for label in part])
    except KeyError as error:
        raise InputError(f"part {number} has the node {error.args[0]!r}, which is not in the network") from None
    except (TypeError, ValueError):
        raise InputError(f"part {number} must be a flat sequence of nodes") from None
    if rows.ndim != 1 or rows.dtype.kind not in "iu":
        raise InputError(f"part {number} must be a flat sequence of integer node numbers")
    return rows.astype(np.int64)


def read_parts(source: Any, network: Network, parts: Any) -> tuple[Parts, Array]:
    """Check a user's parts. Also return, for each slot, its position among the nodes as the user listed them."""
    labels = list(source) if is_networkx(source) else None
    row_of = None if labels is None else {label: row for row, label in enumerate(labels)}
    listed = [_rows(part, i, row_of) for i, part in enumerate(_listed(parts, "parts", "a sequence"))]
    node = np.concatenate([np.empty(0, np.int64), *listed])
    part = np.repeat(np.arange(len(listed)), [len(rows) for rows in listed]) if listed else node
    if len(bad := np.flatnonzero((node < 0) | (node >= network.n))):
        raise InputError(f"part {part[bad[0]]} has the node {node[bad[0]]}, out of range for {network.n} nodes")
    order = np.argsort(part * network.n + node, kind="stable")
    checked = Parts(network, part[order], node[order], len(listed))

    def name(slot: int) -> str:
        return repr(int(checked.node[slot]) if labels is None else labels[checked.node[slot]])

    if len(twice := np.flatnonzero((np.diff(checked.node) == 0) & (np.diff(checked.part) == 0))):
        raise InputError(f"part {checked.part[twice[0]]} lists the node {name(twice[0])} twice")
    if apart := checked.split_pair(checked.inside.graph.flood(1).parent):
        a, b = apart
        raise InputError(f"part {checked.part[a]} is not connected: no path inside it joins {name(a)} and {name(b)}")
    return checked, order


def _read_values(values: Any, parts: Parts, op: str) -> Array:
    listed = _listed(values, "values", "a sequence with one array for each part")
    if len(listed) != parts.count:
        missing = f"part {len(listed)} has none" if len(listed) < parts.count else f"there is no part {parts.count}"
        raise InputError(f"there are {parts.count} parts but {len(listed)} arrays of values: {missing}")
    for i, size in enumerate(np.diff(parts.start).tolist()):
        refuse_masked(listed[i], f"the values of part {i}")
        try:
            listed[i] = np.asarray(listed[i])
        except ValueError:
            raise InputError(f"the values of part {i} must be a flat array") from None
        if listed[i].shape != (size,):
            raise InputError(f"part {i} has {size} nodes, but its values have the shape {listed[i].shape}")
        if listed[i].dtype.kind not in "biuf":
            raise InputError(f"the values of part {i} must be real numbers of at most 64 bits, not {listed[i].dtype}")
        if listed[i].dtype == np.uint64:
            if listed[i].max() >= 2**63:
                raise InputError(f"the values of part {i} do not fit in a signed 64-bit word")
            listed[i] = listed[i].astype(np.int64)
    flat = np.concatenate(listed) if listed else np.empty(0)
    if op in ("and", "or"):
        return flat != 0
    if op == "sum" and flat.dtype.kind != "f":
        for i in np.flatnonzero(np.bincount(parts.part, abs(flat.astype(np.float64))) >= 2.0**62).tolist():
            if not -(2**63) <= sum(listed[i].tolist()) < 2**63:
                raise InputError(f"the sum of part {i} does not fit in a 64-bit word; pass its values as floats")
        return flat.astype(np.int64)
    return flat


def _choose(parts: Parts, strategy: str, shortcuts: str) -> tuple[Plan, str, int]:
    """Return the plan, its strategy, and the rounds spent on all that was tried."""
    direct = None if strategy == "layered" else Search(parts).run(shortcuts, DILATION_WORK)
    if direct is not None and (strategy == "direct" or direct.schedule.length <= 1):
        return direct, "direct", direct.construction
    patience = None if direct is None else direct.schedule.rounds
    layered, spent = layered_plan(parts, shortcuts, DILATION_WORK // 16, patience)
    if direct is None:
        assert layered is not None
        return layered, "layered", spent
    if layered is not None and layered.schedule.length < direct.schedule.length:
        return layered, "layered", direct.construction + spent
    return direct, "direct", direct.construction + spent


def aggregate(
    network: Any,
    parts: Iterable[Any],
    values: Iterable[Any],
    op: str = "sum",
    model: str = "congest",
    strategy: str = "auto",
    seed: int = 0,
    trace: bool = False,
    *,
    shortcuts: str = "auto",
) -> Aggregation:
    """Let every member of every part learn the aggregate of the part's values, and count the rounds.

    Parameters
    ----------
    network : sparse matrix, array or networkx graph
        Of a matrix (an adjacency matrix or a Laplacian) only the pattern off the diagonal counts.
    parts : sequence of sequences of nodes
        Each is connected; they may overlap. Nodes are row numbers, or the labels of a networkx graph.
    values : sequence of arrays
        One value for each node of each part.
    op : {"sum", "min", "max", "and", "or"}
        The last two are logical, and return booleans.
    model : {"congest", "supported", "hybrid"}
    strategy : {"auto", "direct", "layered"}
        Schedule the parts on the network itself, reduce them to disjoint paths in a layered graph, or try both.
    seed : int
        The randomness that the nodes share.
    trace : bool
        Also return every message.
    shortcuts : {"auto", "none", "baseline", "tree", "oblivious", "butterfly"}
        Force one construction in place of the search.

    Raises
    ------
    InputError
        For a part that is empty, disconnected or out of range, or whose values do not match it.

    Examples
    --------
    >>> import networkx as nx
    >>> result = aggregate(nx.path_graph(5), [[0, 1, 2], [2, 3, 4]], [[1, 2, 3], [10, 20, 30]])
    >>> result.values.tolist(), result.rounds, result.rho
    ([6, 60], 2, 2)
    """
    one_of(op, "op", OPS)
    one_of(model, "model", MODELS)
    one_of(strategy, "strategy", STRATEGIES)
    check_shortcuts(shortcuts, model)
    links = Network(read_network(network), model, check_seed(seed), shortcuts in NEED_A_TREE)
    checked, order = read_parts(network, links, parts)
    held = _read_values(values, checked, op)[order]
    plan, used, spent = _choose(checked, strategy, shortcuts)
    schedule, word = plan.schedule, np.float64 if held.dtype.kind == "f" else np.int64
    learnt = schedule.carry(held.astype(word), OPS[op])[checked.start[:-1]]
    return Aggregation(
        values=learnt.astype(bool) if held.dtype == bool else learnt,
        rounds=schedule.rounds,
        construction_rounds=spent + links.construction if schedule.length else 0,
        congestion=plan.congestion,
        dilation=plan.dilation,
        dilation_exact=plan.dilation_exact,
        rho=checked.rho,
        strategy=used,
        shortcuts=plan.shortcuts,
        trace=in_order(np.r_[schedule.up(), schedule.down(schedule.length)]) if trace else None,
        _map=Map(links.graph, list(network) if is_networkx(network) else None, schedule.forest),
    )

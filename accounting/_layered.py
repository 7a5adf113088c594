"""The paper's reduction of congested parts: heavy paths, an edge colouring, and disjoint parts in a layered graph."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lapsolver._base.errors import InputError
from lapsolver._base.matrices import MAX_INDEX
from lapsolver.accounting._network import Network
from lapsolver.accounting._parts import Inside, Parts
from lapsolver.accounting._plan import Plan
from lapsolver.accounting._routing import FEWEST_TREES, Routing
from lapsolver.accounting._schedule import Schedule, one_hop
from lapsolver.accounting._shortcuts import PART_SWEEPS, Search
from lapsolver.accounting._trees import Flood, Forest, Graph, Tree, ints, largest, least_of_each, most_parallel, offsets
from lapsolver.kernels.network import protocols as protocols_kernels
from lapsolver.kernels.shared.jit import Array

LARGEST_LAYERED_TREE = 2**23
"""The one array as large as the layered graph is its spanning tree; past this size the automatic search has none."""


class LayeredNetwork(Network):
    """Copy l of node v is node ``l * n + v``. The edges are implicit.

    Each layer has a turn on the real network, so a round here is `layers` real rounds. Words between the copies of a
    node never leave it.
    """

    def __init__(self, base: Network, layers: int) -> None:
        self.base, self.layers = base, layers
        self.n, self.model, self.seed, self.capacity = base.n * layers, base.model, base.seed, base.capacity
        self.has_tree = base.has_tree and self.n <= LARGEST_LAYERED_TREE
        self.verdict = -(-base.verdict // layers)

    def links(self, senders: Array, receivers: Array) -> tuple[Array, Array]:
        base = self.base
        layer = (senders // base.n).astype(np.int64)
        queue, inbox = base.links(senders % base.n, receivers % base.n)
        queues = len(base.graph.indices) + base.n
        return np.where(queue < 0, -1, layer * queues + queue), np.where(inbox < 0, -1, layer * base.n + inbox)

    @cached_property
    def tree(self) -> Tree:
        return _lifted_tree(self.base.tree, self.layers)

    @cached_property
    def routing(self) -> Routing:
        return _LayeredRouting(self.base.routing, self.layers)


class _LayeredRouting(Routing):
    """The real network's trees, lifted. There are fewer, since each is as large as the layered graph."""

    def __init__(self, base: Routing, layers: int) -> None:
        self.base, self.layers, self.count = base, layers, max(base.count // layers, FEWEST_TREES)

    def tree(self, hops: int, number: int) -> Tree:
        return _lifted_tree(self.base.tree(hops, number), self.layers)


def _lifted_tree(tree: Tree, layers: int) -> Tree:
    """A copy of the tree in every layer, joined in the clique of its root."""
    n, layer = len(tree.parent), np.arange(layers)[:, None]
    joined = np.where(layer > 0, np.arange(n), -1)
    return Tree(np.where(tree.parent < 0, joined, layer * n + tree.parent).ravel())


def colour_edges(n: int, u: Array, v: Array, seed: int) -> tuple[Array, int, int]:
    """Return a proper colouring of a multigraph's edges, the size of the palette, and the iterations taken.

    An edge meets at most 2Δ - 2 others, so with 3Δ - 2 colours each draw succeeds with probability over a third.
    """
    ends = np.r_[u, v]
    start = offsets(ends, n)
    palette = max(1, 3 * largest(np.diff(start)) - 2)
    incident = ints(np.argsort(ends, kind="stable") % max(len(u), 1))
    colour, state, holder = np.zeros(len(u), np.int32), np.zeros(len(u), np.int32), np.full(palette, -1, np.int32)
    return colour, palette, protocols_kernels.colour_edges(start, incident, seed, colour, state, holder)


def heavy_paths(tree: Tree) -> tuple[Array, Array, Array]:
    """Return which nodes hang by a heavy edge, the top of each node's path, and the light edges above it."""
    count, child = len(tree.parent), np.flatnonzero(tree.parent >= 0)
    heaviest = least_of_each(tree.parent[child], -tree.subtree_sums(np.ones(count))[child], count)
    heavy = np.zeros(count, bool)
    heavy[child[heaviest[heaviest >= 0]]] = True
    return heavy, Tree(np.where(heavy, tree.parent, -1)).root, tree.path_sums(~heavy & (tree.parent >= 0))


class _ColouredPaths(NamedTuple):
    """Spanning trees of the parts, their `heavy_paths`, and the colour of the heavy edge above each slot."""

    tree: Tree
    heavy: Array
    top: Array
    batch: Array
    colour: Array


def _lifted_paths(
    network: LayeredNetwork, parts: Parts, tree: Tree, edges: Array, colour: Array, top: Array
) -> tuple[Parts, Array, Array]:
    """Lift path edges (named by their lower slots) to their colours' layers, where the paths are disjoint.

    Lifted slot i is the lower end of edge i, and slot ``len(edges) + i`` its upper end. Also return the lifted slot
    at the top of each path, and the member slot that it copies.
    """
    count, above = len(edges), tree.parent[edges]
    tops, path = np.unique(top[edges], return_inverse=True)
    node = np.tile(colour[edges].astype(np.int64) * network.base.n, 2) + parts.node[np.r_[edges, above]]
    lifted = Parts(network, np.tile(path, 2), node, len(tops))
    inner, last = np.flatnonzero(above != top[edges]), np.flatnonzero(above == top[edges])
    # Join the two ends of each edge, and its upper end to the lower end of the next: two copies of one node.
    u = np.r_[np.arange(count), count + inner]
    v = np.r_[count + np.arange(count), np.searchsorted(edges, above[inner])]
    lifted.inside, lifted.rho = Inside(Graph.from_edges(2 * count, u, v), 1), 0  # each copy knows its path edges
    return lifted, ints(count + last[np.argsort(path[last])]), tops


def layered_minor_plan(parts: Parts, shortcuts: str, work: int, leaders: Array | None) -> Plan:
    """The plan of a minor's super-nodes, whose results arrive at their `leaders`. Without any, it elects them."""
    if len(parts.node) == parts.count:
        return Search(parts).run(shortcuts, work)
    flood = parts.inside.graph.flood(PART_SWEEPS if leaders is None else 1, leaders)
    if leaders is None:
        leaders = least_of_each(parts.part, flood.parent >= 0, parts.count)
    plan, _ = layered_plan(parts, shortcuts, work, rooted=flood)
    assert plan is not None
    return replace(plan, shortcuts="layered", leaders=leaders)


def layered_plan(
    parts: Parts, shortcuts: str, work: int, patience: int | None = None, rooted: Flood | None = None
) -> tuple[Plan | None, int]:
    """Return the plan and the rounds spent on it.

    With `patience` it is one attempt among others, given up if the parts' first wave outlasts that many rounds.
    `rooted` has spanning trees of the parts, at whose roots the convergecasts must end.
    """
    network, members = parts.network, len(parts.node)
    if members == parts.count:
        return Search(parts).run(shortcuts, work), 0
    flood = rooted or parts.inside.graph.flood(1)
    if patience is not None and largest(flood.reach) > patience:
        return None, parts.inside.load * patience + network.verdict
    tree = Tree(flood.parent)
    heavy, top, batch = heavy_paths(tree)
    spent = parts.rho + parts.inside.load * flood.rounds + Schedule.run(network, parts.forest(tree.parent)).rounds
    u, v = parts.node[heavy].astype(np.int64), parts.node[tree.parent[heavy]]
    colour = np.zeros(members, np.int32)
    colour[heavy], layers, iterations = colour_edges(network.n, u, v, network.seed)
    turns = most_parallel(u, v)
    spent += network.verdict + iterations * (2 * turns + network.verdict)  # agree on Δ; then draw, object, check
    if layers * network.n > MAX_INDEX:
        if patience is None:
            raise InputError(f"{layers:,} layers are past the limit of {MAX_INDEX:,} nodes; use strategy='direct'")
        return None, spent
    paths = _ColouredPaths(tree, heavy, top, batch, colour)
    plan = _through_layers(LayeredNetwork(network, layers), parts, paths, shortcuts, work, rooted is not None)
    spent += plan.construction
    return replace(plan, construction=spent), spent


def _through_layers(
    layered: LayeredNetwork, parts: Parts, paths: _ColouredPaths, shortcuts: str, work: int, rooted: bool
) -> Plan:
    """Aggregate batch by batch, the deepest first: along the lifted paths, then across the light edges above them.

    One forest holds every stage: a member hands its word to its copy, and a path's top takes the result back.
    """
    network, layers, members = layered.base, layered.layers, len(parts.node)
    tree, heavy, top, batch, colour = paths
    nodes, owners, parents, times = [parts.node], [parts.part], [tree.parent.copy()], [np.zeros(members, np.int64)]
    plans, now, spent = [], 0, 0
    for level in range(largest(batch), -1, -1):
        edges = np.flatnonzero(heavy & (batch == level))
        if len(edges):
            lifted, leaders, tops = _lifted_paths(layered, parts, tree, edges, colour, top)
            ends_at_top = level > 0 or rooted
            plan = Search(lifted, leaders=leaders if ends_at_top else None).run(shortcuts, work)
            forest, time, first = plan.schedule.forest, plan.schedule.time, sum(map(len, nodes))
            parent = np.where(forest.parent < 0, -1, forest.parent + first)
            parents[0][edges] = first + np.arange(len(edges))
            if ends_at_top:
                parent[leaders] = tops
            else:
                parents[0][tops] = first + leaders
            layer = forest.node // network.n  # which has that turn in each round of the layered graph
            times.append(np.where(time > 0, now + (time - np.int64(1)) * layers + layer + 1, 0))
            nodes.append(forest.node % network.n)
            owners.append(parts.part[tops][forest.part])
            parents.append(parent)
            plans.append(plan)
            now = max(now, largest(times[-1]))
            spent += layers * plan.construction
        if level:
            light = np.flatnonzero(~heavy & (batch == level))
            hop = one_hop(network, parts.node[light], parts.node[tree.parent[light]])
            times[0][light] = now + hop.time[: len(light)]
            now += hop.length
            spent += hop.length + network.verdict
    forest = Forest(ints(np.concatenate(nodes)), ints(np.concatenate(owners)), ints(np.concatenate(parents)), members)
    congestion, widest = max(plan.congestion for plan in plans), max(plans, key=lambda plan: plan.dilation)
    # Links keep the order of the turns and skip the idle ones, so no word is later than in the literal simulation.
    schedule = Schedule.run(network, forest, -np.concatenate(times))
    spent += schedule.rounds + network.verdict
    return Plan(schedule, widest.shortcuts, congestion, widest.dilation, widest.dilation_exact, spent)

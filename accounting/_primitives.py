"""The steps of one's own algorithm: they move real values on a minor of the network, and charge the ledger."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from lapsolver._base.arguments import one_of
from lapsolver._base.errors import InputError
from lapsolver._base.matrices import adjacency, as_csr, is_networkx, rounding_unit, symmetrised
from lapsolver._base.naming import public
from lapsolver.accounting._aggregate import OPS, refuse_masked
from lapsolver.accounting._host import Host
from lapsolver.accounting._schedule import Schedule
from lapsolver.kernels.network.schedule import MAX, MIN, SUM
from lapsolver.kernels.shared.jit import Array

_UFUNCS: dict[int, np.ufunc] = {SUM: np.add, MIN: np.minimum, MAX: np.maximum}
_WORD = np.iinfo(np.int64)


def read_weights(graph: Any) -> sp.csr_array:
    """The weights of a networkx graph, of an adjacency matrix, or of a Laplacian, which has their negatives."""
    if is_networkx(graph):
        weights = adjacency(graph, None).tocoo()  # an edge of weight zero is still a link
        weights.data = adjacency(graph)[weights.coords] if weights.nnz else weights.data
        return weights.tocsr()
    matrix = symmetrised(as_csr(graph, "graph"), "graph", rounding_unit(graph))
    diagonal = matrix.diagonal()
    weights = sp.csr_array(matrix - sp.diags_array(diagonal))
    weights.sort_indices()
    return -weights if (diagonal > 0).any() and (weights.data < 0).any() else weights


def _words(values: Any, name: str, count: int, holders: str, op: str = "min") -> Array:
    """Check a row of values for each of `count` holders, and return them as 64-bit words."""
    refuse_masked(values, name)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be an array, with rows of one length") from None
    if array.ndim not in (1, 2) or len(array) != count:
        raise InputError(f"{name} must have a row for each of the {count} {holders}, but the shape is {array.shape}")
    if array.dtype.kind not in "biuf" or array.dtype.itemsize > 8:
        raise InputError(f"{name} must be real numbers of at most 64 bits, not {array.dtype}")
    if op in ("and", "or"):
        array = array != 0
    if array.dtype.kind == "f":
        return array.astype(np.float64)
    sizes = abs(array.astype(np.float64))
    may_overflow = op == "sum" or array.dtype == np.uint64
    if may_overflow and np.max(sizes.sum(axis=0) if op == "sum" else sizes, initial=0) >= 2.0**63:
        raise InputError(f"{name} may overflow a signed 64-bit word; pass floats")
    return array.astype(np.int64)


def _width(words: Array) -> int:
    return 1 if words.ndim == 1 else words.shape[1]


def _neutral(op: str, dtype: np.dtype) -> Any:
    """What a node contributes when it has nothing to say."""
    if op in ("sum", "or", "and"):
        return int(op == "and")
    least, greatest = (-np.inf, np.inf) if dtype.kind == "f" else (_WORD.min, _WORD.max)
    return greatest if op == "min" else least


def _converge(schedule: Schedule, slots: Array, words: Array, op: str, wanted: Array) -> Array:
    """Put each row of `words` on its slot, move them along the schedule, and return what the `wanted` slots learn."""
    held = np.full((_width(words), schedule.forest.members), _neutral(op, words.dtype), words.dtype)
    learnt = np.empty((len(wanted), len(held)), words.dtype)
    for word, column in enumerate(words.T if words.ndim == 2 else [words]):
        with np.errstate(all="ignore"):
            _UFUNCS[OPS[op]].at(held[word], slots, column)
        learnt[:, word] = schedule.carry(held[word], OPS[op])[wanted]
    learnt = learnt if words.ndim == 2 else learnt[:, 0]
    return learnt != 0 if op in ("and", "or") else learnt


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


@public("lapsolver.accounting")
class Minor:
    """A graph on the network, whose nodes are *super-nodes*: connected sets of the original graph's nodes.

    `Accountant.minor` makes the first, and `contract` the others. Values are arrays with a row for each node, and a
    column for each word if there are several. `op` is "sum", "min", "max", "and" or "or". Arithmetic on what one
    node or edge holds is free; reading another's row, other than through a method here, is a message left uncounted.

    Attributes
    ----------
    n : int
    labels : int array
        For each node of the original graph, its super-node. A networkx graph's nodes follow ``list(graph)``.
    edges : (m, 2) int array
        The ends of the original edges that join two super-nodes. Parallel ones stay apart.
    edge_ids, weights : (m,) arrays
        Their rows in the first minor's `edges`, and their weights.

    Examples
    --------
    >>> import networkx as nx
    >>> from lapsolver.accounting import Accountant
    >>> halves = Accountant().minor(nx.path_graph(6)).contract([0, 0, 0, 1, 1, 1])
    >>> sums = halves.aggregate([1, 2, 3, 4, 5, 6])
    >>> sums.tolist(), halves.exchange(sums).tolist(), halves.total(sums)
    ([6, 15], [15, 6], 21)
    """

    n: int
    labels: Array
    edges: Array
    edge_ids: Array
    weights: Array
    _host: Host

    def __init__(self) -> None:
        raise InputError("a Minor is made by Accountant.minor(graph), or by contracting another")

    @classmethod
    def _on(cls, host: Host, labels: Array, edge_ids: Array, weights: Array) -> Minor:
        minor = cls.__new__(cls)
        minor._host, minor.n, minor.edges = host, host.n, _frozen(host.edges.astype(np.int64))
        minor.labels, minor.edge_ids, minor.weights = _frozen(labels), _frozen(edge_ids), _frozen(weights)
        return minor

    @classmethod
    def _of(cls, host: Host, weights: sp.csr_array) -> Minor:
        on_edges = weights[host.edges[:, 0], host.edges[:, 1]] if len(host.edges) else np.empty(0)
        return cls._on(host, np.arange(host.n), np.arange(len(host.edges)), on_edges)

    def contract(self, labels: Any) -> Minor:
        """Merge the nodes that have the same integer label, which each must know. They must be connected.

        The new nodes are numbered in the order of their labels. Their shortcuts are built, and charged, at first use.
        """
        given = _words(labels, "labels", self.n, "nodes")
        if given.ndim != 1 or (self.n and given.dtype.kind == "f"):
            raise InputError("labels must be one integer for each node")
        names, first, number = np.unique(given, return_index=True, return_inverse=True)
        u, v = self.edges.T
        inside = number[u] == number[v]
        joined = sp.coo_array((np.ones(inside.sum()), (u[inside], v[inside])), shape=(self.n, self.n))
        piece = connected_components(joined, directed=False)[1]
        if len(apart := np.flatnonzero(piece != piece[first[number]])):
            node = apart[0]
            raise InputError(
                f"super-node {names[number[node]]} is not connected: "
                f"no path inside it joins the nodes {first[number[node]]} and {node}"
            )
        return self._on(self._host.contract(number), number[self.labels], self.edge_ids[~inside], self.weights[~inside])

    def exchange(self, values: Any, term: Callable[[Array, Array, Array], Any] | None = None, op: str = "sum") -> Array:
        """Send each node's value along its edges, and return what each node makes of those that it receives.

        At each end of each edge, ``term(own, other, edge)`` is formed from the two nodes' values and the row of
        `edges`; by default it is `other`. It is called once, with arrays. A node combines its terms by `op`, and
        with no edges gets 0 for "sum", and ±inf or ±(2**63 - 1) for "min" and "max". The charge is for the wider of
        the values and the terms.
        """
        one_of(op, "op", tuple(OPS))
        if term is not None and not callable(term):
            raise InputError(f"term must be a function of (own, other, edge), not {term!r}; name the op, as op='min'")
        host, sent = self._host, _words(values, "values", self.n, "nodes")
        sent = sent != 0 if np.asarray(values).dtype == bool else sent
        ends, others = self.edges.ravel(), sent[self.edges[:, ::-1].ravel()]
        terms = others if term is None else term(sent[ends], others, np.arange(len(ends)) // 2)
        terms = _words(terms, "the terms", len(ends), "ends of edges", op)
        host.exchange(max(_width(sent), _width(terms)))
        combined = self._at_leaders(ends, host._images.ravel(), terms, op)
        if op == "max" and combined.dtype.kind == "i":  # a lone node's answer is the negative of that for "min"
            combined[np.bincount(ends, minlength=self.n) == 0] = -_WORD.max
        return combined

    def aggregate(self, values: Any, op: str = "sum") -> Array:
        """Combine a value from each node of the *original* graph within its super-node, and return a row for each.

        Every member learns the result too, so ``result[minor.labels]`` is free.
        """
        one_of(op, "op", tuple(OPS))
        words = _words(values, "values", len(self.labels), "nodes of the original graph", op)
        self._host.aggregate(_width(words))
        return self._at_leaders(self.labels, np.arange(len(self.labels)), words, op)

    def total(self, values: Any, op: str = "sum") -> Any:
        """Combine a value from each node of this minor into one number, or one row, that the whole network learns."""
        one_of(op, "op", tuple(OPS))
        host, words = self._host, _words(values, "values", self.n, "nodes", op)
        network, holders = host._site.network, host._leader_nodes
        if not self.n:
            raise InputError("a total needs a node, and the graph has none")
        root = network.tree.root[holders]
        if network.model != "hybrid" and (root != root[0]).any():
            raise InputError(
                f"no path in the network joins the nodes 0 and {np.argmax(root != root[0])}, so they share no total; "
                "take one component at a time, or use the model 'hybrid'"
            )
        host.total(_width(words))
        result = _converge(network.total, holders, words, op, holders[:1])[0]
        return result if words.ndim == 2 else result.item()

    def _at_leaders(self, nodes: Array, holders: Array, words: Array, op: str) -> Array:
        """Combine words, each held for a super-node of `nodes` by one of its members."""
        plan = self._host._plan
        return _converge(plan.schedule, self._host._parts.slots(nodes, holders), words, op, plan.leaders)

    def __repr__(self) -> str:
        return f"<Minor: {self.n:,} nodes, {len(self.edges):,} edges>"

"""Links that report each communication step to an accountant."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lapsolver._base.errors import InputError
from lapsolver._graphs.graph import Graph
from lapsolver._graphs.link import Link
from lapsolver._systems.system import System

if TYPE_CHECKING:
    from lapsolver.accounting._host import Host
    from lapsolver.accounting._spanning import SpanningForest


@dataclass
class _Width:
    """How many right-hand sides are being solved. A block's padding is not sent."""

    words: int = 1


class NetworkLink(Link):
    silent = False
    _handed_over = False

    def __init__(self, host: Host, width: _Width | None = None) -> None:
        self.host, self._width = host, width or _Width()

    def to(self, host: Host) -> NetworkLink:
        """The link of a graph derived from this one."""
        return NetworkLink(host, self._width)

    def gathered(self) -> NetworkLink:
        """Send the graph to one node, and return the link for solving on it there."""
        self.host.gather(words_per_node=1, words_per_edge=1)
        return _GatheredLink(self.host, self._width)

    def scope(self, name: str) -> Any:
        return self.host.scope(name)

    def carry(self, columns: int) -> None:
        self._width.words = columns

    def exchange(self, x: np.ndarray) -> None:
        self.host.exchange(self._width.words)

    def aggregate(self, x: np.ndarray) -> None:
        self.host.aggregate(self._width.words)

    def substitute(self, v: np.ndarray) -> None:
        self.host.exchange(self._width.words, calls=2)

    def total(self, sums: np.ndarray) -> None:
        self.host.total(self._width.words * sums.shape[1])

    def merged(self, order: np.ndarray, above: np.ndarray, weight: np.ndarray) -> SpanningForest:
        """Charge Borůvka's phases for the forest with these arrays."""
        from lapsolver.accounting._spanning import SpanningForest  # a plain solve never loads the accountant

        parent, weight_above = np.empty(order.size, np.int64), np.empty(order.size)
        parent[order] = np.append(order.astype(np.int64), -1)[above]
        weight_above[order] = weight
        return SpanningForest(self.host, parent, weight_above)

    def span(self, order: np.ndarray, above: np.ndarray, weight: np.ndarray, several: bool) -> None:
        with self.scope("spanning forest"):
            self.route_along(self.merged(order, above, weight), several)
            self._forest.sweep()  # each node's resistance to its root; the greatest goes with `route`'s total

    def route_along(self, forest: SpanningForest, several: bool) -> None:
        """The certificate's forest is paid for, and has one group or `several`."""
        self._forest, self._several = forest, several

    def group_totals(self, sums: np.ndarray, figures: int = 1) -> None:
        if self._several:
            self._forest.sweep(figures * self._width.words, calls=2)
        else:
            self.host.total(figures * self._width.words)

    def hand_over(self) -> None:
        with self.scope("solve"), self.scope("finish"):
            if not self._handed_over:
                self.host.gather(words_per_node=1, words_per_edge=1)
            self._handed_over = True
            self.host.gather(words_per_node=2)
            self.host.scatter()
            self.host.total(words=4)  # the bounds

    def route(self, r: np.ndarray) -> None:
        words = self._width.words
        self._forest.sweep(words)
        if self._several:
            self._forest.sweep(2 * words + 2)  # each component's energy, rounding, resistance and depth
        self.host.total(2 * words + 2)


class _GatheredLink(NetworkLink):
    def substitute(self, v: np.ndarray) -> None:
        self.host.gather(self._width.words)
        self.host.scatter(self._width.words)


def link_of(graph: Graph) -> NetworkLink:
    assert isinstance(graph.link, NetworkLink)
    return graph.link


def attach(system: System, accountant: Any) -> System:
    """The system with its graph placed on the accountant's network."""
    from lapsolver.accounting import Accountant

    if not isinstance(accountant, Accountant):
        raise InputError(f"accountant must be a lapsolver.accounting.Accountant, not {type(accountant).__name__}")
    host = accountant._attach(system.graph.adjacency(), copies=1 + system.covered)
    return relinked(system, NetworkLink(host))


def relinked(system: System, link: Link) -> System:
    return replace(system, graph=replace(system.graph, link=link))

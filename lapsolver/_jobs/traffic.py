"""What a job moves between nodes outside its solves."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from lapsolver._graphs.graph import Graph
from lapsolver._methods.network.link import link_of


class Traffic:
    """Charges steps to a graph's minor of the network, under the job's `name`. With no accountant it does nothing."""

    def __init__(self, graph: Graph, name: str) -> None:
        self.n, self.name = graph.n, name
        self._host = None if graph.link.silent else link_of(graph).host

    @contextlib.contextmanager
    def _charged(self) -> Iterator[Any]:
        assert self._host
        with self._host.scope("solve"), self._host.scope(self.name):
            yield self._host

    def exchange(self, words: int = 1) -> None:
        """So many words cross every edge."""
        if self._host:
            with self._charged() as host:
                host.exchange(words)

    def total(self, words: int = 1) -> None:
        """So many sums over all nodes become known to all."""
        if self._host and words:
            with self._charged() as host:
                host.total(words)

    def gather(self, nodes: np.ndarray, words: int = 1) -> None:
        """So many words go to one node of the network from each of these nodes, each time that it is listed."""
        if self._host and nodes.size:
            with self._charged() as host:
                host.gather(words * np.bincount(nodes.ravel(), minlength=self.n))

    def scatter(self, nodes: np.ndarray, words: int = 1) -> None:
        """The reverse of `gather`."""
        if self._host and nodes.size:
            with self._charged() as host:
                host.scatter(words * np.bincount(nodes.ravel(), minlength=self.n))

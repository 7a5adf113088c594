"""Work that shares links with an iteration: sums that stream along a tree, and aggregations in sets of nodes."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lapsolver.accounting._host import Host
from lapsolver.accounting._trees import offsets
from lapsolver.kernels.network import waves
from lapsolver.kernels.shared.jit import Array


def survey(host: Host, up: int, down: int) -> None:
    """Charge `up` words to the root and `down` words back. They ride on the first wave's echo, if that is to come."""
    riding = host._site.must_elect
    routine, profile, *_ = host._site.backbone
    rounds = routine.rounds(up + down - 1)
    if riding:
        rounds -= routine.rounds(1)
    host._open[-1].charge(("survey", up + down, profile), 1, rounds)


class Ticket(NamedTuple):
    """A check under way."""

    arrival: int
    """When its verdict reaches the last node."""
    shared: int
    """The rounds charged for its words and those of all earlier checks."""


class Stream:
    """Checks on an iteration: `up` words from every node to the root, and a verdict of `down` words to all.

    On a breadth-first tree of height h, a node of depth d sends the j-th word of a check in round h - d + j, and passes
    the j-th word of its verdict on after d + j rounds. These words go first, and the iteration's wait. Depths differ by
    at most one along an edge, so no chain of the iteration's messages meets the same word twice: each word holds
    the iteration up by one round in all, not by one round for each hop.
    """

    def __init__(self, *hosts: Host) -> None:
        """The iteration runs on these `hosts`."""
        self._host = host = hosts[0]
        self._global = host._site.network.model == "hybrid" and any(each._by_butterfly for each in hosts)
        self._routine, self._profile, self._tree, _ = host._site.backbone
        self._scope = host._open[-1]
        self._origin = self._scope.rounds
        self._last_arrival = self._shared = 0

    @property
    def now(self) -> int:
        """The rounds charged to the scope since the stream began."""
        return self._scope.rounds - self._origin

    def latency(self, up: int = 1, down: int = 1) -> int:
        return self._routine.rounds(up + down - 1)

    def delay(self, up: int, down: int) -> int:
        """The rounds by which a check holds the iteration up."""
        latency = self.latency(up, down)
        if self._global:
            return latency  # the iteration uses the global links too
        if self._tree is not None:
            return min(up + down, latency)
        return min((up + down) * self._local_rounds, latency)

    @cached_property
    def _local_rounds(self) -> int:
        """In how many rounds of a convergecast over the global links some word takes an edge of the network."""
        time, sender, receiver, _ = self._routine.schedule.up().T
        return len(np.unique(time[self._host._site.network.graph.find(sender, receiver) >= 0]))

    def launch(self, up: int, down: int) -> Ticket:
        """Start a check, and charge the links that it shares."""
        start, key, delay = self.now, (up + down, self._profile), self.delay(up, down)
        arrival = max(start + self.latency(up, down), self._last_arrival)
        self._scope.behind("checks").charge(("stream", *key), 1, arrival - max(start, self._last_arrival))
        self._scope.charge(("shared links", *key), 1, delay)
        self._last_arrival, self._shared = arrival, self._shared + delay
        return Ticket(arrival, self._shared)

    def is_in(self, ticket: Ticket) -> bool:
        """Whether the nodes can act on a verdict now at no cost.

        The rounds charged for later checks do not count: a node that spent them waiting would lose them again when
        those checks' words came by.
        """
        return self._last_arrival <= self.now or ticket.arrival + self._shared - ticket.shared <= self.now

    def drain(self) -> None:
        """Charge the rounds until the last verdict has arrived, in which nothing useful runs."""
        self._scope.charge(("verdict", 1, self._profile), 1, max(self._last_arrival - self.now, 0))


class Overlap:
    """An aggregation in overlapping sets of a host's nodes, with the host's products in the rounds left free.

    Node ``node[s]`` is in set ``part[s]``. Each set is connected.
    """

    def __init__(self, host: Host, part: Array, node: Array) -> None:
        self._host, self.parts = host, host.overlaid(part, node)
        self.parts.aggregate(calls=0)  # pays for the shortcuts
        self.rounds = self.parts._aggregate.rounds(1)
        self.products = self._rehearse() if host.is_network else 0
        """How many every node completes meanwhile."""

    def _rehearse(self) -> int:
        graph = self._host._site.network.graph
        time, sender, receiver = self.parts.trace("aggregate").T[:3]
        entry = graph.find(receiver, sender)
        starts, taken = offsets(time[entry >= 0] - 1, self.rounds), entry[entry >= 0]
        busy, work = np.zeros((2, len(graph.indices)), np.int32), np.zeros((2, graph.n), np.int32)
        self.parts.aggregate()
        self._host.barrier()
        return waves.products_between(*graph, starts, taken, busy, work)

    def charge(self, calls: int) -> None:
        self.parts.aggregate(calls=calls)
        smoothing = self._host._open[-1].behind("smoothing")
        smoothing.charge(("exchange", 1, self._host._paid), calls * self.products, 1)

"""Sums that stream along a tree while an iteration goes on, and the clock that both keep."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lapsolver.accounting._host import Host


def survey(host: Host, up: int, down: int) -> None:
    """Charge `up` words to the root and `down` words back. They ride on the first wave's echo, if that is to come."""
    riding = host._site.must_elect
    routine, profile, _ = host._site.backbone
    rounds = routine.rounds(up + down - 1) - riding * routine.rounds(1)
    host._open[-1].charge(("survey", up + down, profile), 1, rounds)


class Stream:
    """Checks on an iteration: `up` words from every node to the root, and a verdict of `down` words to all.

    On a breadth-first tree of height h, a node of depth d sends the j-th word of a check in round h - d + j, and passes
    the j-th word of its verdict on after d + j rounds. These words go first, and the iteration's wait. Depths differ by
    at most one along an edge, so no chain of the iteration's messages meets the same word twice: each word holds
    the iteration up by one round in all, not by one round for each hop.
    """

    def __init__(self, host: Host) -> None:
        self._host = host
        self._routine, self._profile, self._tree = host._site.backbone
        self._scope = host._open[-1]
        self._origin = self._scope.rounds
        self._last_arrival = 0

    @property
    def now(self) -> int:
        """The rounds charged to the scope since the stream began."""
        return self._scope.rounds - self._origin

    def latency(self, up: int = 1, down: int = 1) -> int:
        return self._routine.rounds(up + down - 1)

    def delay(self, up: int, down: int) -> int:
        """The rounds by which a check holds the iteration up."""
        latency = self.latency(up, down)
        if self._host._site.network.model == "hybrid" and self._host._by_butterfly:
            return latency  # its products use the global links too
        if self._tree is not None:
            return min(up + down, latency)
        return min((up + down) * self._local_rounds, latency)

    @cached_property
    def _local_rounds(self) -> int:
        """In how many rounds of a convergecast over the global links some word takes an edge of the network."""
        time, sender, receiver, _ = self._routine.schedule.up().T
        return len(np.unique(time[self._host._site.network.graph.find(sender, receiver) >= 0]))

    def launch(self, up: int, down: int) -> int:
        """Start a check, charge the links that it shares, and return the time by which all nodes have its verdict."""
        start, key = self.now, (up + down, self._profile)
        arrival = max(start + self.latency(up, down), self._last_arrival)
        self._scope.behind("checks").charge(("stream", *key), 1, arrival - max(start, self._last_arrival))
        self._scope.charge(("shared links", *key), 1, self.delay(up, down))
        self._last_arrival = arrival
        return arrival

    def wait(self, arrival: int) -> None:
        """Charge the rounds until a verdict has arrived, in which nothing useful runs."""
        self._scope.charge(("verdict", 1, self._profile), 1, max(arrival - self.now, 0))

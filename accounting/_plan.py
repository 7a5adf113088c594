"""A plan: the schedule by which some parts aggregate, with its measurements."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lapsolver.accounting._schedule import Schedule
from lapsolver.accounting._trees import Forest, ints, largest
from lapsolver.kernels.shared.jit import Array


@dataclass(frozen=True)
class Plan:
    """How a set of parts aggregates, and what it took to find that out."""

    schedule: Schedule
    shortcuts: str
    congestion: int
    dilation: int = 0
    dilation_exact: bool = True
    construction: int = 0
    leaders: Array = None
    """The member slot at the root of each part's tree, where that was asked for."""

    def paid(self) -> Plan:
        return replace(self, construction=0)

    def restricted(self, number: Array) -> tuple[Plan, Array]:
        """Keep the parts p with ``number[p] >= 0``, so renumbered. Also return their member slots, in the new order.

        Every word keeps its round. Congestion and dilation, which can only have fallen, are not measured again.
        """
        old, part = self.schedule.forest, number[self.schedule.forest.part]
        slots = np.flatnonzero(part >= 0)
        place = np.where(slots < old.members, part[slots], len(number))  # members by their part, then the relays
        slots = slots[np.argsort(place, kind="stable")]
        moved = np.full(len(part) + 1, -1, np.int32)
        moved[slots] = np.arange(len(slots))
        forest = Forest(old.node[slots], part[slots], moved[old.parent[slots]], int((slots < old.members).sum()))
        time = self.schedule.time[slots]
        if time.any():  # start in round 1
            time = ints(np.maximum(time - (time[time > 0].min() - 1), 0))
        leaders = np.sort(moved[self.leaders[number >= 0]])
        plan = replace(self, schedule=Schedule(forest, time, largest(time)), leaders=leaders)
        return replace(plan, dilation_exact=not self.dilation), slots[: forest.members]

"""When an exact factor is worth making: what iterating would cost, and so what a factor may.

Costs are in units of about a nanosecond on two cores, and only their ratios matter. They leave out the certificate,
which both ways share. Nothing here depends on the weights, on the threads or on what was solved before.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from lapsolver._base.limits import memory_limit
from lapsolver._graphs.graph import Graph
from lapsolver._methods.shapes import Shape, is_strip, shape_of

BYTES = 10
"""For each entry of a factor, with its share of the indices."""

FEWEST_IN_A_BLOCK = 3
"""Fewer columns are quicker one by one."""

_SETUP, _REFRESH = 14, 7  # of levels, for each entry of the graph
_SOLVE, _COLUMN = (12, 45), (2, 25)  # iterative, alone and in a block: for each entry of the graph, and each node
_ANALYSIS, _NARROW_ANALYSIS = 65, 15  # for each entry of the graph
_ENTRY, _FLOP = 7, 0.014  # of making a factor
_SUBSTITUTION, _WIDE_SUBSTITUTION = 0.45, 0.08  # for each entry of a factor
_FILL = 15  # entries of a factor for each cycle of the graph, as in a mesh
_CALLS = 600_000  # of Python, whatever the graph
_WEIGHTINGS = 8  # that are taken to share an analysis, once there is a second
_NARROW_STEPS = 3  # times the usual, on a strip
_UNPEELED, _LEAST_UNPEELED = 4, 0.25  # the share of a graph that peeling leaves: for each cycle a node, and at least
_FEW_SOLVES = 64  # beside which even a search of the graph is a cost
_DENSE_PART = 0.1  # of an expander's nodes, at least


class Work(NamedTuple):
    """So many solves, which are `wide` if they come in blocks, with weights that are `reweighted` from earlier ones."""

    solves: float
    wide: bool = False
    reweighted: bool = False

    @classmethod
    def of(cls, solves: int, columns: int, reweighted: bool = False) -> Work:
        return cls(solves * columns, columns >= FEWEST_IN_A_BLOCK, reweighted)


class Budget(NamedTuple):
    """The `cost` that a factor may have, where each of its entries costs `each` in the solves to come."""

    cost: float
    each: float = 0.0
    memory: float = 0.4
    """The share that it may take. `update` holds two factors for a moment."""

    def allows(self, entries: float, flops: float, guessed: bool = False) -> bool:
        if guessed and self.cost == math.inf:
            return True
        cheap = (_ENTRY + self.each) * entries + _FLOP * flops <= self.cost
        return cheap and BYTES * entries <= self.memory * memory_limit()


BY_NAME = Budget(math.inf, memory=1.0)
"""For a user who asks for the method."""


def budget_for(graph: Graph, work: Work) -> Budget | None:
    """None if even a factor with the usual fill for so many cycles would not pay."""
    if work.solves == math.inf:
        return Budget(math.inf)
    n, entries, narrow = graph.n, graph.entries, is_strip(graph)
    per_entry, per_node = _COLUMN if work.wide else _SOLVE
    solving = work.solves * (per_entry * entries + per_node * n) * (_NARROW_STEPS if narrow else 1)
    analysis = (_NARROW_ANALYSIS if narrow else _ANALYSIS) * entries + _CALLS
    setup = _REFRESH * entries - analysis / _WEIGHTINGS if work.reweighted else _SETUP * entries - analysis
    if solving + setup <= 0:
        return None
    cycles = max(graph.edges - n, 0)
    solving *= min(max(_UNPEELED * cycles / n, _LEAST_UNPEELED), 1)
    budget = Budget(solving + setup, work.solves * (_WIDE_SUBSTITUTION if work.wide else _SUBSTITUTION))
    if not budget.allows(2 * n + (1 if narrow else _FILL) * cycles, 0):
        return None
    return None if work.solves <= _FEW_SOLVES and _fills_up(graph, budget) else budget


def _fills_up(graph: Graph, budget: Budget) -> bool:
    """Whether a few probes show an expander, whose factor ends in a dense part that is past the budget."""
    dense = _DENSE_PART * graph.n
    if budget.allows(dense**2 / 2, dense**3 / 3) or graph.sample.thin + graph.sample.three > 0.5:
        return False
    return shape_of(graph) is Shape.EXPANDER

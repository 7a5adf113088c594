"""Components and null vectors, for the forms whose least-squares answer is not the engine's own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lapsolver._graphs.forest import Forest
from lapsolver._graphs.graph import NO_LEAK, Graph
from lapsolver._systems.form import NullSpace
from lapsolver._systems.system import System

_WIDE = 1e3
"""The ratio of a form's scales from which rounding in the heavy rows could swamp the light ones."""


class ByComponent:
    """Reductions over each connected component, handed back to its nodes. No weight of the graph is negative."""

    def __init__(self, graph: Graph) -> None:
        forest = Forest.grow(replace(graph, leak=NO_LEAK), -graph.values.min(initial=-1.0))
        self._order, self._starts, self._label = forest.order, forest.starts[1:-1].astype(np.int64), forest.labels() - 1

    def most(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values[self._order], self._starts)[self._label]

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values[self._order], self._starts)[self._label]


def null_space(system: System, forest: Forest) -> NullSpace | None:
    if not forest.sizes.any():
        return None
    n, label = system.n, forest.labels().astype(np.int64)
    if system.covered:
        return NullSpace(np.sign(label[:n] - label[n:]) * 1.0, np.minimum(label[:n], label[n:]))
    return NullSpace(1.0 * (label > 0), label)


def is_wide(scales: np.ndarray | None) -> bool:
    return scales is not None and abs(scales).max(initial=0) > _WIDE * abs(scales).min(initial=np.inf)


def anchored(system: System) -> System:
    """Ground the heaviest node of each singular component, if the form's scales are wide.

    A scaled b sums to zero only within the rounding of its largest entries. The engine would spread that evenly, which
    is far too much for a faint node. This way it leaves through the anchor, and no potential difference changes.
    """
    form, graph = system.form, system.graph
    if not form or system.covered or not (is_wide(form.rows) or is_wide(form.columns)):
        return system
    null = null_space(system, Forest.grow(graph, system.heaviest))
    if null is None:
        return system
    degrees = graph.weighted_degrees()
    order = np.lexsort((-degrees, null.label))
    first = order[np.unique(null.label[order], return_index=True)[1]]
    anchors = first[null.label[first] > 0]
    added = np.zeros(graph.n)
    added[anchors] = np.clip(degrees[anchors], system.lightest, system.heaviest)

    def plus(leak: np.ndarray) -> np.ndarray:
        return leak + added if leak.size else added

    signs = system.signs and system.signs._replace(leak=plus(system.signs.leak))
    form = replace(form, anchored=null, grounded=bool(graph.leak.size))
    return replace(system, graph=replace(graph, leak=plus(graph.leak)), signs=signs, form=form)

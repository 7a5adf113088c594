"""What the nodes learn of a system before they solve it: a survey of its weights, and a forest for the certificate."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from lapsolver._graphs.forest import Forest
from lapsolver._methods.network.forest import CLASS, forest_of, grown_by_waves, leaks_of, weights_above
from lapsolver._methods.network.link import link_of
from lapsolver._systems.system import System
from lapsolver.accounting._spanning import SpanningForest
from lapsolver.accounting._streams import survey
from lapsolver.accounting._trees import Tree

SURVEY_UP, SURVEY_DOWN = 7, 2
"""Up go the extreme weights, the sum of their logarithms, and the sum and the maximum of the degrees and of the tree's
resistances. The heaviest weight and the `evenness` come down."""
WAVE_PATIENCE = 8
"""In units of the network's `patience`, about half of what Borůvka's phases take."""


class Terrain:
    def __init__(self, system: System) -> None:
        self.system, self.graph, self.host = system, system.graph, link_of(system.graph).host
        with self.host.scope("setup"):
            self.setup = self.host.here()
            """The scope of all that later solves reuse."""
            survey(self.host, SURVEY_UP, SURVEY_DOWN)
        self._backbone = self.host.backbone_tree()
        self.spans = self._backbone is not None and self._has_edges_of(self._backbone)
        """Whether the graph is known to be connected, because it has every edge of the network's tree."""
        self.wide = system.heaviest > CLASS * system.lightest
        self.aligned = self.spans and not self.wide and not self.graph.leak.any()
        """Whether the network's tree is the certificate's forest too."""
        self._parent: np.ndarray | None = None
        """Of a forest that waves have grown."""

    @cached_property
    def evenness(self) -> float:
        """The weights' geometric mean, about what a random medium conducts, over their arithmetic mean."""
        weights = -self.graph.values[self.graph.values < 0]
        return math.exp(np.log(weights).mean()) / float(weights.mean()) if weights.size else 1.0

    @property
    def height(self) -> int:
        """Of the network's tree or, where sums take the global links, of the forest."""
        return self.host.backbone_height() or self.sweeps.height

    def is_shallow(self, rounds: float) -> bool:
        """Whether `height` is known already, or becomes so by waves that are given so many rounds each."""
        if self.host.backbone_height() or self._parent is not None or "_spanned" in vars(self):
            return True
        with self.setup, self.host.scope("spanning forest"):
            self._parent = grown_by_waves(self.graph, self.host, self.system.heaviest, rounds)
        return self._parent is not None

    def _has_edges_of(self, tree: Tree) -> bool:
        return bool((weights_above(self.graph, tree.parent) > 0)[tree.parent >= 0].all())

    @cached_property
    def degree(self) -> np.ndarray:
        """Weighted, with the leaks."""
        graph = self.graph
        return graph.weighted_degrees() + leaks_of(graph)

    @property
    def forest(self) -> Forest:
        """Its first use pays for it."""
        return self._spanned[0]

    @property
    def sweeps(self) -> SpanningForest:
        return self._spanned[1]

    @cached_property
    def farthest(self) -> np.ndarray:
        """For each group, a bound on the resistance from its nodes to its root, or to the ground."""
        forest = self.forest
        reach, above = np.append(1 / forest.weight, 0.0), np.append(forest.above, self.graph.n)
        while (above < self.graph.n).any():  # by pointer jumping; the network has paid a sweep for it
            reach, above = reach + reach[above], above[above]
        farthest = np.zeros(forest.sizes.size)
        np.maximum.at(farthest, forest.labels()[forest.order], reach[:-1])
        return farthest * (1 + 2.0**-40)

    @cached_property
    def _spanned(self) -> tuple[Forest, SpanningForest]:
        graph, host, heaviest = self.graph, self.host, self.system.heaviest
        with self.setup, host.scope("spanning forest"):
            if self.aligned and self._backbone is not None:
                return self._hosted(self._backbone.parent)
            if (parent := self._parent) is None:
                parent = grown_by_waves(graph, host, heaviest, WAVE_PATIENCE * host.patience() or math.inf)
            forest, sweeps = heaviest_forest(self.system) if parent is None else self._hosted(parent)
            sweeps.sweep()  # its height, which the timetable needs, and its longest path's resistance
            host.barrier(words=2)  # those, and the total resistance
            return forest, sweeps

    def _hosted(self, parent: np.ndarray) -> tuple[Forest, SpanningForest]:
        forest, tree = forest_of(self.graph, parent)
        return forest, SpanningForest(self.host, tree.parent)


def heaviest_forest(system: System) -> tuple[Forest, SpanningForest]:
    """A forest of heavy edges by Borůvka's phases, whose rounds do not follow its depth."""
    forest, link = Forest.grow(system.graph, system.heaviest), link_of(system.graph)
    return forest, link.merged(forest.order, forest.above, forest.weight)

"""Systems and vectors on which one term of a proof is all that keeps its bound true."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp
from oracle import from_edges
from rationals import Exact

from lapsolver._base.threads import Team
from lapsolver._base.workspace import Workspace
from lapsolver._graphs.forest import Forest
from lapsolver._graphs.graph import INDEX, NO_LEAK, Graph
from lapsolver._proof.certificate import Certifier
from lapsolver._systems.system import System


@dataclass(frozen=True)
class Case:
    edges: list
    b: list
    x: list
    leaks: dict = field(default_factory=dict)
    mean: float = 0.0
    """What the proof is told that b's mean is."""
    correction: list | None = None
    """To tighten the bound with; by default zero."""

    @property
    def n(self):
        return len(self.b)

    def parts(self):
        leak = np.zeros(self.n)
        leak[list(self.leaks)] = list(self.leaks.values())
        return from_edges(self.n, *np.reshape(self.edges, (-1, 3)).T), leak

    def exact(self):
        L, leak = self.parts()
        return Exact(L, np.array(self.b, float), leak)

    def system(self):
        """As it is: nothing is scaled, and no leak is taken for rounding."""
        L, leak = self.parts()
        edges = sp.csr_array(sp.triu(L, 1) + sp.tril(L, -1))
        edges.sort_indices()
        graph = Graph(
            edges.indptr.astype(INDEX), edges.indices.astype(INDEX), edges.data, leak if leak.any() else NO_LEAK
        )
        weights = np.r_[-edges.data, leak[leak > 0]]
        return System(graph, 0, weights.min(), weights.max())

    def certifier(self, tail=()):
        system = self.system()
        return Certifier(system, Forest.grow(system.graph, system.heaviest), Workspace(Team(), tail, self.n))

    def vectors(self, certifier):
        """b, its means, x, the correction, and room for r; in a block, every column is the same."""
        ones = np.ones(certifier.work.tail)
        b, x, correction = (np.multiply.outer(v, ones) for v in (self.b, self.x, self.correction or [0] * self.n))
        mean = np.zeros((certifier.sizes.size, certifier.work.words))
        mean[1] = self.mean
        return b, mean, x, correction, np.empty_like(b)

    def beside_a_wrong_pair(self):
        """With a component whose error is so great that only a bound from this one's own residual is near the truth."""
        edges = [*self.edges, (self.n, self.n + 1, 1)]
        return Case(edges, [*self.b, 2.0**480, -(2.0**480)], [*self.x, 0, 0], self.leaks)


def lost_at_a_hub(spokes, small, gap=0):
    """A demand of 2^-200 vanishes among currents that cancel, and must leave by a leak of 2^-600."""
    x = np.zeros(spokes + 1)
    x[[1, 2 + gap, 3 + 2 * gap, 4 + 3 * gap]] = 1, small, -1, -small
    return Case([(0, i, 1) for i in range(1, spokes + 1)], [2.0**-200, *x[1:]], list(x), {0: 2.0**-600})


def lost_in_a_lane(small, gap):
    """As above, where a current of 2^-200 comes first in a row that is summed eight entries at a time."""
    x = np.zeros(49)
    x[1 + gap * np.arange(5)] = 2.0**-200, 1, small, -small, -1
    return Case([(0, i, 1) for i in range(1, 49)], list(x), list(x), {0: 2.0**-600})


def lost_along_a_lane(count):
    """A unit current comes first in a lane of a long row, and swallows so many small ones before it leaves."""
    x = np.zeros(8 * (count + 2) + 1)
    x[1::8] = 1, *[2.0**-53] * count, -1
    return Case([(0, i, 1) for i in range(1, x.size)], list(x), list(x), {0: 2.0**-600})


def lost_along_a_path(n):
    """A unit current runs along nodes n to 2n - 1, and at each swallows that of a pendant, whose row comes first."""
    small = 2.0**-55
    edges = [*((i, n + i, small) for i in range(n)), *((n + i, n + i + 1, 1) for i in range(n - 1))]
    return Case(edges, [*[small] * n, -1, *[0] * (n - 2), 1], [*range(1, n + 1), *range(n)], {n: 2.0**-600})


def _lopsided(leaves):
    """The forest's root is in the middle, and the mean is at one end: one error is all that the diameter allows."""
    edges = [(0, 1, 1), (0, 2, 1), *((2, 3 + k, 2.0**40) for k in range(leaves))]
    return Case(edges, [0, 1, -1] + [0] * leaves, [0] * (3 + leaves))


PATH = [(0, 1, 1), (1, 2, 2), (2, 3, 4)]
_MANY = 256
_LEAKS = dict.fromkeys(range(_MANY), 2.0**14) | {0: 1.0, 1: 1.0}

CASES = {
    "a tree": Case(PATH, [1, 2, -5, 2], [0.3, 0.1, -0.2, -0.2], correction=[0.1, 0, -0.4, 0.2]),
    "x too large": Case(PATH, [0, 0, 0, 1], [1.5, 3, 3.75, 4.125], {0: 1}, correction=[-0.25, -0.5, -0.625, -0.6875]),
    "x of zero": Case(PATH, [0, 0, 0, 1], [0, 0, 0, 0], {0: 1}, correction=[1, 2, 2.5, 2.75]),
    "no demand": Case(PATH, [0, 0, 0, 0], [2.0**-1000] * 4, {0: 2.0**-100}),
    "lopsided": _lopsided(200),
    "x with a mean": Case([(0, 1, 1)], [1, -1], [1.5, 0.5]),
    "a light edge between heavy ones": Case(
        [(0, 1, 2.0**40), (1, 2, 1), (2, 3, 2.0**40)], [1, 0, 0, -1], [0.75, 0.75, -0.75, -0.75]
    ),
    "the ends of a long path": Case([(i, i + 1, 1) for i in range(31)], [1] + [0] * 30 + [-1], [0] * 32),
    "a path's far ends, a little off": Case(
        [(0, 1, 1), (0, 2, 1), *((i, i + 2, 1) for i in range(1, 31))],
        [0] * 31 + [1, -1],
        [0, *(1.001 * (k // 2 + 1) * (-1) ** k for k in range(32))],
    ),
    "a rounded current": Case([(0, 1, 3)], [1, -1], [1 / 6, -1 / 6]),
    "a rounded current to the ground": Case([], [1], [1 / 3], {0: 3}),
    "a rounded current beside the ground": Case([(0, 1, 3)], [-1, 1], [0, 1 / 3], {0: 3}),
    "a rounded difference": Case([(0, 1, 1)], [1, -1], [1, 2.0**-60], {1: 2.0**-600}),
    "a lone current that underflows": Case([], [0], [2.0**-600], {0: 2.0**-600}),
    "lone nodes": Case([], [1, 1], [0.25, 0.5], {0: 3, 1: 2}),
    "a short row's sum": lost_at_a_hub(4, 2.0**-60),
    "a long row's sum": lost_at_a_hub(40, 2.0**-60),
    "a lane's sum": lost_in_a_lane(2.0**-60, 8),
    "a long lane's sum": lost_along_a_lane(50),
    "a sum over lanes": lost_in_a_lane(2.0**-60, 1),
    "many rows' sums": lost_along_a_path(250),
    "a wrong mean": Case([(0, 1, 1)], [2.0**-60, -(2.0**-60)], [0, 0], mean=-1),
    "a sum along the forest": Case(PATH[:2], [-1, 2.0**-60, 1], [0, 0, 0], {0: 2.0**-600}),
    "a residual that the correction meets": Case(
        [(0, 1, 1), (0, 2, 1)], [-1, 1, 2.0**-60], [0, 0, 2.0**-60], {0: 2.0**-600}, correction=[0, 1, 0]
    ),
    "squares that underflow": Case([(0, 1, 1)], [1e-170, -1e-170], [0, 0], correction=[5e-171, -5e-171]),
    "a current that underflows": Case([(0, 1, 2.0**-600)], [0, 0], [2.0**-600, -(2.0**-600)]),
    "a drop that underflows": Case([(0, 1, 2.0**100)], [2.0**-1000, -(2.0**-1000)], [0, 0]),
    "energies that round down": Case(
        [], [1, -1] + [2.0**-20] * (_MANY - 2), [0] * _MANY, _LEAKS, correction=[1, -1] + [2.0**-34] * (_MANY - 2)
    ),
    "energies that round up": Case([], [0] * _MANY, [1, 0] + [7 * 2.0**-36] * (_MANY - 2), _LEAKS),
    "drops that round down": Case(
        [(i, i + 1, 2.0**54 if i else 2.0**60) for i in range(255)], [0] * 255 + [1], [0] * 256, {0: 1}
    ),
}

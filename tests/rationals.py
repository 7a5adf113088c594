"""Small systems solved and judged in exact rationals, for weights of any range."""

import math
from fractions import Fraction

import numpy as np
import scipy.sparse as sp
from oracle import edges_of, leak_of
from scipy.sparse.csgraph import connected_components


def root(value):
    """The square root of a rational, as a rational that is below it by a relative 2^-100 at most."""
    shift = max(0, 200 - value.numerator.bit_length() + value.denominator.bit_length()) // 2 + 1
    return Fraction(math.isqrt(value.numerator * 4**shift // value.denominator), 2**shift)


class Exact:
    """L⁺b for the matrix's off-diagonal entries and its row sums, or else the `leak` given."""

    def __init__(self, L, b, leak=None):
        leak = leak_of(L) if leak is None else leak
        self.edges = [(int(u), int(v), Fraction(w)) for u, v, w in zip(*edges_of(L), strict=True)]
        self.leak = [*map(Fraction, leak)]
        count, label = connected_components(sp.csr_array(L != 0), directed=False)
        self.components = [np.flatnonzero(label == c) for c in range(count)]
        self._singular = [nodes for nodes in self.components if not leak[nodes].any()]
        self.x = self._centred(self._eliminate(self._centred(fractions(b))))

    def _centred(self, values):
        for nodes in self._singular:
            values[nodes] -= values[nodes].sum() / len(nodes)
        return values

    def _eliminate(self, b):
        leak, stars, done = list(self.leak), {i: {} for i in range(len(b))}, []
        for u, v, w in self.edges:
            stars[u][v] = stars[v][u] = w
        while stars:
            i = min(stars, key=lambda node: len(stars[node]))
            star = stars.pop(i)
            pivot = sum(star.values()) + leak[i]
            done.append((i, star, pivot))
            for j, w in star.items():
                del stars[j][i]
                b[j], leak[j] = b[j] + w / pivot * b[i], leak[j] + w / pivot * leak[i]
                stars[j].update({k: stars[j].get(k, 0) + w * other / pivot for k, other in star.items() if k != j})
        x = fractions(np.zeros(len(b)))
        for i, star, pivot in reversed(done):
            x[i] = (b[i] + sum(w * x[j] for j, w in star.items())) / pivot if pivot else Fraction(0)
        return x

    def norm(self, x):
        across = sum(w * (x[u] - x[v]) ** 2 for u, v, w in self.edges)
        return root(across + sum(leak * value**2 for leak, value in zip(self.leak, x, strict=True)))

    def errors(self, x):
        return abs(fractions(x) - self.x)

    def error(self, x):
        """In the L-norm."""
        return self.norm(fractions(x) - self.x)

    def check(self, x, error_bound, node_error):
        assert error_bound == math.inf or self.error(x) <= Fraction(error_bound) * self.norm(self.x)
        assert self.errors(x).max() <= node_error

    def check_goal(self, x, eps):
        """Each node is within √eps of its component's range, down to the rounding of x."""
        for nodes in self.components:
            allowed = max(math.sqrt(eps) * np.ptp(x[nodes]), 2.0**-47 * abs(x[nodes]).max())
            assert self.errors(x)[nodes].max() <= allowed


def fractions(values):
    return np.array([*map(Fraction, values)], object)

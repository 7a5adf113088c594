"""The method "chebyshev" as a program for the executor.

Each node steps as soon as its neighbours' values are in. Checks keep to a timetable that every node works out for
itself, and that is the ledger's: a round for each step, and one for each word of a check. If the iteration were held up
by more than that, some node would be late, and the executor would say so.
"""

import math
from collections import deque, namedtuple

from executed_trees import (
    add,
    downward,
    energy,
    flow_energy,
    heavy_forest,
    neighbours_values,
    product,
    relative,
    shared_ranks,
    survey_words,
    sweep,
    together,
    upward,
)

UNIT = 2.0**-53
PROOF_WORDS = 11
Check = namedtuple("Check", "arrival shared step proving")


def rate(lowest, eigenvalue=math.inf):
    def growth(point):
        return math.acosh(1 + 2 * max(lowest - point, 0) / (2 - lowest))

    return growth(0) - growth(eigenvalue)


def steps_for(factor, lowest):
    return math.ceil(math.log(2 * factor) / rate(lowest))


class Root:
    """Turns a check's sums into the words of its verdict."""

    def __init__(self, lowest, eps, n):
        self.lowest, self.eps, self.n, self.looseness, self.first = lowest, eps, n, 8, True

    def verdict(self, sums, step, span, lag, used):
        moved, mass, norm, _ = sums[:4]
        quotient, norm = moved / mass, math.sqrt(norm)
        decay = span * rate(used, quotient)
        expected = math.sqrt(moved) / math.expm1(max(decay - math.log(2), decay / 2)) / norm / self.eps
        shortfall, words = expected * self.looseness, []
        if len(sums) == PROOF_WORDS:
            error = math.sqrt(sums[5])
            bound = relative(error, norm)
            shortfall = (bound if bound < 1 else max(error / norm, 1)) / self.eps
            self.looseness = min(max(shortfall / expected, 1), 1e6)
            if shortfall <= 1:
                return [(bound, 0, 1), (sums[8] / self.n,)]
            words = [(0.0,)]
        if quotient < self.lowest or (self.first and quotient > max(3 * self.lowest, 100 / span**2)):
            self.lowest = min(0.75 * quotient, 0.5)
        self.first = False
        due = step + (steps_for(shortfall, self.lowest) if shortfall > 1 else 0) + lag * (self.lowest < used)
        return [(self.lowest, due, 0), *words]


class Solver:
    """One node's state."""

    def __init__(self, node, eps):
        self.node, self.eps = node, eps
        self.step, self.shared, self.in_flight, self.forest = 0, 0, deque(), None

    def elect(self):
        node, rank = self.node, shared_ranks(self.node.n)
        key = -len(node.weights) * node.n + rank[node.id]
        tree, _, sums = yield from sweep(node, list(node.weights), key, rank.__getitem__, riding=survey_words(node))
        self.heaviest, tree.height = yield from downward(node, tree, "announce", sums and (sums[0], tree.height))
        yield from node.until(node.now + (tree.parent is None))
        word = sums and (math.exp(sums[3] / sums[4]) / (sums[2] / sums[4]), int(sums[0] <= 256 * sums[1]))
        self.evenness, self.aligned = yield from downward(node, tree, "announce", word)
        yield from together(node, tree)
        self.tree, self.clock = tree, node.now

    def launch(self, words, down, decide, then):
        """Start a check. A word is a value and how to combine it, or a function of the sums so far that gives those."""
        start, latency = self.clock, 2 * self.tree.height + len(words) + down - 2
        delay = min(len(words) + down, latency)
        self.clock, self.shared = self.clock + delay, self.shared + delay
        self.node.spawn(self._stream(start, words, down, decide, then))
        return start + latency

    def _stream(self, start, words, down, decide, then):
        node, tree, sums = self.node, self.tree, []
        for k, word in enumerate(words):
            yield from node.until(start + tree.height - tree.depth + k)
            value, op = word(sums) if callable(word) else word
            for child in tree.children:
                assert node.has(("check", start), child)
                value = op(value, (yield from node.receive(("check", start), child))[0])
            sums.append(value)
            if tree.parent is not None:
                node.send(tree.parent, ("check", start), value, urgent=True)
        verdict, heard = decide(sums) if tree.parent is None else [None] * down, []
        for word in verdict:
            heard.append((yield from downward(node, tree, ("verdict", start), word, urgent=True)))
        then(heard)

    def span(self, due):
        least = max(2 * min(PROOF_WORDS + 1, 2 * self.tree.height + PROOF_WORDS - 1), 6)
        usual, left = max(least, math.ceil(self.tree.height / 2), self.step // 8), due - self.step
        if left <= 0:
            return max(least, self.step // 40) if self.aligned else usual
        span = max(min(usual, left), least // 2)
        return span if span + least // 2 < left else max(left, span)

    def route(self, r):
        """On a forest of its own the flow goes first, while the iteration rests."""
        node = self.node
        self.clock = max([self.clock, *(check.arrival for check in self.in_flight)])
        yield from node.until(self.clock)
        if self.forest is None:
            self.forest, _ = yield from heavy_forest(node, self.tree, self.heaviest)
            self.clock = node.now
        flow = yield from upward(node, self.forest, "flow", r)
        self.clock += self.forest.height
        yield from node.until(self.clock)
        return flow

    def check(self, root, proving, span, used, x, others, before, r):
        node, step = self.node, self.step
        y, their_ys = x - before[0], {j: others[j] - before[1][j] for j in others}
        own = energy(node, y, their_ys), node.degree * y * y, energy(node, x, others), node.degree * x * x
        words = [(value, add) for value in own]
        if proving and self.aligned:
            words += [(r, add), lambda sums: (flow_energy(node, self.tree, sums[4]), add)]
        elif proving:
            flow = yield from self.route(r)
            words += [(r, add), (flow_energy(node, self.forest, flow), add)]
        words += [(UNIT * abs(r), add), (r * r, add), (x, add), (x, max), (x, min)] * proving

        def decide(sums):
            return root.verdict(sums, step, span, lag, used)

        def then(heard):
            if heard[0][2]:
                node.halt((x - heard[1][0], heard[0][0]))
            node.post("order", step, heard[0])

        arrival = self.launch(words, 1 + proving, decide, then)
        arrival = max([arrival, *(check.arrival for check in self.in_flight)])
        lag = arrival - self.clock
        self.in_flight.append(Check(arrival, self.shared, step, proving))

    def is_in(self, check):
        return self.in_flight[-1].arrival <= self.clock or check.arrival + self.shared - check.shared <= self.clock

    def run(self):
        node = self.node
        yield from self.elect()
        squared = self.tree.height**2
        lowest = min(min(2 + 16 * node.n / squared, 8) / squared * self.evenness, 0.25)
        root, due = Root(lowest, self.eps, node.n), steps_for(8 / self.eps, lowest)
        opening = [(node.b, add), (node.b**2, add)]
        opened = self.launch(
            opening, 1, lambda sums: [(sums[0] / node.n,)], lambda heard: node.post("mean", 0, heard[0])
        )
        b, x, others, move, ratio = node.b, 0.0, dict.fromkeys(node.weights, 0.0), 0.0, 0.0
        while True:
            span, before = max(self.span(due), opened - self.clock), (x, others)
            centre, radius = 1 + lowest / 2, 1 - lowest / 2
            for _ in range(span):
                z = (b - product(node, x, others)) / node.degree
                last, ratio = ratio, 1 / (2 * centre / radius - ratio) if ratio else radius / centre
                move = ratio * last * move + 2 * ratio / radius * z if last else z / centre
                x += move
                others = yield from neighbours_values(node, x)
            if not self.step:
                b -= (yield from node.receive("mean", 0))[0]
            self.step, self.clock = self.step + span, self.clock + span
            proving = self.step >= due and (self.aligned or not any(check.proving for check in self.in_flight))
            yield from self.check(root, proving, span, lowest, x, others, before, b - product(node, x, others))
            while self.in_flight and self.is_in(self.in_flight[0]):
                interval, due, _ = yield from node.receive("order", self.in_flight.popleft().step)
                lowest, ratio = interval, ratio * (interval == lowest)


def chebyshev(eps):
    return lambda node: Solver(node, eps).run()

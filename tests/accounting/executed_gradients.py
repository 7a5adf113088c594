"""The methods "jacobi" and "multigrid" as programs for the executor; the second with one contraction."""

import functools
import math
from collections import Counter

import numpy as np
from executed_trees import (
    add,
    central_tree,
    downward,
    energy,
    exchange,
    flow_energy,
    heavy_forest,
    neighbours_values,
    product,
    relative,
    survey_words,
    together,
    total,
    upward,
)

DAMPING, STRENGTH = 0.8, 0.4


def is_enough(gains, reduction):
    """Whether the tail of the series of gains, if it goes on geometrically, is small enough."""
    window, allowed = max(len(gains) // 3, 1), sum(gains) * reduction**2
    recent, before = sum(gains[-window:]), sum(gains[-2 * window : -window])
    return gains[-1] <= 1e-4 * allowed or (recent < before and recent**2 / (before - recent) <= allowed)


def conjugate_gradients(node, tree, r, precondition, reduction):
    x = p = q = 0.0
    curvature, gains, next_look = 1.0, [], 1
    while True:
        z = yield from precondition(r)
        w = product(node, z, (yield from neighbours_values(node, z)))
        zw, zr, zq = yield from total(node, tree, z * w, z * r, z * q)
        p, q, curvature = z - zq / curvature * p, w - zq / curvature * q, zw - zq * zq / curvature
        x, r = x + zr / curvature * p, r - zr / curvature * q
        gains.append(zr * zr / curvature)
        if len(gains) >= next_look:
            next_look += len(gains) // 64 + 1
            if is_enough(gains, reduction):
                return x


def centred(node, tree, value):
    return value - (yield from total(node, tree, value))[0] / node.n


def solve(node, eps, make_preconditioner):
    tree = yield from central_tree(node, list(node.weights), 7)
    values, ops = zip(*survey_words(node), strict=True)
    heaviest, lightest, *_ = yield from total(node, tree, *values, ops=ops)
    yield from together(node, tree)
    forest = tree if heaviest <= 256 * lightest else (yield from heavy_forest(node, tree, heaviest))[0]
    precondition = yield from make_preconditioner(node, tree)

    yield from total(node, tree, abs(node.b), ops=[max])  # whether b needs scaling
    b = r = yield from centred(node, tree, node.b)
    yield from total(node, tree, b * b)
    x, reduction = 0.0, eps / 20
    while True:
        x += yield from conjugate_gradients(node, tree, r, precondition, reduction)
        x = yield from centred(node, tree, x)
        yield from total(node, tree, x, x, x, ops=[max, min, add])  # for the bound at the nodes
        others = yield from neighbours_values(node, x)
        norm = math.sqrt((yield from total(node, tree, energy(node, x, others)))[0])
        r = yield from centred(node, tree, b - product(node, x, others))
        yield from total(node, tree, r * r)
        flow = yield from upward(node, forest, "flow", r)
        error = math.sqrt((yield from total(node, tree, flow_energy(node, forest, flow)))[0])
        if relative(error, norm) <= eps:
            return node.halt((x, relative(error, norm)))
        reduction = min(0.6 * eps * norm / error, 0.3)


def diagonal(node, tree):
    def precondition(r):
        return r / node.degree
        yield

    return precondition
    yield


@functools.cache
def shared_draws(n):
    """Every node can compute these from the seed."""
    return np.random.default_rng(0).random((5, n)).tolist()


def elect_clusters(node):
    """Returns the root of this node's cluster."""
    heaviest, draws = max(node.weights.values()), [row[node.id] for row in shared_draws(node.n)]
    theirs = yield from neighbours_values(node, heaviest)
    strong = [j for j, w in node.weights.items() if w >= STRENGTH * max(heaviest, theirs[j])]

    def hear(value):
        heard = yield from neighbours_values(node, float(value))
        return [0.0, *(heard[j] for j in strong)]

    root = -1
    for draw in draws[:4]:
        free = root < 0
        available = sum((yield from hear(free)))
        priority = (draw + 1) * (free and available >= max(0.6 * len(strong), 1))
        near = max(priority, *(yield from hear(priority))) * free
        elected = priority >= max(near, *(yield from hear(near))) and priority > 0
        claim = int(max((yield from hear(elected * (node.id + 1)))))
        root = node.id if elected else claim - 1 if free else root

    roots = yield from exchange(node, 0.0, root)
    weight, _, best = max([(0.0, 0, -1), *((w, -j, roots[j][1]) for j, w in node.weights.items() if roots[j][1] >= 0)])
    root = best if root < 0 and weight >= STRENGTH * heaviest else root
    leader = max(j for j, w in node.weights.items() if w == heaviest)
    for founds in False, draws[4] < 0.5:
        root = node.id if root < 0 and founds else root
        roots = yield from exchange(node, 0.0, root)
        root = roots[leader][1] if root < 0 else root
    return node.id if root < 0 else root


def bundles(node, cluster, label, labels):
    """The weights from a cluster to its neighbours, which its leader learns. A last word says that it is the last."""
    weights = Counter()
    for j, w in node.weights.items():
        weights[labels[j][1]] += w
    for child in cluster.children:
        last = False
        while not last:
            weight, other, last = yield from node.receive("bundle", child)
            weights[other] += weight
    words = [(weight, other) for other, weight in weights.items() if other > label] or [(0.0, label)]
    for k, word in enumerate(words if cluster.parent is not None else ()):
        node.send(cluster.parent, "bundle", *word, int(k == len(words) - 1))
    return [word for word in words if word[0] and cluster.parent is None]


class Post:
    """Words go up to the root as they come, and an answer returns by the way that its cluster's word took."""

    def __init__(self, node, tree):
        self.node, self.tree, self.way = node, tree, {}
        node.spawn(self._relay("gather", self.up))
        node.spawn(self._relay("scatter", lambda word, _: self.down(word)))

    def _relay(self, channel, forward):
        while True:
            for sender, word in (yield from self.node.listen(channel)):
                forward(word, sender)

    def up(self, word, sender=None):
        self.way[word[1]] = sender
        if self.tree.parent is None:
            self.node.post("gathered", None, word)
        else:
            self.node.send(self.tree.parent, "gather", *word)

    def down(self, word):
        if self.way[word[1]] is None:
            self.node.post("scattered", None, word)
        else:
            self.node.send(self.way[word[1]], "scatter", *word)

    def collect(self, count):
        words = []
        for _ in range(count):
            words.append((yield from self.node.receive("gathered", None)))
        return words


def two_levels(node, tree, timetable):
    """With a `timetable` each phase of a cycle waits for the last to end everywhere, as the ledger has it."""
    (thin,) = yield from total(node, tree, float(len(node.weights) < 3))
    label = yield from elect_clusters(node)
    (count,) = yield from total(node, tree, float(label == node.id))
    assert 4 * thin < node.n and count <= 150, "this program has no elimination, and one contraction"
    yield from together(node, tree)
    labels = yield from exchange(node, 0.0, label)
    cluster = yield from central_tree(node, [j for j in node.weights if labels[j][1] == label], 5)
    half = int((yield from total(node, tree, float(cluster.height), ops=[max]))[0]) if timetable else 0
    edges = yield from bundles(node, cluster, label, labels)
    (edge_count,) = yield from total(node, tree, float(len(edges)))
    post, factor = Post(node, tree), min(max(node.n / count / 3, 1), 1.8)
    for weight, other in edges:
        post.up((weight, label, other))
    if tree.parent is None:
        coarse = np.zeros((node.n, node.n))
        for weight, a, b in (yield from post.collect(int(edge_count))):
            coarse[np.ix_([a, b], [a, b])] += weight * np.array([[1, -1], [-1, 1]])
        roots = np.flatnonzero(coarse.diagonal())
        inverse = np.linalg.pinv(coarse[np.ix_(roots, roots)], hermitian=True)
    yield from downward(node, tree, "gathered all", (0.0,))
    yield from together(node, tree)

    gathering = None  # its rounds, which the first cycle measures

    def wait(time):
        yield from node.until(time) if timetable else ()

    def precondition(r):
        nonlocal gathering
        start = node.now + tree.height - tree.depth + 1 + half  # of the gathering; a global sum has just arrived
        yield from wait(start - half - 1)
        y = DAMPING * r / node.degree
        rest = r - product(node, y, (yield from neighbours_values(node, y)))
        rest = yield from upward(node, cluster, "restrict", rest)
        yield from wait(start)
        if cluster.parent is None:
            post.up((rest, label, tree.depth))
        words = sorted((yield from post.collect(int(count) * (tree.parent is None))), key=lambda word: word[1])
        if gathering is None:
            _, gathering = yield from downward(node, tree, "gathered all", (0.0, node.now - start))
            start += tree.height
        if tree.parent is None:
            yield from wait(start + gathering)
            answers = zip((inverse @ [word[0] for word in words]).tolist(), words, strict=True)
            for value, (_, root, _) in sorted(answers, key=lambda answer: -answer[1][2]):  # the farthest first
                post.down((value, root))
        word = (yield from node.receive("scattered", None)) if cluster.parent is None else None
        yield from wait(start + 2 * gathering)
        y += factor * (yield from downward(node, cluster, "prolong", word))[0]
        yield from wait(start + 2 * gathering + half)
        return y + DAMPING / node.degree * (r - product(node, y, (yield from neighbours_values(node, y))))

    return precondition


def jacobi(eps):
    return lambda node: solve(node, eps, diagonal)


def multigrid(eps, timetable=True):
    return lambda node: solve(node, eps, functools.partial(two_levels, timetable=timetable))

"""Programs for the executor: elections, trees, sums, and the certificate's forest."""

import functools
import math
import operator
from dataclasses import dataclass

import numpy as np

OFFER, ECHO, MORE = range(3)
NOBODY = 2**62
add = operator.add


@dataclass
class Tree:
    """As one node knows it."""

    parent: int | None
    children: list
    depth: int = 0
    height: int = 0


@functools.cache
def shared_ranks(n):
    """Every node can compute these from the seed."""
    return np.random.default_rng(0).permutation(n).tolist()


def exchange(node, value, *ids):
    node.did["exchange"] += 1
    for j in node.weights:
        node.send(j, "exchange", value, *ids)
    heard = {}
    for j in node.weights:
        heard[j] = yield from node.receive("exchange", j)
    return heard


def neighbours_values(node, value):
    return {j: word[0] for j, word in (yield from exchange(node, value)).items()}


def product(node, own, others):
    return sum(w * (own - others[j]) for j, w in node.weights.items())


def energy(node, own, others):
    """This node's half of its edges' energy."""
    return sum(w * (own - others[j]) ** 2 for j, w in node.weights.items()) / 2


def upward(node, tree, channel, value, op=add):
    """One word of a convergecast. Returns the subtree's result."""
    for child in tree.children:
        value = op(value, (yield from node.receive(channel, child))[0])
    if tree.parent is not None:
        node.send(tree.parent, channel, value)
    return value


def downward(node, tree, channel, word=None, urgent=False):
    """One word of a broadcast, which the root supplies."""
    if tree.parent is not None:
        word = yield from node.receive(channel, tree.parent)
    for child in tree.children:
        node.send(child, channel, *word, urgent=urgent)
    return word


def total(node, tree, *values, ops=None):
    """Pipelined sums that all nodes then know."""
    node.did["total"] += 1
    pairs, results = list(zip(values, ops or [add] * len(values), strict=True)), []

    def send_up():
        for value, op in pairs:
            yield from upward(node, tree, "sum", value, op)

    if tree.parent is not None:
        node.spawn(send_up())
    for value, op in pairs:
        word = None if tree.parent is not None else ((yield from upward(node, tree, "sum", value, op)),)
        results.append((yield from downward(node, tree, "result", word))[0])
    return results


def together(node, tree):
    """After a broadcast, wait until it has reached the last node."""
    yield from node.until(node.now + tree.height - tree.depth)


def sweep(node, links, key, prefer, farthest=0, riding=()):
    """A wave and its echo, in which the least key wins; a node with the key NOBODY starts none.

    Returns the tree. At its root also the echo (height, rim, the least `farthest`, where) and the `riding` sums.
    """
    parent, depth, answered, children, words, sent = None, 0, set(), [], {}, 0
    start, channel = node.now, ("wave", node.now)
    for j in links if key < NOBODY else ():
        node.send(j, channel, 0.0, key, OFFER)
    while True:
        if key < NOBODY and len(answered) + (parent is not None) == len(links):
            reports = [words[child][0][3:] for child in children]
            echo = (
                *max([(depth, node.id), *(report[:2] for report in reports)]),
                *min([(max(farthest, depth), node.id), *(report[2:] for report in reports)]),
            )
            ready = min([len(words[child]) for child in children], default=max(len(riding), 1))
            sums = [
                functools.reduce(op, [words[child][k][0] for child in children], own)
                for k, (own, op) in enumerate(riding[:ready])
            ]
            if parent is None and ready == max(len(riding), 1):
                return Tree(None, children, 0, echo[0]), echo, sums
            if parent is not None and sent < ready:
                node.send(parent, channel, sums[sent] if riding else 0.0, key, *((MORE,) if sent else (ECHO, *echo)))
                sent += 1
        if sent == max(len(riding), 1) and node.has("announce", parent):
            return Tree(parent, children, depth), None, None
        yield from node.until(node.now + 1)
        heard = node.heard(channel)
        offers = [(word[1], prefer(j), j) for j, word in heard if word[2] == OFFER]
        if offers and min(offers)[0] < key:
            key, _, parent = min(offers)
            depth, answered, children, words, sent = node.now - start, set(), [], {}, 0
            for j in set(links) - {parent}:
                node.send(j, channel, 0.0, key, OFFER)
        for j, word in heard:
            if word[1] == key and j != parent:
                answered.add(j)
                children += [j] * (word[2] == ECHO)
                words.setdefault(j, []).append(word)


def central_tree(node, links, sweeps):
    """The shallowest of some trees, whose roots alternate between the rim and the most central node so far."""
    key, farthest, best, widest = node.id, 0, None, 0
    for turn in range(sweeps):
        tree, echo, _ = yield from sweep(node, links, key, int, farthest)
        word = echo and (0.0, echo[0], echo[3] if turn % 2 else echo[1])
        _, tree.height, source = yield from downward(node, tree, "announce", word)
        yield from together(node, tree)
        best = tree if best is None or tree.height < best.height else best
        key, farthest, widest = 0 if node.id == source else NOBODY, max(farthest, tree.depth), max(widest, tree.height)
        if 2 * best.height <= widest + 1:
            break
    return best


def survey_words(node):
    """The extreme weights; the sums of the weights, their logarithms and their number; and two for the bounds."""
    weights = list(node.weights.values())
    sums = node.degree, sum(map(math.log, weights)), float(len(weights)), 1 / min(weights)
    return [(max(weights), max), (min(weights), min), *((own, add) for own in sums), (node.degree, max)]


def merging_wave(node, tree, least, old_links):
    """Merge the fragments of a forest across edges of weight `least` or more, until the root sees that all is quiet.

    Returns this node's place in the new forest, and the heaviest weight that still joins two fragments.
    """
    rank, start, channel = shared_ranks(node.n), node.now, ("merge", node.now)
    label, parent, changed, last = (rank[node.id], 0, node.id), None, True, 0
    roots, children, below = {}, set(), {}
    while not node.has("quiet", tree.parent):
        between = max([0.0, *below.values(), *(w for j, w in node.weights.items() if roots.get(j) != label[0])])
        if tree.parent is None and node.now - start > last + tree.height:
            break
        for j in node.weights if changed else [tree.parent] * (tree.parent is not None):
            node.send(j, channel, between, *label, int(j == parent), last, int(changed))
        yield from node.until(node.now + 1)
        offers = []
        for j, (heaviest, *said, is_parent, their_last, is_news) in node.heard(channel):
            roots[j] = said[0]
            children = children | {j} if is_parent else children - {j}
            if j in tree.children:
                below[j], last = heaviest, max(last, their_last)
            if is_news and (j in old_links or node.weights[j] >= least):
                offers.append((tuple(said) if j in old_links else (said[0], node.now - start + 1, node.id), rank[j], j))
        if changed := bool(offers) and min(offers)[0] < label:
            (label, _, parent), last = min(offers), node.now - start
    (between,) = yield from downward(node, tree, "quiet", (between,), urgent=True)
    yield from together(node, tree)
    return Tree(parent, sorted(children)), between


def heavy_forest(node, tree, heaviest):
    """One wave for each class of weights. Returns the forest, with its height, and its longest path's resistance."""
    forest = Tree(None, [])
    while heaviest > 0:
        forest, heaviest = yield from merging_wave(node, tree, heaviest / 256, {forest.parent, *forest.children})
    height = far = 0
    for child in forest.children:
        their_far, their_height = yield from node.receive("height", child)
        height, far = max(height, their_height + 1), max(far, their_far + 1 / node.weights[child])
    if forest.parent is not None:
        node.send(forest.parent, "height", float(far), height)
    height, far = yield from total(node, tree, float(height), float(far), ops=[max, max])
    yield from together(node, tree)
    forest.height = int(height)
    return forest, far


def flow_energy(node, forest, flow):
    """Of the edge to this node's parent."""
    return 0.0 if forest.parent is None else flow**2 / node.weights[forest.parent]


def relative(error, norm):
    return error / (norm - error) if error < norm else math.inf

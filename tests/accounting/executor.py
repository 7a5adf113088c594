"""A CONGEST network that runs programs message by message. It and its programs import nothing from lapsolver.

A program is a generator that gets a `Node`: its own edges, its own entry of b, the clock, and the shared seed. All else
it must hear over a link, and `run` moves one word over each link in each direction in a round.
"""

from collections import Counter, defaultdict, deque

import scipy.sparse as sp

IDS = 6
"""The integers that a word may carry beside its one float."""


class Node:
    def __init__(self, network, number, weights, b):
        self._network, self.id, self.weights, self.b = network, number, weights, b
        self.n, self.degree = network.n, sum(weights.values())
        self._mail, self._waiting = defaultdict(deque), {}
        self.result, self.did = None, Counter()

    @property
    def now(self):
        return self._network.now

    def send(self, to, channel, value=0.0, *ids, urgent=False):
        """Queue a word for a neighbour. Urgent words leave before the others."""
        assert to in self.weights and isinstance(value, float)
        assert len(ids) <= IDS and all(isinstance(number, int) for number in ids)
        self._network.links[self.id, to][not urgent].append((channel, (value, *ids)))

    def post(self, channel, sender, word):
        """Put a word in this node's own mail."""
        self._mail[channel, sender].append(word)
        for key in (channel, sender), (channel, None):
            if task := self._waiting.pop(key, None):
                self._network.ready.append((self, task))

    def receive(self, channel, sender):
        while not self._mail[channel, sender]:
            yield channel, sender
        return self._mail[channel, sender].popleft()

    def has(self, channel, sender):
        return bool(self._mail[channel, sender])

    def heard(self, channel):
        """Take all that has arrived on a channel, as (sender, word)."""
        boxes = [(sender, self._mail[channel, sender]) for sender in self.weights]
        return [(sender, box.popleft()) for sender, box in boxes for _ in range(len(box))]

    def listen(self, channel):
        while not (words := self.heard(channel)):
            yield channel, None
        return words

    def until(self, time):
        """Keep to a timetable; being late for it is a fault."""
        assert self.now <= time, f"node {self.id} is {self.now - time} rounds late"
        if self.now < time:
            yield time

    def spawn(self, task):
        self._network.ready.append((self, task))

    def halt(self, result):
        self.result = result
        self._network.running -= 1


class Network:
    def __init__(self, L, b):
        L = sp.csr_array(L)
        self.n = self.running = L.shape[0]
        self.now, self.ready, self.alarms = 0, deque(), defaultdict(list)
        self.links = defaultdict(lambda: (deque(), deque()))
        self.nodes = []
        for i in range(self.n):
            row = slice(L.indptr[i], L.indptr[i + 1])
            weights = {j: -w for j, w in zip(L.indices[row].tolist(), L.data[row].tolist(), strict=True) if j != i}
            self.nodes.append(Node(self, i, weights, float(b[i])))

    def _compute(self):
        while self.ready:
            node, task = self.ready.popleft()
            wish = None if node.result else next(task, None)
            if isinstance(wish, tuple):
                node._waiting[wish] = task
            elif wish is not None:
                self.alarms[wish].append((node, task))

    def _communicate(self):
        self.now += 1
        for (sender, receiver), (urgent, other) in list(self.links.items()):
            channel, word = (urgent or other).popleft()
            self.nodes[receiver].post(channel, sender, word)
            if not urgent and not other:
                del self.links[sender, receiver]
        self.ready.extend(self.alarms.pop(self.now, ()))


def run(program, L, b):
    """Returns the round in which the last node halted, and the nodes."""
    network = Network(L, b)
    for node in network.nodes:
        node.spawn(program(node))
    network._compute()
    while network.running:
        assert network.links or network.alarms, "deadlock"
        network._communicate()
        network._compute()
    return network.now, network.nodes

"""A message-by-message replay in plain Python. It imports nothing from the scheduler.

A network is a list of sets of neighbours. A message carries what its sender knew before the round.
"""

import math
from collections import Counter, defaultdict
from itertools import groupby

VALUE, PARTIAL_SUM = 0, 1


def neighbours(matrix):
    """The network of a scipy matrix's pattern off the diagonal."""
    network = [set() for _ in range(matrix.shape[0])]
    for u, v in zip(*(ends.tolist() for ends in matrix.nonzero()), strict=True):
        if u != v:
            network[u].add(v)
    return network


def rounds_of(network, model, trace, rounds):
    """Check edges, capacities and the length, and yield the messages of each round."""
    rows = sorted(map(tuple, trace.tolist()))
    assert (rows[0][0], rows[-1][0]) == (1, rounds) if rows else rounds == 0
    capacity = math.ceil(math.log2(max(len(network), 1))) if model == "hybrid" else 0
    for _, group in groupby(rows, key=lambda row: row[0]):
        messages = [row[1:] for row in group]
        local, sent, received = Counter(), Counter(), Counter()
        for sender, receiver, *_ in messages:
            assert sender != receiver and 0 <= sender < len(network) and 0 <= receiver < len(network)
            if receiver in network[sender]:
                local[sender, receiver] += 1
            else:
                sent[sender] += 1
                received[receiver] += 1
        assert max(local.values(), default=0) <= 1, "two words on one edge"
        assert max([*sent.values(), *received.values()], default=0) <= capacity, "past the global capacity"
        yield messages


def spread(network, model, trace, rounds, parts, words=1, strict=True):
    """Return whose inputs each (node, part, word) has heard of in the end, as a bit mask over the part's members."""
    known = defaultdict(int)
    for part, members in enumerate(parts):
        for position, node in enumerate(members):
            known.update({(node, part, word): 1 << position for word in range(words)})
    for messages in rounds_of(network, model, trace, rounds):
        arriving = []
        for sender, receiver, part, *rest in messages:
            word = rest[0] if rest else 0
            assert known[sender, part, word] or not strict, "a word sent by a node that knew nothing"
            arriving.append(((receiver, part, word), known[sender, part, word]))
        for key, news in arriving:
            known[key] |= news
    return known


def check_aggregation(network, model, trace, rounds, parts, words=1):
    """Every member must hear from every member of its part."""
    parts = [[int(node) for node in members] for members in parts]
    known = spread(network, model, trace, rounds, parts, words)
    for part, members in enumerate(parts):
        everyone = (1 << len(members)) - 1
        assert all(known[node, part, word] == everyone for node in members for word in range(words)), f"part {part}"


def components(network):
    unseen, found = set(range(len(network))), []
    while unseen:
        found.append([unseen.pop()])
        for node in found[-1]:
            found[-1] += network[node] & unseen
            unseen -= network[node]
    return found


def check_total(network, model, trace, rounds, words=1):
    """Every node must hear from every node of its component."""
    known = spread(network, model, trace, rounds, [range(len(network))], words)
    for component in components(network):
        mask = sum(1 << node for node in component)
        assert all(known[node, 0, word] & mask == mask for node in component for word in range(words))


def check_product(network, model, trace, rounds, leaders, edges, images, words=1):
    """The term of every edge must reach the leaders of both its ends.

    A value starts at its leader alone. The term w(x_a - x_b) is formed at a's end of the image, once both values are
    there, and moves only in partial sums for a.
    """
    values = {(leader, a, word) for a, leader in enumerate(leaders) for word in range(words)}
    held, terms, received = defaultdict(list), defaultdict(set), defaultdict(set)
    for e, (ends, image) in enumerate(zip(edges, images, strict=True)):
        for side in 0, 1:
            held[image[side], ends[side]].append((e, ends[1 - side]))
            terms[ends[side]].add(e)

    def partial_sum(node, a, word):
        formed = {e for e, b in held[node, a] if (node, a, word) in values and (node, b, word) in values}
        return formed | received[node, a, word]

    for messages in rounds_of(network, model, trace, rounds):
        assert all((u, a, word) in values for u, _, a, word, kind in messages if kind == VALUE), "an unknown value"
        sums = [(v, a, word, partial_sum(u, a, word)) for u, v, a, word, kind in messages if kind == PARTIAL_SUM]
        values.update((v, a, word) for _, v, a, word, kind in messages if kind == VALUE)
        for v, a, word, content in sums:
            received[v, a, word] |= content
    for a, leader in enumerate(leaders):
        assert all(partial_sum(leader, a, word) == terms[a] for word in range(words)), f"node {a}"


def check_host(network, model, host, primitive, rounds, words=1):
    """Replay what a host charges `rounds` for: one "exchange" or "total"."""
    trace, minor = host.trace(primitive, words), host.minor
    if primitive == "total":
        check_total(network, model, trace, rounds, words)
    else:
        leaders = minor.parts.node[minor.leaders].tolist()
        check_product(network, model, trace, rounds, leaders, minor.edges.tolist(), minor.images.tolist(), words)


def flood_with_echo(network, nodes):
    """Elect the least of `nodes` by competing waves, echo back to it, and announce the result. Return the rounds."""
    best, parent, pending = {v: v for v in nodes}, dict.fromkeys(nodes), {v: set(network[v]) for v in nodes}
    children = {v: set() for v in nodes}
    mail, rounds = [(v, u, "wave", v) for v in nodes for u in network[v]], 0
    while mail:
        rounds, outgoing, heard = rounds + 1, [], defaultdict(list)
        for sender, receiver, kind, name in mail:
            heard[receiver].append((name, sender, kind))
        for v, letters in heard.items():
            name, sender, kind = min(letters)
            if kind == "done":
                outgoing += [(v, u, "done", name) for u in children[v]]
                continue
            fresh, waiting = name < best[v], bool(pending[v])
            if fresh:
                best[v], parent[v], pending[v], children[v] = name, sender, network[v] - {sender}, set()
                outgoing += [(v, u, "wave", name) for u in pending[v]]
            pending[v] -= {u for other, u, _ in letters if other == best[v]}
            children[v] |= {u for other, u, kind in letters if other == best[v] and kind == "echo"}
            if (fresh or waiting) and not pending[v]:
                replies = [(u, "done") for u in children[v]] if parent[v] is None else [(parent[v], "echo")]
                outgoing += [(v, u, reply, best[v]) for u, reply in replies]
        mail = outgoing
    assert set(best.values()) == {min(nodes)}
    return rounds


def forward_greedily(parent, words):
    """Every node sends a word to its parent whenever it has one. Return the rounds until only roots hold any."""
    words, rounds = list(words), 0
    while senders := [v for v, count in enumerate(words) if count and parent[v] >= 0]:
        for v in senders:
            words[v] -= 1
            words[parent[v]] += 1
        rounds += 1
    return rounds

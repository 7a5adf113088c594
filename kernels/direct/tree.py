"""From an ordering to the elimination tree, the size of each column, and supernodes in an order that suits threads.

Nodes are named by their positions in the ordering. A parent comes after its children, and that of a root is n.
"""

from __future__ import annotations

from lapsolver.kernels.direct.tiles import WIDTH
from lapsolver.kernels.shared.hints import prefetch
from lapsolver.kernels.shared.jit import NONE, Array, flat_kernel, helper, int64, uint32, uint64

WINDOW = 13
"""The bits of a supernode's place in its window. Within a window they are sorted by height and shape."""
GROUP_SHIFT, WINDOW_SHIFT = 53, 2 * WINDOW + 8
"""Of a sorting key's fields: the group, the window, then the height, the shape and the place."""
_OVERHEAD = 12  # what a supernode costs a substitution, in entries


@flat_kernel
def split_rows(indptr: Array, indices: Array, order: Array, position: Array, bounds: Array, pattern: Array) -> None:
    """Renumber the pattern. Row k has its earlier neighbours from `bounds[k, 0]`, and its later ones from
    `bounds[k, 1]` to `bounds[k + 1, 0]`, with k itself if the diagonal is stored."""
    start = bounds[0, 0] = uint64(0)
    for k in range(order.size):
        prefetch(indptr, order[min(k + 16, order.size - 1)])
        prefetch(indices, indptr[order[min(k + 8, order.size - 1)]])
        v = order[k]
        low = start
        high = start = start + uint64(indptr[v + 1] - indptr[v])
        for p in range(indptr[v], indptr[v + 1]):
            j = pattern[low] = pattern[high - uint64(1)] = position[indices[p]]
            low, high = low + uint64(j < k), high - uint64(j >= k)
        bounds[k, 1], bounds[k + 1, 0] = low, start


@flat_kernel
def find_tree(bounds: Array, pattern: Array, parent: Array, post: Array, ancestor: Array) -> None:
    """Liu's elimination tree, and its nodes in postorder. `ancestor` is scratch; all have n + 1 entries."""
    n = parent.size - 1
    for k in range(n):
        parent[k], ancestor[k] = n, k
        for p in range(bounds[k, 0], bounds[k, 1]):
            j = pattern[p]
            while ancestor[j] != k:
                above = ancestor[j]
                ancestor[j] = k
                parent[j] = k if above == j else parent[j]
                j = above
    size = ancestor
    for k in range(n + 1):
        size[k] = 1
    for k in range(n):
        size[parent[k]] += size[k]
    size[n] = n
    for k in range(n - 1, -1, -1):  # from here on an entry is the end of the room that is left for the children
        end = size[parent[k]]
        size[parent[k]] = end - size[k]
        size[k] = end - 1
        post[end - 1] = k


@flat_kernel
def count_columns(bounds: Array, pattern: Array, parent: Array, post: Array, scratch: Array, count: Array) -> None:
    """The entries below each diagonal, by Gilbert, Ng and Peyton's sums over subtrees. `count` starts as zero.

    Row i is the union of the paths from its neighbours up to i. Each adds one, and takes it back where it meets the
    path of the neighbour before.
    """
    ancestor, previous = scratch[0], scratch[1]
    n = parent.size - 1
    for k in range(n + 1):
        ancestor[k] = previous[k] = k
    for k in range(n):
        j, near, far = post[k], post[min(k + 8, n - 1)], post[min(k + 16, n - 1)]
        prefetch(bounds[far], 0)
        prefetch(pattern, bounds[near, 1])
        prefetch(parent, far)
        prefetch(count, far)
        prefetch(ancestor, far)
        for p in range(bounds[j, 1], bounds[j + 1, 0]):
            i = pattern[p]
            meeting, previous[i] = ancestor[ancestor[previous[i]]], j
            while ancestor[meeting] != meeting:
                ancestor[meeting] = ancestor[ancestor[meeting]]
                meeting = ancestor[meeting]
            count[meeting] -= 1
        count[j] += bounds[j + 1, 0] - bounds[j, 1]
        count[parent[j]] += count[j]
        ancestor[j] = parent[j]


@flat_kernel
def find_supernodes(parent: Array, post: Array, count: Array, owner: Array, found: tuple) -> int:
    """Merge nodes into their parents where that stores few zeros. Returns the count of supernodes.

    They are numbered in postorder. `found` gets each one's parent, its width, its rows below, and its subtree's cost.
    """
    above, widths, heights, cost = found
    n, total = parent.size - 1, 0
    width = owner  # a node's entry is its width so far, until its turn comes
    for k in range(n + 1):
        width[k] = 1
    for k in range(n):
        j = post[k]
        p, own = parent[j], int64(width[j])
        zeros = own * (count[p] + int64(width[p]) - count[j])
        merges = (p < n) & (own + width[p] <= WIDTH) & (count[j] > 3) & (2 * zeros <= count[j] + 4 * own)
        above[total], widths[total], heights[total], cost[total] = p, own, count[j], 0
        width[p] += own * merges
        owner[j] = NONE if merges else total
        total += not merges
    owner[n], cost[total] = total, 0
    for j in range(n - 1, -1, -1):
        owner[j] = owner[parent[j]] if owner[j] == NONE else owner[j]
    for s in range(total):
        above[s] = owner[above[s]]
        cost[s] += (int64(widths[s]) + 1) * (widths[s] + heights[s]) + _OVERHEAD
        cost[above[s]] += cost[s]
    return total


@flat_kernel
def share_subtrees(above: Array, cost: Array, limit: int, loads: Array, group: Array) -> int:
    """Deal the subtrees that cost at most `limit` to groups, and the top to a last one. Returns the time they take."""
    total, groups = above.size, loads.size
    shared = 0
    for g in range(groups):
        loads[g] = 0
    for s in range(total):  # large subtrees first, each to the group that has least
        group[s] = groups if cost[s] > limit else NONE
        if cost[s] <= limit and (above[s] == total or cost[above[s]] > limit):
            shared += cost[s]
            if 16 * cost[s] > limit:
                least = 0
                for g in range(groups):
                    least = g if loads[g] < loads[least] else least
                group[s], loads[least] = least, loads[least] + cost[s]
    g = longest = 0
    for s in range(total - 1, -1, -1):
        if group[s] == NONE and above[s] < total and cost[above[s]] <= limit:
            group[s] = group[above[s]]
        elif group[s] == NONE:
            while g < groups - 1 and loads[g] * groups >= shared:
                g += 1
            group[s], loads[g] = g, loads[g] + cost[s]
    for g in range(groups):
        longest = max(longest, loads[g])
    return cost[total] - shared + longest


@helper
def _key(group: int, s: int, height: int, shape: int) -> int:
    place = s & (1 << WINDOW) - 1
    return group << GROUP_SHIFT | (s >> WINDOW) << WINDOW_SHIFT | (height << 8 | shape) << WINDOW | place


@flat_kernel
def sorting_keys(above: Array, widths: Array, heights: Array, group: Array, keys: Array) -> None:
    """Keys that keep children first and bring supernodes of one shape together, whose loops are then predictable.

    `keys` starts as zero.
    """
    for s in range(above.size):
        height, p = keys[s], int64(above[s])
        if p < above.size and p >> WINDOW == s >> WINDOW:
            keys[p] = max(keys[p], height + 1)
        shape = (widths[s] - 1) * 32 + min(int64(heights[s]), 31)  # eight bits
        keys[s] = _key(int64(group[s]), s, height, shape)


@flat_kernel
def renumber(keys: Array, found: tuple, owner: Array, moved: Array, layout: tuple) -> None:
    """Lay the supernodes out by their sorted keys, and set `moved[new position]` to the old one.

    `owner` has the supernode of each old position, and is renumbered. `layout` gets each supernode's parent, first
    position, start of rows and start of entries, and each position's supernode.
    """
    old_above, widths, heights, rank = found
    above, first, row_starts, starts, new_owner = layout
    total = keys.size
    cursor = heights  # once a supernode's height is read, its next free position
    first[0] = row_starts[0] = starts[0] = 0
    rank[total] = total
    for s in range(total):
        window = (keys[s] & (1 << GROUP_SHIFT) - 1) >> WINDOW_SHIFT
        old = uint32(window << WINDOW | keys[s] & (1 << WINDOW) - 1)
        width, rows = int64(widths[old]), int64(widths[old]) + heights[old]
        rank[old], above[s] = s, old_above[old]
        cursor[old] = first[s]
        first[s + 1] = first[s] + width
        row_starts[s + 1] = row_starts[s] + rows
        starts[s + 1] = starts[s] + width * rows
    for s in range(total):
        above[s] = rank[above[s]]
    for j in range(moved.size):
        old = owner[j]
        k = cursor[old]
        moved[k], cursor[old] = j, k + 1
        new_owner[k] = owner[j] = rank[old]


@flat_kernel
def list_rows(old: tuple, moved: Array, layout: tuple, rows: Array, updates: tuple, scratch: tuple) -> None:
    """Fill each supernode's rows, in ascending order, by walking up the tree from each row's earlier neighbours.

    `old` is the pattern of `split_rows` and the supernode of each old position. `updates` gets for each supernode
    the earlier ones that have a row in it, each with the index of the first such row; and the cumulative work.
    """
    bounds, pattern, old_owner = old
    above, first, row_starts, _, _ = layout
    update_starts, sources, work = updates
    last_row, length = scratch
    count = update_starts[0] = work[0] = 0
    for t in range(above.size):
        own, effort = first[t], 0
        for i in range(own, first[t + 1]):
            rows[uint64(row_starts[t] + i - own)] = last_row[t] = i
            prefetch(bounds[moved[min(i + 16, moved.size - 1)]], 0)
            prefetch(pattern, bounds[moved[min(i + 8, moved.size - 1)], 0])
            for p in range(bounds[moved[i], 0], bounds[moved[i], 1]):
                s = old_owner[pattern[p]]
                while last_row[s] != i:
                    place, fresh = row_starts[s] + length[s], last_row[s] < own
                    sources[uint64(count), 0], sources[uint64(count), 1] = s, length[s]
                    rows[uint64(place)] = i
                    count += fresh
                    effort += fresh * (row_starts[s + uint32(1)] - place + 4)
                    last_row[s] = i
                    length[s] += 1
                    s = above[s]
        length[t] = first[t + 1] - own
        update_starts[t + 1] = count
        work[t + 1] = work[t] + effort + 4 * (row_starts[t + 1] - row_starts[t])

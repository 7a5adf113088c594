"""A triangular factor, as the blocks of rows that eliminations leave."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lapsolver._graphs.graph import INDEX
from lapsolver._graphs.link import SHARED_MEMORY, Link
from lapsolver._levels.level import Row
from lapsolver.kernels.solver import elimination, structure


@dataclass(frozen=True)
class Block:
    """Consecutive rows of a triangular factor; see `kernels.solver.elimination`."""

    arrays: elimination.Factor
    row: Row | None
    """None if it goes beside the block before: the two share no node, and count as one step."""
    link: Link = SHARED_MEMORY


@dataclass(frozen=True)
class Factor:
    """Eliminations in order, and the nodes that they leave: node c of the next graph is `kept[c]` of this one."""

    blocks: tuple[Block, ...]
    kept: np.ndarray | None = None
    """None if all are, in their order."""

    def through(self, link: Link) -> Factor:
        return Factor(tuple(Block(block.arrays, block.row, link) for block in self.blocks), self.kept)

    def then(self, other: Factor) -> Factor:
        """This factor followed by one of the graph that it leaves."""
        kept = self.kept
        if kept is None:
            return other
        blocks = []
        for block in other.blocks:
            nodes, starts, neighbours, multipliers, inverses = block.arrays
            arrays = picked(kept, nodes), starts, picked(kept, neighbours), multipliers, inverses
            blocks.append(Block(arrays, block.row, block.link))
        return Factor((*self.blocks, *blocks), kept if other.kept is None else picked(kept, other.kept))


NO_FACTOR = Factor(())


def picked(numbers: np.ndarray, places: np.ndarray) -> np.ndarray:
    """``numbers[places]``, for two arrays of indices."""
    out = np.empty(places.size, INDEX)
    structure.pick(numbers, places, out)
    return out


def empty_rows(n: int, room: int) -> elimination.Factor:
    return np.empty(n, INDEX), np.zeros(n + 1, np.int64), np.empty(room, INDEX), np.empty(room), np.empty(n)


def first_rows(rows: elimination.Factor, count: int) -> elimination.Factor:
    nodes, starts, neighbours, multipliers, inverses = rows
    end = starts.item(count)
    return nodes[:count], starts[: count + 1], neighbours[:end], multipliers[:end], inverses[:count]

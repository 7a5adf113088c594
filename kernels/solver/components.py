"""The components of a graph with leaks, which its forest joins through the ground."""

from __future__ import annotations

from lapsolver.kernels.shared.jit import Array, flat_kernel, uint32


@flat_kernel
def label_components(indptr: Array, indices: Array, leak: Array, label: Array, first: Array) -> int:
    """Number the components from 1, with the `first` node of each, and return the last number.

    A node with a leak and no edge gets 0. Until the end, `label[i]` is an earlier node of i's component, or i.
    """
    for i in range(label.size):
        own = label[i] = uint32(i)
        for p in range(indptr[i], indptr[i + 1]):
            if indices[p] < i:
                other = label[indices[p]]
                while label[other] != other:
                    label[other] = label[label[other]]
                    other = label[other]
                label[max(own, other)] = min(own, other)
                own = label[i] = min(own, other)
    count = 0
    for i in range(label.size):
        entries = indptr[i + 1] - indptr[i]
        if label[i] != i:
            label[i] = label[label[i]]
        elif leak[i] > 0 and (entries == 0 or (entries == 1 and indices[indptr[i]] == i)):
            label[i] = 0
        else:
            count += 1
            label[i], first[count] = count, i
    return count

"""`gallery.grid` against Kronecker sums, and the memory that it takes."""

import functools
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import laplacian

from lapsolver import InputError, gallery


@pytest.mark.parametrize("sides", [(1,), (2,), (1, 1), (5, 1, 3), (2, 3, 4, 2), (190, 201)])
def test_a_grid_is_the_kronecker_sum_of_paths(sides):
    paths = [laplacian(sp.csr_array(np.eye(side, k=1) + np.eye(side, k=-1))) for side in sides]
    L = gallery.grid(*sides)
    assert not (L - functools.reduce(sp.kronsum, paths[::-1])).count_nonzero()
    assert L.has_canonical_format and L.data.all() and L.indices.dtype == L.indptr.dtype == np.int32


def test_a_grid_takes_little_more_memory_than_its_arrays():
    tracemalloc.start()
    L = gallery.grid(1000, 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.2 * (L.data.nbytes + L.indices.nbytes + L.indptr.nbytes)


def test_a_grid_with_too_many_entries_is_refused_before_it_is_built():
    with pytest.raises(InputError, match="stored entries"):
        gallery.grid(30_000, 30_000)

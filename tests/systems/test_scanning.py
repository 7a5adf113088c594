"""The one pass over a matrix sees every row, wherever its batches and tiles end."""

import numpy as np
import pytest
import scipy.sparse as sp

from lapsolver import gallery
from lapsolver._base.threads import Team
from lapsolver._systems.scanning import graph_of, scanned
from lapsolver.kernels.solver.scan import BATCH

EMPTY = sp.csr_array((2 * BATCH + 3,) * 2)
PIECES = {
    "short rows last": [gallery.wheel(2 * BATCH), EMPTY, gallery.path(BATCH)],
    "long rows last": [EMPTY, gallery.path(BATCH), gallery.cliques(1, 21)],
}


@pytest.mark.parametrize("name", PIECES)
@pytest.mark.parametrize("threads", [1, 3])
def test_one_changed_entry_is_found_in_any_row(name, threads):
    L = sp.block_diag(PIECES[name], format="csr")
    graph, places = graph_of(L), np.r_[:30, 30 : L.nnz : 37, L.nnz - 30 : L.nnz]
    with Team(threads, 10**6) as team:
        found = scanned(graph, team)
        assert found.clean and found.symmetric and found.balanced
        for place in places:
            L.data[place] *= 2
            found = scanned(graph, team)
            L.data[place] /= 2
            assert found.clean and not found.balanced
            assert found.symmetric == (L.data[place] > 0)

"""What each form of a matrix costs, beside the plain matrix that it stands for.

    python -m benchmarks.forms [--edges N] [--write]

With --write, the table goes into docs/systems.md.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

import lapsolver
from benchmarks import graphs, measure
from lapsolver import gallery

HEADER = ["Form", "ms", "Steps", "Beside", "ms", "Ratio"]
Case = tuple[str, sp.csr_array, dict[str, Any], str, sp.csr_array]


def cases(edges: int) -> Iterator[Case]:
    """A name, a matrix and the options of its solve; then the name and the matrix to compare it with."""
    surface = gallery.surface(edges // 3)
    yield "Surface with negative weights", surface, {}, "Their magnitudes", lapsolver.laplacian(abs(surface))
    yield "Surface with negative weights", surface, {}, "Unit weights", lapsolver.laplacian(1.0 * (surface != 0))

    L = gallery.reweighted(graphs.square(edges), 1)
    degrees, rim = L.diagonal(), np.diff(L.indptr) < 5
    inverse, roots = sp.diags_array(1 / degrees), sp.diags_array(degrees**-0.5)
    forms = {
        "Negated": -L,
        "Random walk": inverse @ L,
        "Normalised": roots @ L @ roots,
        "Identity rows": sp.diags_array(1.0 * ~rim) @ L + sp.diags_array(1.0 * rim),
    }
    for name, A in forms.items():
        yield name, sp.csr_array(A).sorted_indices(), {}, "The grid", L
    yield "`fixed=`", L, {"fixed": (rim, 1.0)}, "The grid", L


def row(name: str, A: sp.csr_array, options: dict[str, Any], other: str, L: sp.csr_array) -> list[str]:
    x = graphs.demand(L)
    form, plain = measure.medians(partial(lapsolver.solve, A, A @ x, **options), partial(lapsolver.solve, L, L @ x))
    steps = lapsolver.Solver(A).run(A @ x, **options).iterations
    return [name, f"{1e3 * form:.0f}", str(steps), other, f"{1e3 * plain:.0f}", f"{form / plain:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=1_000_000)
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    text = measure.table(HEADER, [row(*case) for case in cases(options.edges)])
    measure.publish("forms", text, options.write, measure.PAGE.with_name("systems.md"))


if __name__ == "__main__":
    main()

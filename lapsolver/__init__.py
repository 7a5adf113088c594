"""A fast graph-Laplacian solver that proves its error."""

import os as _os

# In a checkout `kernels` and `accounting` lie beside this package; an installation has them inside it.
if not _os.path.isdir(_os.path.join(__path__[0], "kernels")):
    __path__.append(_os.path.dirname(__path__[0]))

from lapsolver import gallery
from lapsolver._errors import ConvergenceError, InputError
from lapsolver._files import read_graph
from lapsolver._laplacian import laplacian
from lapsolver._paper._jobs import schur_complement, sparsify
from lapsolver._potentials import electrical_flow, harmonic_interpolation
from lapsolver._resistance import edge_resistances, effective_resistance
from lapsolver._solution import Solution
from lapsolver._solver import Solver, solve
from lapsolver._spectrum import fiedler, lowest_eigenpairs

__version__ = "0.1.0"
__all__ = [
    "ConvergenceError",
    "InputError",
    "Solution",
    "Solver",
    "edge_resistances",
    "effective_resistance",
    "electrical_flow",
    "fiedler",
    "gallery",
    "harmonic_interpolation",
    "laplacian",
    "lowest_eigenpairs",
    "read_graph",
    "schur_complement",
    "solve",
    "sparsify",
]

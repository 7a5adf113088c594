"""A fast graph-Laplacian solver that proves its error."""

import os as _os

# In a checkout `kernels` and `accounting` lie beside this package; an installation has them inside it.
if not _os.path.isdir(_os.path.join(__path__[0], "kernels")):
    __path__.append(_os.path.dirname(__path__[0]))

from lapsolver import gallery
from lapsolver._base.errors import InputError
from lapsolver._files import read_graph
from lapsolver._jobs.potentials import electrical_flow, harmonic_interpolation
from lapsolver._jobs.resistance import edge_resistances, effective_resistance
from lapsolver._jobs.sparsifiers import schur_complement, sparsify
from lapsolver._jobs.spectrum import fiedler, lowest_eigenpairs
from lapsolver._solver.solution import ConvergenceError, Solution
from lapsolver._solver.solver import Solver, solve
from lapsolver._systems.laplacian import laplacian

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

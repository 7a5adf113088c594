"""A fast graph-Laplacian solver that proves its error."""

import importlib as _importlib
import os as _os
import typing as _typing

# In a checkout `kernels` and `accounting` lie beside this package; an installation has them inside it.
if not _os.path.isdir(_os.path.join(__path__[0], "kernels")):
    __path__.append(_os.path.dirname(__path__[0]))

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
    "mesh_laplacian",
    "raster_laplacian",
    "read_graph",
    "schur_complement",
    "solve",
    "sparsify",
]

# A name is imported when it is first used, so that the command line can answer --help without loading numba.
_HOMES = {
    "_base.errors": ["InputError"],
    "_files": ["laplacian", "read_graph"],
    "_jobs.potentials": ["electrical_flow", "harmonic_interpolation"],
    "_jobs.resistance": ["edge_resistances", "effective_resistance"],
    "_jobs.sparsifiers": ["schur_complement", "sparsify"],
    "_jobs.spectrum": ["fiedler", "lowest_eigenpairs"],
    "_solver.solution": ["ConvergenceError", "Solution"],
    "_solver.solver": ["Solver", "solve"],
    "_systems.mesh": ["mesh_laplacian"],
    "_systems.raster": ["raster_laplacian"],
}

if _typing.TYPE_CHECKING:
    from lapsolver import gallery
    from lapsolver._base.errors import InputError
    from lapsolver._files import laplacian, read_graph
    from lapsolver._jobs.potentials import electrical_flow, harmonic_interpolation
    from lapsolver._jobs.resistance import edge_resistances, effective_resistance
    from lapsolver._jobs.sparsifiers import schur_complement, sparsify
    from lapsolver._jobs.spectrum import fiedler, lowest_eigenpairs
    from lapsolver._solver.solution import ConvergenceError, Solution
    from lapsolver._solver.solver import Solver, solve
    from lapsolver._systems.mesh import mesh_laplacian
    from lapsolver._systems.raster import raster_laplacian
else:

    def __getattr__(name: str) -> object:
        if name in ("accounting", "gallery", "paper"):
            return _importlib.import_module(f"lapsolver.{name}")
        for home, names in _HOMES.items():
            if name in names:
                value = globals()[name] = getattr(_importlib.import_module(f"lapsolver.{home}"), name)
                return value
        raise AttributeError(f"module 'lapsolver' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

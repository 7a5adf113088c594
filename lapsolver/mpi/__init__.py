"""The solver on MPI. Each rank holds a contiguous block of rows, and every call is collective.

Importing this package does not start MPI; the first call does.
"""

from lapsolver.mpi._partition import Repartition, repartition
from lapsolver.mpi._solver import Solver, solve

__all__ = ["Repartition", "Solver", "repartition", "solve"]

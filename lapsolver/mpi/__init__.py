"""The solver on MPI. Each rank holds a contiguous block of rows, and every call is collective.

Importing this package does not start MPI; the first call does.

| Part | Its files |
|---|---|
| Messages | `_ranks`, the only one that talks to MPI; `_halo`, who owns what; `_graph`, a rank's rows |
| The check | `_rows`, then `_system` |
| The chain | `_levels`, from `_peeling`, `_expansion`, `_clusters` and `_transfer`; the loop of `_chebyshev` |
| The proof | `_forest`, `_certificate` and `_finish` |
| Ways in | `_solver` on its `_engine`; `_partition`; for the command line, `_reading`, `_vectors` and `_writing` |
"""

from lapsolver.mpi._partition import Repartition, repartition
from lapsolver.mpi._solver import Solver, solve

__all__ = ["Repartition", "Solver", "repartition", "solve"]

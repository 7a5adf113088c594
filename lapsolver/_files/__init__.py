"""Readers and writers of graph files, and of tables of edges in memory."""

from lapsolver._files.edges import REPEATS, WEIGHTS
from lapsolver._files.formats import FORMATS
from lapsolver._files.found import GraphFile
from lapsolver._files.frames import laplacian
from lapsolver._files.graph import KINDS, read_graph
from lapsolver._files.matching import find_rows
from lapsolver._files.output import write_table
from lapsolver._files.pairs import read_pairs
from lapsolver._files.vectors import read_positions, read_vector
from lapsolver._files.write import atomic

__all__ = [
    "FORMATS",
    "KINDS",
    "REPEATS",
    "WEIGHTS",
    "GraphFile",
    "atomic",
    "find_rows",
    "laplacian",
    "read_graph",
    "read_pairs",
    "read_positions",
    "read_vector",
    "write_table",
]

"""Kernels of the jobs: tall blocks of vectors, and resistances from a factor."""

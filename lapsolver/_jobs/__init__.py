"""What users compute from many solves.

It offers each `resistance`, flows and `potentials`, the low `spectrum`, and `sparsifiers` and Schur complements.
"""

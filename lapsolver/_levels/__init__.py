"""Approximate inverses, and the loop that they precondition.

It offers the interface of a `level`; the levels `contraction`, `revisit` and `elimination`, with the `factor` that
the last applies; and the `chain` of levels under its loop.
"""

"""Approximate inverses, and the loop that they precondition.

It offers the interface of a `level`; the levels `contraction` and `revisit`; `elimination`, with the `factor` that it
applies, from `peeling` or `condensing`; `direct`, with its factor in `exact`;
and the `chain` of levels under its loop.
"""

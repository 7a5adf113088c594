"""The exact factor of a whole graph: an `ordering`, `greedy` in the core; the `structure` that follows from it; and
the `factor` itself.
"""

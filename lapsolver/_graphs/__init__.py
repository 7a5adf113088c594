"""A graph, and the structures that are read off one.

It offers the `graph` in CSR, the `link` through which its nodes talk, its sliced `operator` (also after `thinning`),
its spanning `forest` and its `clusters`.
"""

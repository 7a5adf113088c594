"""From what the user holds to a checked graph with leaks.

It offers `system.check_system`, the `laplacian` of a graph, the `labels` of its rows, and the `pattern` that an
update must keep to.
"""

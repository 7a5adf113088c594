"""From what the user holds to a checked graph with leaks.

It offers `recognition.check_system` for a symmetric matrix, `reading.read_form` for another `form`, and `holding`
for fixed nodes; the `laplacian` of a graph, a `mesh` or a `raster`; the `labels` of its rows; and the `pattern` that
an update must keep to.
"""

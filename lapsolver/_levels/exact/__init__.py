"""The exact factor of a whole graph: an `ordering`, the `structure` that follows from it, and the `factor` itself."""

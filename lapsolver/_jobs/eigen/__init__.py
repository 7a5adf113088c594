"""The low eigenpairs of L v = λ M v: the `mass`, the `pencil` and its `space` of vectors, and ways to search it."""

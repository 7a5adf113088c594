"""The kernels of the paper's blocks."""

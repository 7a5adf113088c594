"""The kernels that read text files."""

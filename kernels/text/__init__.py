"""The kernels that read and print tables of text."""

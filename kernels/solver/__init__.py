"""The kernels of a solve: the input's scan, the setup, the cycle and the certificate."""

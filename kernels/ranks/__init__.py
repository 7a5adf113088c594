"""The kernels that only a solve across MPI ranks needs."""

"""What all kernels are written with: compile options and the cache, SIMD tiles, threads, hints and hashes."""

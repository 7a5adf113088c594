"""Numba loops over flat arrays. Internal: nothing here checks its arguments or is public."""

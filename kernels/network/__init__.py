"""The kernels of the accountant's protocols and schedules, and of synchronous setup steps."""

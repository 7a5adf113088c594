"""The exact factor: its ordering, its pattern, its numbers and its substitutions."""

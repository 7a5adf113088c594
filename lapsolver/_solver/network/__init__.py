"""Solves as a network runs them. `engines` chooses among the other files' engines."""

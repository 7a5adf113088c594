"""From a right-hand side to a proved answer.

A solve passes through `solver` (checks and reporting), `panels` (columns and their scale) and `refinement` (judge,
correct, change method) to the loop in `_levels.chain`. It offers `solve`, `Solver`, and the `engine` that holds a
system's forest and chains.
"""

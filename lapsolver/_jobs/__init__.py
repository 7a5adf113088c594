"""What users compute from many solves.

It offers each `resistance`, flows and `potentials`, the low `spectrum`, and `sparsifiers` and Schur complements.

| Job | Its parts |
|---|---|
| `resistance` | Solves for `pairs`, selected `inversion`, and the `sketch` |
| `spectrum` | The folder `eigen` |
| `sparsifiers` | A dense `complement`; `thinning`, whole or by `bands`; and the check of its `distortion` |

They share a `circuit` or a `given` graph, the `traffic` that an accountant charges, and tests of `rounding`.
"""

"""The exact solvers.

`scatter` uses `stationary` or `split_operator`. `relax` poses a `Problem`, `choice` picks a solver for
it, and `convergence` refines that solver until its error is small and known.
"""

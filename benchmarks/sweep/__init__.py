"""A seeded sweep that looks for trouble in `exact`.

Solvers get stuck on special models, so `families` draws models by their structure. Each solver that
applies is held against one of the `truths`, which share no code with shsim's solvers. `judging` says how
a run ended, and `report` counts the outcomes. `python -m benchmarks.sweep --help` tells how to repeat
one case.
"""

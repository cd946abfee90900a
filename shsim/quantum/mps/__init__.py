"""The wave function as a matrix product state, for many modes at any temperature.

`tdvp` is the step in time, `mpo` builds an operator, and `measurement` reads a state; these three know
nothing of models. `chain` turns a model into oscillators, `layout` puts those on sites, and `solver`
sizes it all.
"""

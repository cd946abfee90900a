"""The wave function as a matrix product state, for many modes at any temperature.

`tdvp` is the step in time, `mpo` builds an operator, `sites` holds each site's basis, and `measurement`
reads a state; these four know nothing of models. `chain` turns a model into oscillators, `layout` puts
those on sites, `adiabatic` samples the adiabatic populations, and `solver` sizes it all.
"""

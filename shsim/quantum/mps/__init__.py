"""The wave function as a matrix product state, for many modes at any temperature.

`tdvp` is the step in time, with `environment` for its products and `lanczos` for its exponentials. `mpo`
builds an operator, `sites` holds each site's basis, `measurement` and `drawing` read a state, and
`residuals` measures what it leaves out. None of these knows of models. `chain` turns a model into
oscillators, `layout` puts those on sites, `adiabatic` samples the adiabatic populations, and `solver`
sizes it all.
"""

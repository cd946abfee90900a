"""Hopping with virtual packets: Section III of Stolyarov, White and Mozyrsky, arXiv:2006.03149.

Read `steps.py` first. It has the five steps in order, as notebook 17 has them in plain NumPy.
Step 3 draws on `partners.py` for the packets, `phase.py` for the phase and `memory.py` for the
populations. `options.py` is the class that users see, and `variants.py` has the other readings of
the phase. docs/deviations.md gives the reason for each departure from the print.
"""

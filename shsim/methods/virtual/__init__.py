"""Hopping with virtual packets: Section III of Stolyarov, White and Mozyrsky, arXiv:2006.03149.

Read `steps.py` first. It has the five steps in order, as notebook 17 has them in plain NumPy, and says
where each of the paper's equations is. The other files serve it:

    swarm.py        what is kept of the trajectories, and how a virtual packet comes and goes
    massey.py       the Massey parameter (Eq. 57)
    memory.py       the populations (Eqs. 61, 62 and 64)
    separation.py   the separation eta of the packets (Eq. 63)
    phase.py        the phase Phi of Shenvi, Subotnik and Yang
    variants.py     the paper's own phases (Eqs. 42 and 49), and its jump of momentum (Eq. 12)
    extension.py    the rules in which the paper's algorithm and our extension differ
    options.py      the class that users see, whose options choose among those rules

A few words recur in all of them:

    i, n            one trajectory, and how many there are; it is the last axis of every array
    levels          the adiabatic energies
    turn            the angle by which two adiabatic states turned into each other in the last step,
                    which is the paper's coupling d_12 times dt
    @piece, @pasted, @inline, @entry
                    how numba compiles a function, which does not change what it does

docs/deviations.md gives the reason for each departure from the print.
"""

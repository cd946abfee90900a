"""The compiled pieces that methods share.

Trajectories advance side by side: the last axis of every array counts them, and the loop over it is
the innermost one, so that it vectorises. That explains four habits of this code.

- Amplitudes are stored as separate real and imaginary parts.
- Conditions in such a loop are joined by `&` and `|`, since `and` and `or` would branch.
- Both values of a choice are read from their arrays before the choice is made.
- A loop that asks whether any trajectory meets a condition counts them all, and does not stop early.
"""

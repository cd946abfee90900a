"""The compiled pieces that methods share.

Trajectories advance side by side: the last axis of every array counts them, and the
loop over it is the innermost one, so that it vectorises. Amplitudes are stored as separate real
and imaginary parts for the same reason.
"""

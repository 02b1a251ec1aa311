"""What the models' compiled twins share.

A twin is a second implementation of a model, with loops over arrays in place of processes. It makes
no events. It takes the same draws, and does the same arithmetic in the same order, so its series is
that of the processes to the last bit. A rule that changes, changes in both.

Only `cache` can be imported without Numba.
"""

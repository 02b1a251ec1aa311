"""What the models' compiled twins share.

A twin is a second implementation of a model, with loops over arrays in place of processes. It makes
no events. It calls the same rules, takes the same draws and adds up in the same order, so its
series is that of the processes to the last bit.

Only `cache` can be imported without Numba.
"""

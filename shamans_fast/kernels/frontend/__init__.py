"""The front end's kernels. `samples.py` loads a block, and `analysis.py` makes its spectra.

Audio is held in *rows*: one float32 row for each channel, with at least a vector of room after it.
"""

"""Numba kernels: plain arrays in and out, no validation, no I/O. docs/code-map.md has the map.

Complex data is *planar*: float32 of shape (bins, channels, 2, count), with real and imaginary
parts apart. `count` runs over frames or directions, and is zero-padded to a whole number of
vectors, so that no kernel needs a loop for the remainder. Callers own every buffer.
Spectra *by frame* are (frames, channels, 2, bins) instead, with the bins padded.
"""

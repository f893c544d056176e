"""Numba kernels: plain arrays in and out, no validation, no I/O. docs/code-map.md has the map.

Complex data is *planar*: float32 with real and imaginary parts apart. Spectra are (frames,
channels, 2, bins), and steering vectors (bins, channels, 2, directions). The last axis is padded
with zeros to whole vectors, so that no loop has a remainder. Callers own every buffer.
"""

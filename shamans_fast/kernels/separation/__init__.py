"""Dereverberation, a spatial mixture model and a beamformer; see docs/separation.md.

Spectra are by frame, (T, M, F'). There are K classes: the sources, and then the backgrounds. A
*packed* Hermitian matrix is M² reals: entry i M + j is the real part at (i, j) for j <= i, and the
imaginary part at (j, i) for j > i.
"""

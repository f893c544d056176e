"""Spectra into the planar layout, from one form of it to the other, and to scale."""

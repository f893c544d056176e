"""Helpers that several kernels share: loops, functions, complex numbers and matrices."""

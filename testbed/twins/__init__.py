"""Slow float64 twins of the kernels, written from their formulas."""

"""The three kernels of the paper.

`characteristic` gives the Lévy exponents Î, `gram` the matrices Ψ, and `updates` fits Î ≈ ΨΥ.
`tangent` is our short cut through those updates.
"""

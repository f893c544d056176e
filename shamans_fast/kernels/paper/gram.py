"""The matrices Ψ, which turn a spatial measure into Lévy exponents."""

from ..algebra.elementary import abs2, conj, exp2, log2, multiply_add
from ..algebra.loops import vectors
from ..compiler.decorators import kernel
from ..vectors.arrays import Complexes3, Floats3
from ..vectors.primitives import full, where


@kernel
def gram(probes: Complexes3, steering: Complexes3, alpha: float, psi: Floats3) -> None:
    """psi[f, k, l] = |aₗᴴ probeₖ|^α"""
    n_bins, n_channels, _, width = steering.shape
    for row in range(n_bins):
        for k in range(psi.shape[1]):
            for at in vectors(0, width):
                product = full(at, 0j)
                for i in range(n_channels):
                    product = multiply_add(product, probes[row, i, k], conj(steering[row, i, at]))
                psi[row, k, at] = abs2(product)
            for at in vectors(0, width):  # On their own, the long polynomials overlap.
                square = psi[row, k, at]
                psi[row, k, at] = where(square > 0.0, exp2(log2(square) * (alpha / 2), 40.0), 0.0)

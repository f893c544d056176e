"""Arithmetic on complex vectors, beyond their operators."""

from ..compiler.decorators import helper
from ..vectors.primitives import Complex, Vector, as_complex


@helper
def conj(x: Complex) -> Complex:
    return as_complex(x.real, -x.imag)


@helper
def times_i(x: Complex) -> Complex:
    return as_complex(-x.imag, x.real)


@helper
def real_dot(a: Complex, b: Complex) -> Vector:
    """Re(conj(a) b)"""
    return a.real * b.real + a.imag * b.imag


@helper
def abs2(x: Complex) -> Vector:
    return real_dot(x, x)


@helper
def multiply_add(total: Complex, a: Complex, b: Complex) -> Complex:
    """total + a b, in the order that makes it four fused instructions."""
    return total + a.real * b + a.imag * times_i(b)

"""Elementary functions of real and complex vectors. The C library's take only one value."""

import math

from ..compiler.decorators import helper
from ..layout import TINY
from ..vectors.primitives import (
    Complex,
    Vector,
    as_complex,
    exponent,
    ldexp,
    mantissa,
    maximum,
    minimum,
    nearest,
)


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


@helper
def clip(x: Vector, low: Vector, high: Vector) -> Vector:
    return minimum(maximum(x, low), high)


@helper
def inverse(power: Vector) -> Vector:
    """1 / power, and 0 for silence."""
    return (power > TINY) / maximum(power, TINY)


# The coefficients of these two are fitted for the least highest error, which is under 1e-7.
@helper
def log2(x: Vector) -> Vector:
    x = maximum(x, 2e-38)
    z = (mantissa(x) - 1.0) / (mantissa(x) + 1.0)
    return exponent(x) + z * (2.88539043 + z * z * (0.961587796 + z * z * 0.595799444))


@helper
def exp2(x: Vector, limit: float) -> Vector:
    """2**x, with x clipped to ±limit."""
    x = clip(x, -limit, limit)
    z = x - nearest(x)
    tail = 0.0555073375 + z * (0.00967151667 + z * 0.00132647387)
    return ldexp(1.0 + z * (0.693146978 + z * (0.24022242 + z * tail)), x)


@helper
def raised(base: Vector, power: float) -> Vector:
    return exp2(log2(base) * power, 60.0)


@helper
def versine_and_sine(x: Vector) -> tuple[Vector, Vector]:
    """1 - cos(x) and sin(x) for |x| <= pi / 4. The cosine itself would cancel in float32."""
    square = x * x
    versine = square * (0.5 + square * (-1 / 24 + square * (1 / 720 - square * (1 / 40320))))
    sine = x * (1.0 + square * (-1 / 6 + square * (1 / 120 - square * (1 / 5040))))
    return versine, sine


@helper
def wide_versine_and_sine(x: Vector) -> tuple[Vector, Vector]:
    """The same for any x: a quarter of the wrapped angle, doubled twice."""
    turns = x * (0.5 / math.pi)
    versine, sine = versine_and_sine(clip(turns - nearest(turns), -0.5, 0.5) * (0.5 * math.pi))
    for _ in range(2):
        versine, sine = 2.0 * sine * sine, 2.0 * sine * (1.0 - versine)
    return versine, sine

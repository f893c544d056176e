"""Elementary functions as polynomials: calls into libm would keep a loop scalar."""

import math

from .simd import Vector, exponent, ldexp, macro, mantissa, maximum, minimum, nearest

# Fitted for the least highest error, which is under 1e-7. The lowest power comes first.
_LOG2_ODD_POWERS = 2.88539043, 0.961587796, 0.595799444
_EXP2_POWERS = 1.0, 0.693146978, 0.24022242, 0.0555073375, 0.00967151667, 0.00132647387


def _polynomial(x: Vector, coefficients: tuple[float, ...]) -> Vector:
    lowest, *others = coefficients
    return lowest + x * _polynomial(x, (*others,)) if others else lowest


@macro(1)
def log2(x: Vector) -> Vector:
    x = maximum(x, 2e-38)
    near_one = mantissa(x)
    z = (near_one - 1.0) / (near_one + 1.0)
    return exponent(x) + z * _polynomial(z * z, _LOG2_ODD_POWERS)


@macro(1)
def exp2(x: Vector, limit: float) -> Vector:
    """2**x, with x clamped to [-limit, limit]."""
    x = minimum(maximum(x, 0.0 - limit), limit)
    return ldexp(_polynomial(x - nearest(x), _EXP2_POWERS), x)


@macro(2)
def versine_and_sine(x: Vector) -> tuple[Vector, Vector]:
    """1 - cos(x) and sin(x) for |x| <= pi / 4. The cosine itself would cancel in float32."""
    square = x * x
    versine = square * (0.5 + square * (-1 / 24 + square * (1 / 720 - square * (1 / 40320))))
    sine = x * (1.0 + square * (-1 / 6 + square * (1 / 120 - square * (1 / 5040))))
    return versine, sine


@macro(2)
def wide_versine_and_sine(x: Vector) -> tuple[Vector, Vector]:
    """The same for any x: a quarter of the wrapped angle, doubled twice."""
    turns = x * (0.5 / math.pi)
    wrapped = minimum(maximum(turns - nearest(turns), -0.5), 0.5)
    versine, sine = versine_and_sine(wrapped * (0.5 * math.pi))
    for _ in range(2):
        versine, sine = 2.0 * sine * sine, 2.0 * sine * (1.0 - versine)
    return versine, sine

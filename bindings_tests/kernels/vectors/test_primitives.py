"""Compiled, each operation on vectors does what it does in NumPy, at every width."""

import numpy as np
import pytest

from shamans_fast.kernels.algebra.loops import register_pairs, registers, vectors
from shamans_fast.kernels.compiler.arguments import interpreted
from shamans_fast.kernels.compiler.decorators import helper, kernel
from shamans_fast.kernels.vectors import primitives as p
from shamans_fast.kernels.vectors.arrays import Complexes2, Doubles1, Floats1, Floats2

mixed = p.shuffle([(7 * i) % 32 for i in range(16)])


@helper
def lanewise(a, b, z, at, out, complexes):
    x, y, w = a[at], b[at], z[0, at]
    out[0, at] = (x + y) * 3 - x / y + (2.5 - x) * True
    out[1, at] = p.where(x > y, p.maximum(x, 0.5), p.minimum(-y, x)) + (x < 0.0) * 8.0
    out[2, at] = p.sqrt(abs(x)) + p.nearest(4.0 * y) + p.full(at, 2.0)
    out[3, at] = p.ldexp(p.mantissa(abs(x)), y) + p.exponent(abs(x))
    out[4, at] = (at < 21) * 2.0 + (at == 5) + at * 0.5 + a[at + 1] + a[(at + 2) - 2]
    complexes[0, at] = w * z[1, at] - w * z[1, 3] + x * z[0, 2] + p.as_complex(x, 1.0)
    complexes[1, at] = (y - w) / x + -w + p.full(at, 1j) + w.imag


@kernel
def operate(
    width: int, a: Floats1, b: Doubles1, z: Complexes2, out: Floats2, complexes: Complexes2
) -> None:
    for at in vectors(0, 48 * (width == 0)):
        lanewise(a, b, z, at, out, complexes)
    for at in registers(0, 48 * (width == 1)):
        lanewise(a, b, z, at, out, complexes)
    for at in register_pairs(0, 48 * (width == 2)):
        lanewise(a, b, z, at, out, complexes)
    x, y = a[p.lanes(0)], b[p.lanes(3)]
    out[5, p.lanes(0)] = p.as_vector((p.total(x), p.largest(x), p.smallest(a[p.quad(1)]), 7))
    out[5, p.lanes(16)] = mixed(x, y)
    out[5, p.lanes(32)] = p.minimum(p.maximum(x * np.nan, 1.0), 2.0)
    p.prefetch(z, (99, p.lanes(0)))


@pytest.mark.parametrize("width", range(3), ids=["vectors", "registers", "pairs"])
@pytest.mark.parametrize("seed", range(3))
def test_compiled_and_interpreted_agree(width, seed):
    rng = np.random.default_rng(seed)
    given = (
        rng.standard_normal(49, "f4"),
        rng.standard_normal(48),
        rng.standard_normal((2, 2, 48), "f4"),
    )
    found, expected = ([np.zeros((6, 48), "f4"), np.zeros((2, 2, 48), "f4")] for _ in range(2))
    operate(width, *given, *found)
    operate.function(*map(interpreted, operate.annotations, (width, *given, *expected)))
    for ours, theirs in zip(found, expected, strict=True):
        assert theirs[:5].all()
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-5)

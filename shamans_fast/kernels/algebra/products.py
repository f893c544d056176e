"""A multiplicative update's products with a matrix, `LANES` rows at a time.

Both are taken while those rows are in the cache, so the matrix streams from memory once.
"""

from ..compiler.decorators import helper
from ..layout import TINY
from ..vectors.arrays import Floats1, Floats2
from ..vectors.primitives import LANES, Vector, full, lanes, maximum, minimum, register_pair, total
from .elementary import clip
from .loops import register_pairs, splat, vectors

_LOWEST_SHARE = 1e-12  # Of the total. Without a floor, a fading direction goes denormal.


@helper
def forward(matrix: Floats2, first: int, measure: Floats1, out: Floats1) -> Vector:
    """out = matrix[first : first + LANES] @ measure. Four rows share each load of the measure."""
    for i in range(0, LANES, 4):
        a = b = c = d = full(register_pair(0), 0.0)
        for at in register_pairs(0, len(measure)):
            row, mass = first + i, measure[at]
            a, b = a + matrix[row, at] * mass, b + matrix[row + 1, at] * mass
            c, d = c + matrix[row + 2, at] * mass, d + matrix[row + 3, at] * mass
        out[i], out[i + 1], out[i + 2], out[i + 3] = total(a), total(b), total(c), total(d)
    return out[lanes(0)]


@helper
def backward(matrix: Floats2, first: int, factors: Floats1, out: Floats1) -> None:
    """out += factors @ matrix[first : first + LANES]. Two sums do not wait for each other."""
    for at in vectors(0, len(out)):
        even, odd = out[at], splat(0.0)
        for i in range(0, LANES, 2):
            even += factors[i] * matrix[first + i, at]
            odd += factors[i + 1] * matrix[first + i + 1, at]
        out[at] = even + odd


@helper
def updated(old: Vector, factor: Vector, mass: float) -> Vector:
    """old * factor, kept within float32's range, for a measure whose total is `mass`."""
    return clip(old * factor, minimum(old, maximum(splat(mass) * _LOWEST_SHARE, TINY)), 1e20)

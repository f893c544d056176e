"""Moving values between lanes. A *quad* is four neighbouring lanes, so a vector has four."""

from ..compiler.decorators import helper
from ..vectors.arrays import Floats1
from ..vectors.primitives import LANES, Vector, quad, shuffle

Four = tuple[Vector, Vector, Vector, Vector]

_QUADS = range(0, LANES, 4)
backwards = shuffle(reversed(range(LANES)))
even_lanes, odd_lanes = (shuffle(range(first, 2 * LANES, 2)) for first in (0, 1))
_even_quads, _odd_quads = (
    shuffle(2 * q + first + i for q in _QUADS for i in range(4)) for first in (0, 4)
)
# In each quad: a₀ b₀ a₁ b₁, and a₂ b₂ a₃ b₃.
_weave_low, _weave_high = (
    shuffle(q + first + i for q in _QUADS for i in (0, LANES, 1, LANES + 1)) for first in (0, 2)
)
_join_quads, _join_halves = shuffle(range(LANES // 2)), shuffle(range(LANES))


@helper
def transpose_quads(a: Vector, b: Vector, c: Vector, d: Vector) -> Four:
    """As a 4 x 4 matrix of quads. With 128-bit registers, nothing moves."""
    a, b, c, d = _even_quads(a, b), _even_quads(c, d), _odd_quads(a, b), _odd_quads(c, d)
    return _even_quads(a, b), _even_quads(c, d), _odd_quads(a, b), _odd_quads(c, d)


@helper
def transpose_within_quads(a: Vector, b: Vector, c: Vector, d: Vector) -> Four:
    """The 4 x 4 values that these hold in each quad."""
    a, b, c, d = _weave_low(a, c), _weave_high(a, c), _weave_low(b, d), _weave_high(b, d)
    return _weave_low(a, c), _weave_high(a, c), _weave_low(b, d), _weave_high(b, d)


@helper
def four_columns(flat: Floats1, first: int, step: int) -> Four:
    """Of a matrix with `LANES` rows that lie `step` apart, from `first` on."""
    return transpose_within_quads(
        _four_quads(flat, first, 4 * step),
        _four_quads(flat, first + step, 4 * step),
        _four_quads(flat, first + 2 * step, 4 * step),
        _four_quads(flat, first + 3 * step, 4 * step),
    )


@helper
def _four_quads(flat: Floats1, first: int, step: int) -> Vector:
    at = quad(first)
    low = _join_quads(flat[at], flat[at + step])
    return _join_halves(low, _join_quads(flat[at + 2 * step], flat[at + 3 * step]))

"""From interleaved complex values of either precision and any strides to the planar layout."""

from ..algebra.loops import splat, vectors
from ..algebra.shuffles import even_lanes, four_columns, odd_lanes
from ..compiler.decorators import helper, kernel
from ..vectors.arrays import Complexes3, Doubles1, Floats1
from ..vectors.primitives import LANES, as_complex, lanes, largest, maximum, prefetch, total

Steps = tuple[int, int, int]


@kernel
def pack_singles(parts: Floats1, steps: Steps, count: int, out: Complexes3) -> float:
    """out[row, channel, column] is the pair of `parts` at steps · (row, channel, column).

    Columns from `count` on are 0. Returns the largest real or imaginary part, or NaN if one is
    not finite.
    """
    return _pack(parts, steps, count, out)


@kernel
def pack_doubles(parts: Doubles1, steps: Steps, count: int, out: Complexes3) -> float:
    return _pack(parts, steps, count, out)


@helper
def _pack(parts: Floats1, steps: Steps, count: int, out: Complexes3) -> float:
    n_rows, n_channels, _, width = out.shape
    is_across = steps[0] == 2 and n_rows > 1 and count >= LANES
    peak = poison = splat(0.0)
    for channel in range(n_channels):
        for row in range(n_rows if count < width else 0):
            out[row, channel, lanes(width - LANES)] = 0j
        if is_across:
            _pack_across(parts, steps, count, channel, out)
        for row in range(n_rows):
            if not is_across:
                _pack_along(parts, steps, count, row, channel, out)
            for at in vectors(0, width):
                x = out[row, channel, at]
                peak = maximum(maximum(abs(x.real), abs(x.imag)), peak)
                poison += x.real * 0.0 + x.imag * 0.0
    return largest(peak) + total(poison)


@helper
def _pack_along(
    parts: Floats1, steps: Steps, count: int, row: int, channel: int, out: Complexes3
) -> None:
    first, whole = row * steps[0] + channel * steps[1], count & -LANES if steps[2] == 2 else 0
    for at in vectors(0, whole):
        low, high = parts[lanes(first + 2 * at.start)], parts[lanes(first + 2 * at.start + LANES)]
        out[row, channel, at] = as_complex(even_lanes(low, high), odd_lanes(low, high))
    for column in range(whole, count):
        at_pair = first + column * steps[2]
        out[row, channel, column] = complex(parts[at_pair], parts[at_pair + 1])


@helper
def _pack_across(parts: Floats1, steps: Steps, count: int, channel: int, out: Complexes3) -> None:
    """Where neighbours in `parts` go to neighbouring rows. The last blocks overlap the others."""
    for start in range(0, count, LANES):
        at = lanes(min(start, count - LANES))
        first = channel * steps[1] + at.start * steps[2]
        for even_row in range(0, len(out), 2):
            row = min(even_row, len(out) - 2)
            for line in range(0, 4 * LANES, 8):  # Memory is faster when it is asked in order.
                prefetch(parts, (first + LANES * steps[2] + 2 * LANES * row + line,))
            real, imag, next_real, next_imag = four_columns(parts, first + 2 * row, steps[2])
            out[row, channel, at] = as_complex(real, imag)
            out[row + 1, channel, at] = as_complex(next_real, next_imag)

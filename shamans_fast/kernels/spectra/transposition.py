"""Turning spectra by bin into spectra by frame, and back."""

from ..algebra.loops import vectors
from ..algebra.shuffles import four_columns
from ..compiler.decorators import kernel
from ..layout import Planar, padded, scratch
from ..vectors.arrays import Floats1, Floats3
from ..vectors.primitives import LANES, lanes


def transposed(planar: Planar) -> Planar:
    n_rows, n_channels, _, _ = planar.data.shape
    data = scratch(planar.length, n_channels, 2, padded(n_rows))
    transpose(planar.data.ravel(), n_rows, 0, data.reshape(len(data), 2 * n_channels, -1))
    return Planar(data, n_rows)


@kernel
def transpose(flat: Floats1, count: int, first: int, out: Floats3) -> None:
    """out[row, line, first + k] = source[k, line, row] for k < count, and 0 up to a whole vector.

    `flat` is that source, which is padded along its last axis.
    """
    n_rows, n_lines, _ = out.shape
    step = len(flat) // count
    whole_rows, whole = n_rows & -4, count & -LANES
    for line in range(n_lines):
        origin = line * (step // n_lines)
        for at in vectors(first, first + whole):
            for row in range(0, whole_rows, 4):
                a, b, c, d = four_columns(flat, origin + (at.start - first) * step + row, step)
                out[row, line, at], out[row + 1, line, at] = a, b
                out[row + 2, line, at], out[row + 3, line, at] = c, d
        for row in range(n_rows):
            if whole < count:
                out[row, line, lanes(first + whole)] = 0.0
            for k in range(whole if row < whole_rows else 0, count):
                out[row, line, first + k] = flat[origin + k * step + row]

"""Copying audio of either precision and either order into one float32 row for each channel."""

from ..algebra.loops import vectors
from ..algebra.shuffles import four_columns
from ..compiler.decorators import stage
from ..vectors.arrays import Floats1, Floats2
from ..vectors.primitives import LANES, lanes

GROUP = 4  # Interleaved channels are copied in whole groups.


@stage
def deinterleave(
    audio: Floats1, step: int, pitch: int, first: int, count: int, out: Floats2
) -> None:
    """out[c, n] = audio[(first + n) step + c pitch], where one of `step` and `pitch` is 1.

    Other samples fill up the vectors and groups.
    """
    group = 1 if step == 1 else GROUP
    for row in range(0, len(out), group):
        for at in vectors(0, count):
            source = (first + at.start) * step + row * pitch
            if source + (LANES - 1) * step + group > len(audio):
                for i in range(group):  # At the end, one by one.
                    for n in range(LANES):
                        last = min(source + n * step + i, len(audio) - 1)
                        out[row + i, at.start + n] = audio[last]
            elif step == 1:
                out[row, at] = audio[lanes(source)]
            else:
                a, b, c, d = four_columns(audio, source, step)
                out[row, at], out[row + 1, at], out[row + 2, at], out[row + 3, at] = a, b, c, d

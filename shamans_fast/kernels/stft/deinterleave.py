"""Copying audio of either precision and either order into one float32 row for each channel."""

from ..algebra.loops import vectors
from ..algebra.shuffles import four_columns
from ..compiler.decorators import helper, stage
from ..vectors.arrays import Floats1, Floats2
from ..vectors.primitives import LANES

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
                _copy_last(audio, source, step, group, out, row, at.start)
            elif step == 1:
                out[row, at] = audio[at + (source - at.start)]
            else:
                a, b, c, d = four_columns(audio, source, step)
                out[row, at], out[row + 1, at], out[row + 2, at], out[row + 3, at] = a, b, c, d


@helper
def _copy_last(
    audio: Floats1, source: int, step: int, group: int, out: Floats2, row: int, start: int
) -> None:
    for i in range(group):
        for n in range(LANES):
            out[row + i, start + n] = audio[min(source + n * step + i, len(audio) - 1)]

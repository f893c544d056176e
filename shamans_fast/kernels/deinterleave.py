"""Copying audio of either precision and either order into one float32 row for each channel."""

import numpy as np

from .jit import helper
from .simd import LANES, Vector, load_run, macro, prefetch, read, shuffle, store, write
from .transposition import swap_within_quads

GROUP = 4  # Channels are copied in whole groups.


@helper
def deinterleave(
    audio: np.ndarray,
    shape: tuple[int, int, int],
    first: int,
    count: int,
    out: np.ndarray,
    first_row: int,
) -> None:
    """out[first_row + c, n] = audio[(first + n) step + c pitch], for n < count and c < width.

    `shape` is (width, step, pitch), and one of the last two is 1. Other samples fill up the
    vectors and groups.
    """
    width, step, pitch = shape
    group, last = 1 if step == 1 else GROUP, len(audio) - 1
    for column in range(0, width, group):
        for start in range(0, count, LANES):
            at, row = (first + start) * step + column * pitch, first_row + column
            if at + (LANES - 1) * step + LANES > len(audio):
                for i in range(group * LANES):
                    source = at + (i & LANES - 1) * step + (i >> 4)
                    value = read(audio, source if source < last else last)
                    write(value, out, row + (i >> 4), start + (i & LANES - 1))
            elif step == 1:
                store(load_run(audio, at), out, row, start)
            else:
                _copy_group(audio, at, step, out, row, start)


@helper
def prefetch_audio(audio: np.ndarray, shape: tuple[int, int, int], first: int, count: int) -> None:
    """Of these samples, if they are interleaved. The processor foresees a channel's own run."""
    for at in range(
        first * shape[1], (first + count) * shape[1] * (shape[1] > 1), 64 // audio.itemsize
    ):
        prefetch(audio, at)


@macro(0)
def _copy_group(
    audio: np.ndarray, at: int, step: int, out: np.ndarray, row: int, start: int
) -> None:
    def joined(a: Vector, b: Vector, count: int) -> Vector:
        lanes = [*range(count), *range(LANES, LANES + count)]
        return shuffle(a, b, lanes * (LANES // len(lanes)))

    def every_fourth(first: int) -> Vector:
        a, b, c, d = (load_run(audio, at + i * step) for i in range(first, LANES, 4))
        return joined(joined(a, b, 4), joined(c, d, 4), 8)

    for i, samples in enumerate(swap_within_quads([*map(every_fourth, range(4))])):
        store(samples, out, row + i, start)

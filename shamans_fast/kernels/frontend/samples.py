"""Loading a block of audio into rows, and removing the spikes and clicks of single channels."""

import math
from typing import NamedTuple

from ..algebra.loops import ranked, splat, vectors
from ..algebra.shuffles import four_columns
from ..compiler.decorators import helper, kernel, stage
from ..vectors.arrays import Doubles1, Floats1, Floats2, Ints1
from ..vectors.primitives import (
    LANES,
    Lanes,
    Vector,
    lanes,
    largest,
    maximum,
    minimum,
    sqrt,
    total,
    where,
)

GROUP = 4  # Interleaved channels are copied four at a time.
UNUSED = -1
PROBE = 48  # So many samples of a channel tell its offset.
SPIKE = 8.0  # A spike is this many times as large as any other sample of its block.
_HIGH_CREST = 70.0  # Clicks are sought from this peak over the mean size. Speech has about 15.
_PARTS_OF_A_FRAME = 16


class Loader(NamedTuple):
    rows: Floats2  # The microphones come first, and then the loopbacks.
    row_of: Ints1  # The row for each of the input's channels, or UNUSED. It is padded to a GROUP.
    n_mics: int
    n_rows: int
    n_fft: int
    click_ratio: float  # A click is this many times what the other microphones reach; 0 for none.
    # The rest is scratch, with a value for each row or for each sample of the probe.
    peaks: Floats1
    runners_up: Floats1  # The largest size under the peak.
    sizes: Floats1  # The mean size, and the usual one once clicks are sought.
    offsets: Floats1
    values: Floats1


@kernel
def load_singles(
    loader: Loader, audio: Floats1, stride: int, count: int, used: int, first: int, gain: float
) -> float:
    """Drop the rows' first `used` columns, and write `count` samples times `gain` from `first` on.

    In `audio`, a channel's samples lie `stride` apart. Returns the peak without spikes, or NaN if
    any channel has a sample that float32 cannot hold.
    """
    _drop(loader.rows, used, first)
    is_finite = _deinterleave(loader, audio, stride, count, first, gain)
    return _clean(loader, first, count) if is_finite else math.nan


@kernel
def load_doubles(
    loader: Loader, audio: Doubles1, stride: int, count: int, used: int, first: int, gain: float
) -> float:
    _drop(loader.rows, used, first)
    is_finite = _deinterleave(loader, audio, stride, count, first, gain)
    return _clean(loader, first, count) if is_finite else math.nan


@helper
def _drop(rows: Floats2, used: int, n_left: int) -> None:
    for row in range(len(rows) if used else 0):
        for at in vectors(0, n_left):
            rows[row, at] = rows[row, at + used]


@stage
def _deinterleave(
    loader: Loader, audio: Floats1, stride: int, count: int, first: int, gain: float
) -> bool:
    """Returns whether all samples are finite. Only then is the sum of them all times 0 still 0."""
    width, zero = len(audio) // count, splat(0.0)
    pitch = count if stride == 1 else 1  # From one channel to the next.
    whole = max(count - GROUP, 0) & -LANES  # A group must not reach past the end of the audio.
    for start in range(0, whole, LANES):
        at = lanes(first + start)
        for column in range(0, width, 1 if stride == 1 else GROUP):
            if stride == 1:
                zero += _store(loader, column, at, audio[lanes(start + column * pitch)] * gain)
                continue
            a, b, c, d = four_columns(audio, start * stride + column, stride)
            zero += _store(loader, column, at, a * gain)
            zero += _store(loader, column + 1, at, b * gain)
            zero += _store(loader, column + 2, at, c * gain)
            zero += _store(loader, column + 3, at, d * gain)
    for column in range(width):
        for n in range(whole, count):
            sample = audio[n * stride + column * pitch] * gain
            zero += splat(sample) * 0.0
            if loader.row_of[column] != UNUSED:
                loader.rows[loader.row_of[column], first + n] = sample
    return total(zero) == 0.0


@helper
def _store(loader: Loader, column: int, at: Lanes, x: Vector) -> Vector:
    if loader.row_of[column] != UNUSED:
        loader.rows[loader.row_of[column], at] = x
    return x * 0.0


@stage
def _clean(loader: Loader, first: int, count: int) -> float:
    start, stop = max(first - LANES, 0), first + count  # A short block needs some context.
    peaks, n_mics, loudest = loader.peaks, loader.n_mics, 0
    for row in range(loader.n_rows):
        _measure(loader, row, start, stop)
        loudest = row if row < n_mics and peaks[row] > peaks[loudest] else loudest
    # Sound reaches more than one microphone. A loopback has no neighbour to be compared with.
    _remove_spike(loader, loudest, ranked(peaks, n_mics, n_mics - 2), start, stop)
    for row in range(n_mics, loader.n_rows):
        _remove_spike(loader, row, 0.0, start, stop)
    usual = ranked(loader.sizes, n_mics, (n_mics - 1) // 2)
    if loader.click_ratio and ranked(peaks, n_mics, n_mics - 1) > _HIGH_CREST * usual:
        _remove_clicks(loader, start, stop)
    return ranked(peaks, loader.n_rows, loader.n_rows - 1)


@stage
def _measure(loader: Loader, row: int, start: int, stop: int) -> None:
    loader.rows[row, lanes(stop)] = 0.0
    peak = runner_up = summed = splat(0.0)
    for at in vectors(start, stop):
        size = abs(loader.rows[row, at])
        runner_up = maximum(minimum(size, peak), runner_up)
        peak = maximum(size, peak)
        summed += size
    loader.peaks[row] = largest(peak)
    loader.runners_up[row] = largest(where(peak < largest(peak), peak, runner_up))
    loader.sizes[row] = total(summed) / (stop - start)


@stage
def _remove_spike(loader: Loader, row: int, elsewhere: float, start: int, stop: int) -> None:
    """One huge sample would outweigh seconds of audio in every sum that follows."""
    rest = max(loader.runners_up[row], elsewhere)
    if loader.peaks[row] > SPIKE * rest:
        for n in range(start, stop):
            if abs(loader.rows[row, n]) > rest:
                loader.rows[row, n] = loader.rows[row, n - 1] if n else 0.0
        _measure(loader, row, start, stop)


@stage
def _remove_clicks(loader: Loader, start: int, stop: int) -> None:
    """Sound reaches every microphone within a moment, and a click reaches only one.

    If the loudest sample is a click, all samples that stand out from the other microphones are
    blanked. Each channel is measured by its own usual size, so that gains do not matter.
    """
    rows, n_mics = loader.rows, loader.n_mics
    peak, loudest, its_row = ranked(loader.peaks, n_mics, n_mics - 1), start, 0
    for row in range(n_mics):
        _find_usual_size(loader, row, start, stop)
        for n in range(start, stop if loader.peaks[row] == peak else start):
            if abs(rows[row, n]) == peak:
                loudest, its_row = n, row
    reach = max(loader.n_fft // 4, 1)
    common = _common_size(loader, max(loudest - reach, start), min(loudest + reach, stop))
    if loader.values[its_row] <= loader.click_ratio * common:
        return
    length = max(loader.n_fft // _PARTS_OF_A_FRAME, 1)
    for first in range(start, stop, length):
        common = _common_size(loader, max(first - length, start), min(first + 2 * length, stop))
        for row in range(n_mics):
            limit = loader.click_ratio / 2.0 * max(common, 1.0) * loader.sizes[row]
            for n in range(first, min(first + length, stop)):
                if abs(rows[row, n] - loader.offsets[row]) > limit:
                    rows[row, n] = loader.offsets[row]
    for row in range(n_mics):
        _measure(loader, row, start, stop)


@helper
def _find_usual_size(loader: Loader, row: int, start: int, stop: int) -> None:
    """Clicks count little in a median, or in a mean of square roots."""
    probe, count = loader.values, 0
    for n in range(start, stop, 1 + (stop - start) // PROBE):
        probe[count] = loader.rows[row, n]
        count += 1
    loader.offsets[row] = ranked(probe, count, count // 2)
    roots = splat(0.0)
    for at in vectors(start, stop):
        roots += sqrt(abs(loader.rows[row, at] - loader.offsets[row])) * (at < stop)
    loader.sizes[row] = (total(roots) / (stop - start)) ** 2


@stage
def _common_size(loader: Loader, start: int, stop: int) -> float:
    """What two thirds of the microphones reach, in their usual sizes. `values` gets each one's.

    In dense crackle, half of them may click at once. A dead one counts as if it heard a loud sound.
    """
    for row in range(loader.n_mics):
        highest = splat(0.0)
        for at in vectors(start, stop):
            size = abs(loader.rows[row, at] - loader.offsets[row])
            highest = maximum(where(at < stop, size, 0.0), highest)
        usual = loader.sizes[row]
        loader.values[row] = largest(highest) / usual if usual else _HIGH_CREST
    rank = min(max((loader.n_mics - 1) // 3, 1), loader.n_mics - 2)
    return ranked(loader.values, loader.n_mics, rank)

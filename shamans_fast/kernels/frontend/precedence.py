"""The precedence effect for a wide array: the first wavefront counts more than its echoes.

A frame long enough to span such an array also holds a clap's echoes, which are louder together than
the clap. So each channel is divided by its own peak level of a moment before: what follows a sharp
attack is held down, and other sound keeps an even gain. That needs no direction, since every
channel is treated from its own time of arrival. Levels here are base-2 logarithms of amplitude.
"""

from typing import NamedTuple

from ..algebra.elementary import exp2, log2
from ..algebra.loops import vectors
from ..compiler.decorators import helper, kernel
from ..vectors.arrays import Floats1, Floats2
from ..vectors.primitives import minimum, where

MOMENT = 0.001  # Seconds. The earlier level is the mean from three of these ago to one.
RELEASE = 5.04943  # A peak fades by this much in a second: 30 dB, which is slower than most rooms.
HIGHEST_ATTACK = 10.09887  # This bounds the gain, at 61 dB.
UNMUTED = 21.64  # A rise by more is no wavefront, but the end of digital silence.
_SILENCE = -1e3


class Precedence(NamedTuple):
    moment: int  # In samples.
    release: float  # For each sample.
    past_samples: Floats2  # (microphones, lag): those before the rows.
    past_peaks: Floats2  # (microphones, 3 moment)
    peaks: Floats1  # Scratch for one channel: its past peaks, and then one for each sample.
    earlier: Floats1  # Scratch.


@kernel
def favour_first_wavefront(
    state: Precedence, rows: Floats2, out: Floats2, count: int, used: int, is_fresh: bool
) -> None:
    """Filter `count` samples. The next call's rows begin `used` samples into these.

    It works on the differences of samples that lie `lag` apart, to be rid of rumble.
    """
    (n_mics, lag), n_past = state.past_samples.shape, 3 * state.moment
    for m in range(n_mics):
        for n in range(lag):
            before = rows[m, 0] if is_fresh else state.past_samples[m, n]
            out[m, n] = 0.5 * (rows[m, n] - before)
            state.past_samples[m, n] = rows[m, used - lag + n]
        for at in vectors(lag, count):
            out[m, at] = 0.5 * (rows[m, at] - rows[m, at - lag])
        for at in vectors(0, count):
            size = abs(out[m, at])
            state.peaks[at + n_past] = where(size > 0.0, log2(size), _SILENCE)
        _follow_peaks(state, m, count, used, is_fresh)
        for at in vectors(0, count):
            now = state.peaks[at + n_past]
            rise = now - state.earlier[at]
            out[m, at] *= exp2(minimum(rise, HIGHEST_ATTACK) * (rise < UNMUTED) - now, 120.0)


@helper
def _follow_peaks(state: Precedence, m: int, count: int, used: int, is_fresh: bool) -> None:
    """Turn the levels in `peaks` into their fading maximum, and fill `earlier`."""
    peaks, n_past, span = state.peaks, 3 * state.moment, 2 * state.moment
    opening, summed = _SILENCE, 0.0
    for n in range(min(state.past_samples.shape[1] + n_past, count)):
        opening = max(peaks[n_past + n], opening)
    for n in range(n_past):
        peaks[n] = opening if is_fresh else state.past_peaks[m, n]
        summed += peaks[n] if n < span else 0.0
    peak = 1.0 * peaks[n_past - 1]
    for n in range(count):
        peak = max(peaks[n_past + n], peak - state.release)
        peaks[n_past + n] = peak
        summed += 1.0 * peaks[span + n] - peaks[n]
        state.earlier[n] = summed / span
    for n in range(n_past):
        state.past_peaks[m, n] = peaks[used + n]

"""Letting the first wavefront lead on a wide array, as the ear does.

A frame long enough to span such an array also holds a clap's echoes, which are louder together than
the clap. So each channel is divided by its own peak level of a moment before: what follows a sharp
attack is held down, and other sound keeps an even gain. That needs no direction, since every
channel is treated from its own time of arrival.
"""

import numpy as np

from .setup import Setup

_MOMENT = 0.001  # Seconds. The level is the mean from three of these ago to one.
_RELEASE = 3.5  # Nepers a second by which a peak fades: 30 dB, which is slower than most rooms.
_HIGHEST_ATTACK = 7.0  # Nepers, which bound the gain.
_UNMUTED = 15.0  # A rise by more is no wavefront, but the end of digital silence.


class Precedence:
    """For one recording or stream. It works on differences of samples, to be rid of rumble."""

    def __init__(self, setup: Setup) -> None:
        self._moment, self._fall = max(round(_MOMENT * setup.fs), 1), _RELEASE / setup.fs
        self._lag = max(setup.n_input_bins // setup.bins.stop, 1)  # Favours the top of the band.
        self._past: tuple[np.ndarray, np.ndarray] | None = None  # Samples, and peak levels.

    def __call__(self, audio: np.ndarray, used: int = 0) -> np.ndarray:
        """Take (samples, channels). The next call's audio begins `used` samples into this."""
        moment, lag = self._moment, self._lag
        before, peaks = self._past or (audio[:1].repeat(lag, axis=0), None)
        samples = np.concatenate([before, audio], dtype=float)
        rises = 0.5 * samples[lag:] - 0.5 * samples[:-lag]
        levels = np.log(np.abs(rises) + 1e-300)
        if peaks is None:
            peaks = np.tile(levels[: lag + 3 * moment].max(axis=0), (3 * moment, 1))
        peaks = np.concatenate([peaks, levels])
        fallen = self._fall * np.arange(len(peaks))[:, None]
        peaks = np.maximum.accumulate(peaks + fallen) - fallen
        self._past = samples[used:][:lag], peaks[used:][: 3 * moment]
        sums = peaks.cumsum(axis=0)
        earlier = (sums[2 * moment : -moment] - sums[: len(audio)]) / (2 * moment)
        now = peaks[3 * moment :]
        attack = np.minimum(now - earlier, _HIGHEST_ATTACK) * (now - earlier < _UNMUTED)
        return rises * np.exp(attack - now)

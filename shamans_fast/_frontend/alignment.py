"""How far a loopback is from its echo: the search for that lag, and the drift of two clocks."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .clocks import correlations

# Seconds. A positive lag is a loopback that comes before its echo.
SPAN = 1.0  # Of audio in which a lag is sought.
MIN_LAG, MAX_LAG = -0.3, 4.0  # That can be cancelled.
FAR_LAGS = np.arange(-3, 8) * 0.55  # These overlap, since a search covers 0.3 to either side.
_DRIFT_DEVIATION = 1e-4  # The deviation of two clocks' rates,
_WANDER = 1e-6  # and how much that changes in a second.
# In squared samples: how far a new echo filter is off in time, and how that changes in a second.
_FIRST_VARIANCE, _FILTER_WANDER = 0.05, 0.01


class Lag(NamedTuple):
    sizes: np.ndarray  # Of the correlations of the loopbacks that have a clear peak,
    lags: np.ndarray  # at these lags.

    @property
    def seconds(self) -> float:
        return float(self.lags[self.sizes.argmax(axis=1)].min())

    def holds(self, known: float, within: float) -> bool:
        """An echo may outdo the direct sound for a moment, so a lag near the peak still holds."""
        is_near = np.abs(self.lags - known) < within
        return bool(self.sizes[:, is_near].max(initial=0) > self.sizes.max() / 2)


def find_lag(
    played: np.ndarray, heard: np.ndarray, fs: float, guesses: Iterable[float], n_recent: int
) -> Lag | None:
    """Search near each guess, and return the highest clear peak, or None.

    `played` is (loopbacks, samples), and `heard` one microphone up to the same moment, of which
    only the last `n_recent` samples count.
    """
    count, found = round(SPAN * fs), []
    for shift in (round(guess * fs) for guess in guesses):
        loopback = played[:, len(heard) - max(shift, 0) - count :][:, :count]
        echo = heard[len(heard) + min(shift, 0) - count :][:count].copy()
        old = min(max(count - n_recent, 0), count - 1)
        echo[:old] = echo[old]
        if np.ptp(loopback[:, ::7], axis=1).any():
            sizes, is_clear, lags = correlations(loopback, echo[None], fs)
            if is_clear.any():
                found.append(Lag(sizes[is_clear], lags + shift / fs))
    return max(found, key=lambda lag: lag.sizes.max(), default=None)


class Clock:
    """A Kalman filter of the `delay` in samples, and of the `rate` at which it grows."""

    def __init__(self, fs: float) -> None:
        self._fs, self.rate, self._rate_variance = fs, 0.0, _DRIFT_DEVIATION**2
        self.set(0.0)

    def set(self, delay: float) -> None:
        self.delay, self._variance, self._covariance = delay, _FIRST_VARIANCE, 0.0

    @property
    def drift(self) -> float:
        """0 while the rate may be mere noise, which would move the delay far in a long pause."""
        return self.rate * (self.rate**2 > 4 * self._rate_variance)

    def advance(self, n_samples: int) -> None:
        self.delay += n_samples * self.drift
        self._variance += n_samples * (2 * self._covariance + n_samples * self._rate_variance)
        self._covariance += n_samples * self._rate_variance
        self._variance += _FILTER_WANDER * n_samples / self._fs
        self._rate_variance += _WANDER**2 * n_samples / self._fs

    def correct(self, slip: float, variance: float) -> None:
        """The echo came `slip` samples later than `delay` said."""
        weight = 1 / (self._variance + variance)
        self.delay += slip * weight * self._variance
        self.rate += slip * weight * self._covariance
        self._rate_variance -= weight * self._covariance**2
        self._covariance *= 1 - weight * self._variance
        self._variance *= 1 - weight * self._variance

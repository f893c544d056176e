"""A stream's way from the audio of a step to spectra, and to the flaws in them."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from .._support.notices import Flaw
from ..kernels.layout import Planar
from .flaws.band import band_flaw, fills_a_frame, has_room_above
from .flaws.channels import Health, check_channels
from .flaws.inspector import Inspector
from .planar import rescaled, safe_shift
from .playback import Canceller
from .precedence import Precedence
from .setup import Setup
from .stft import Stft

_LEVEL_RANGE = (-24, 17)  # Binary exponents of the window's peak that need no rescaling.
_SURVEY_SECONDS = 2.0  # Over which signs of a flaw fade.
_CLOCK_SECONDS = 1.0, 3.0  # Of audio for judging the clocks, and between two such.
_STEPS_OFF_BAND = 4
_BUSY = 0.1  # The share of samples that must change, for one channel to tell of another.


class Intake:
    """The spectra are 2**`shift` times those of the audio, and of the `health.live` microphones."""

    def __init__(self, setup: Setup, step: float, n_steps: int, by_frame: bool) -> None:
        self._setup, self._step, self._by_frame = setup, step, by_frame
        self.canceller = Canceller(setup) if setup.playback else None
        self.shift, self.health = 0, Health(tuple(range(setup.n_microphones)))
        self._peaks: deque[float] = deque(maxlen=n_steps)
        self._n_steps, self._until_check = n_steps, 0
        self._is_checked = self._fills_the_band = False
        self._off_band = 0.0  # Rises with each step that is, and fades with the others.
        self._gathered: list[np.ndarray] = []
        self._until_clocks = 0.0
        self._restart()

    def follow(self, audio: np.ndarray, peak: float) -> bool:
        """Adapt to the level and the channels' health. True if what has been heard is void."""
        before = self.shift, self.health.live
        self._peaks.append(peak)
        highest = max(self._peaks)
        if (
            highest
            and not _LEVEL_RANGE[0] <= math.frexp(highest)[1] + self.shift <= _LEVEL_RANGE[1]
        ):
            self.shift = safe_shift(highest)
        self._until_check -= 1
        self._is_checked = bool(peak) and self._until_check <= 0
        if self._is_checked:
            self._check_health(audio)
        if is_changed := before != (self.shift, self.health.live):
            self._restart()
        return is_changed

    def spectra(self, audio: np.ndarray, used: int) -> Planar:
        """The next step's audio begins `used` samples into this."""
        if self._precedence:
            found = self._inspector.transformed(self._precedence(audio, used), self._stft, audio)
        else:
            found = self._inspector.transformed(rescaled(audio, self.shift), self._stft)
        if self._is_checked:
            is_as_heard = self._by_frame and not (self._precedence or has_room_above(self._setup))
            channel = audio[:, self.health.live[0]]
            self._fills_the_band = is_as_heard and fills_a_frame(channel, found, self._setup)
        if self.canceller:
            return self.canceller.trusted(found.spectra, audio, [*self.health.live], self._by_frame)
        return found.spectra

    def flaws(
        self, audio: np.ndarray, names: np.ndarray, has_source: bool, is_band_meant: bool
    ) -> Iterator[Flaw]:
        """After `spectra`, for the audio that was used up. Most are sought once a window."""
        setup, live = self._setup, [*self.health.live]
        self._until_clocks -= self._step
        if self._is_checked:
            yield from self.health.flaws(names, setup.mics)
        if len(live) < 2:
            return
        if self._is_checked:
            yield from self._inspector.flaws(has_source)
        if not is_band_meant and (
            self._off_band > 0 or (self._is_checked and not self._fills_the_band)
        ):
            flaw = band_flaw(audio[:, live[0]], setup, has_source)
            self._off_band += 1.0 if flaw else -0.1
            if flaw and self._off_band >= _STEPS_OFF_BAND:
                self._off_band, self._gathered, self._until_clocks = 0.0, [], _CLOCK_SECONDS[1]
                yield flaw
        if self._gathered or (
            self._until_clocks <= 0
            and self._off_band <= 0
            and self._inspector.doubts_clocks(has_source)
        ):
            self._gathered.append(audio[:, live])
            if len(self._gathered) * self._step >= _CLOCK_SECONDS[0]:
                second, self._gathered = np.concatenate(self._gathered), []
                self._until_clocks = _CLOCK_SECONDS[1]
                if flaw := self._inspector.clock_flaw(second, names[live]):
                    yield flaw

    def _check_health(self, audio: np.ndarray) -> None:
        n_mics = self._setup.n_microphones
        health = check_channels(audio, np.arange(n_mics), self._setup.needed)
        is_whole = len(health.live) == n_mics and not health.duplicates
        if health.live and (is_whole or np.mean(audio[1:] != audio[:-1], axis=0).max() > _BUSY):
            self.health = health
        # Looked at again at once while something is wrong, so that recovery is quick.
        self._until_check = 1 if self.health.dead else self._n_steps

    def _restart(self) -> None:
        setup, live = self._setup, self.health.live
        width, channels = setup.n_microphones + bool(self.canceller), np.array(live, np.int64)
        self._stft = Stft(width, channels, setup.n_fft, setup.bins, self._by_frame)
        self._precedence = Precedence(setup) if setup.is_wide else None
        self._inspector = Inspector(setup, live, math.exp(-self._step / _SURVEY_SECONDS))
        self._gathered = []

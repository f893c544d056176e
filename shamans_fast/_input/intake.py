"""A stream's way from the audio of a step to spectra, and to the flaws in them."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from .._support.notices import Problem
from ..kernels.layout import Planar, padded, scratch
from ..kernels.live.front import PLAIN_PEAKS, Front
from .flaws.band import band_flaw, has_room_above, plainly_suits
from .flaws.channels import Health, check_channels
from .flaws.inspector import Inspector
from .inbox import Inbox
from .planar import rescaled, safe_shift
from .playback import Canceller
from .precedence import Precedence
from .residue import Residue
from .setup import Setup
from .stft import Stft, Transformed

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
        self.epoch: object = None  # What was heard in another is void. None while it may change.
        self.next_check = 0  # The step from which flaws are sought again.
        self.is_calm = False  # Whether the next step may do without this object.
        self._peaks: deque[float] = deque(maxlen=n_steps)
        self._n_steps, self._number, self._next_clocks = n_steps, 0, 0.0
        self._gathered: list[np.ndarray] = []  # Audio, while the clocks are in doubt.
        self._is_checked = False
        self._transformed: Transformed | None = None  # The last step, unless it was filtered.
        self._off_band = 0.0  # Rises with each step that is, and fades with the others.
        self.restart()
        # For some set-ups, the kernel's checks are too few.
        self.checks_itself = self._inspector.always_doubts or has_room_above(setup)

    def front(
        self, inbox: Inbox, columns: np.ndarray, audio: np.ndarray, most: int
    ) -> tuple[Front, np.ndarray]:
        """For the kernel that takes its place while it `is_calm`; and room for spectra."""
        setup, samples = self._setup, [np.zeros(0, "f4"), np.zeros(0)]
        samples[inbox.flat.itemsize > 4] = inbox.flat
        flat = audio.ravel() if audio.dtype == np.float32 else np.zeros(0, "f4")
        plan, sums, kept, stride = self._inspector.live_survey()
        front = Front(
            samples[0],
            samples[1],
            inbox.width,
            inbox.scale,
            columns,
            flat,
            self._stft.plan,
            plan,
            sums,
            kept,
            stride,
            setup.blanks_clicks,
        )
        return front, scratch(most, setup.n_microphones, 2, padded(len(setup.bins)))

    def follow(self, audio: np.ndarray, peak: float, number: int) -> None:
        """Adapt to the level and the channels' health of the step with this number."""
        before, epoch, self.epoch = (self.shift, self.health.live), self.epoch, None
        self._peaks.extend([1.0] * min(number - self._number - 1, self._n_steps) * self.is_calm)
        self._peaks.append(peak)
        self._number, self.is_calm = number, False
        if (highest := max(self._peaks)) and not PLAIN_PEAKS[0] <= math.ldexp(
            highest, self.shift
        ) < PLAIN_PEAKS[1]:
            self.shift = safe_shift(highest)
        self._is_checked = bool(peak) and number >= self.next_check
        if self._is_checked:
            self._check_health(audio)
        if before != (self.shift, self.health.live):
            self.restart()
        else:
            self.epoch = epoch

    def spectra(self, audio: np.ndarray, used: int) -> Planar:
        """The next step's audio begins `used` samples into this."""
        if self._precedence:
            found = self._inspector.transformed(self._precedence(audio, used), self._stft, audio)
        else:
            found = self._inspector.transformed(rescaled(audio, self.shift), self._stft)
        self._transformed = None if self._precedence else found
        if self._residue:
            return self._residue.trusted(found.spectra, rescaled(audio, self.shift), self._by_frame)
        return found.spectra

    def flaws(
        self, audio: np.ndarray, names: np.ndarray, has_source: bool, is_band_meant: bool
    ) -> Iterator[Problem]:
        """After `spectra`, for the audio that was used up. Most are sought once a window."""
        setup, live = self._setup, [*self.health.live]
        if self._is_checked:
            yield from self.health.flaws(names, setup.mics)
        if len(live) < 2:
            return
        if self._is_checked:
            yield from self._inspector.flaws(has_source)
            yield from self._residue.flaws() if self._residue else ()
        if not is_band_meant:
            yield from self._band_flaws(audio, live[0], has_source)
        yield from self._clock_flaws(audio, live, names, has_source)
        is_plain = not (self.shift or self.canceller or self._precedence or setup.noise is not None)
        is_whole = len(live) == setup.n_microphones and not self.health.duplicates
        is_watching = self._gathered or self._off_band > 0 or not self._inspector.is_calm
        self.is_calm = is_plain and is_whole and not is_watching

    def _band_flaws(self, audio: np.ndarray, column: int, has_source: bool) -> Iterator[Problem]:
        suits = self._transformed and plainly_suits(self._transformed, self._setup, has_source)
        if self._off_band > 0 or (self._is_checked and not suits):
            flaw = band_flaw(audio, column, self._setup, has_source)
            self._off_band += 1.0 if flaw else -0.1
            if flaw and self._off_band >= _STEPS_OFF_BAND:
                self._off_band = 0.0
                self._put_off_clocks()
                yield flaw

    def _clock_flaws(
        self, audio: np.ndarray, live: list[int], names: np.ndarray, has_source: bool
    ) -> Iterator[Problem]:
        is_due = self._number >= self._next_clocks and self._off_band <= 0
        if self._gathered or (is_due and self._inspector.doubts_clocks(has_source)):
            self._gathered.append(audio[:, live])
        if len(self._gathered) * self._step >= _CLOCK_SECONDS[0]:
            flaw = self._inspector.clock_flaw(np.concatenate(self._gathered), names[live])
            self._put_off_clocks()
            yield from [flaw] if flaw else []

    def _put_off_clocks(self) -> None:
        self._gathered, self._next_clocks = [], self._number + _CLOCK_SECONDS[1] / self._step

    def _check_health(self, audio: np.ndarray) -> None:
        n_mics = self._setup.n_microphones
        health = check_channels(audio, np.arange(n_mics), self._setup.needed)
        is_whole = len(health.live) == n_mics and not health.duplicates
        if health.live and (is_whole or np.mean(audio[1:] != audio[:-1], axis=0).max() > _BUSY):
            self.health = health
        # Looked at again at once while something is wrong, so that recovery is quick.
        self.next_check = self._number + (1 if self.health.dead else self._n_steps)

    def restart(self) -> None:
        setup, live = self._setup, self.health.live
        width, channels = setup.n_microphones + bool(self.canceller), np.array(live, np.int64)
        self._stft = Stft(width, channels, setup.n_fft, setup.bins, self._by_frame)
        self._precedence = Precedence(setup) if setup.is_wide else None
        self._inspector = Inspector(setup, live, math.exp(-self._step / _SURVEY_SECONDS))
        self._residue = Residue(setup, self.canceller, [*live]) if self.canceller else None
        self._gathered = []
        self.epoch = object()

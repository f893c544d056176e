"""Localization of audio as it arrives."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays.steering import SteeringVectors
from ._input.band import band_complaint, fills_a_frame
from ._input.channels import Health, check_channels
from ._input.clicks import transformed
from ._input.noise import with_noise
from ._input.planar import rescaled, safe_shift
from ._input.precedence import Precedence
from ._input.recording import full_scale_bits, whitened
from ._input.setup import make_setup
from ._input.stft import Stft, Transformed, count_frames
from ._localizer import prepare, result_of
from ._methods.base import NO_DETECTIONS, NO_PEAKS, Observation, Timing
from ._methods.options import parse_options
from ._methods.picking import filled
from ._result import Result
from ._support import checks
from ._tracking.tracker import Rules, Tracker
from .errors import InputError
from .kernels.layout import Planar

_MAX_WINDOW = 60.0
_MAX_STEPS = 1000
_MAX_STATE_BYTES = 1 << 30
_WINDOWS_OFF_BAND = 2
_LEVEL_RANGE = (-24, 17)  # Binary exponents of the window's peak that need no rescaling.


def _selector(places: np.ndarray) -> slice | np.ndarray:
    """An index for these columns. A slice spares the block a copy."""
    first = int(places[0])
    is_run = places.tolist() == [*range(first, first + len(places))]
    return slice(first, first + len(places)) if is_run else places


def _peak(audio: np.ndarray) -> float:
    """NaN if any sample is. This takes half as long as `max` and `min`."""
    return max(audio.item(audio.argmax()), -audio.item(audio.argmin()))


class Stream:
    """Push blocks of audio, and get a `Result` every `step` seconds over the last `window`.

    Results do not depend on how the audio is cut into blocks, and memory stays constant. A new
    source is reported once it has lasted `birth` seconds (at once, if `n_src` is given), and
    keeps its id in `track_ids` through an absence of `death` seconds.
    Other options are those of `Localizer`. Use one stream from one thread at a time.
    """

    def __init__(
        self,
        svs: SteeringVectors,
        n_src: int | None = None,
        *,
        window: float = 1.0,
        step: float = 0.1,
        birth: float = 0.2,
        death: float = 1.0,
        **options: Any,
    ) -> None:
        if not isinstance(svs, SteeringVectors):
            raise InputError(f"svs is {type(svs).__name__}; a stream needs SteeringVectors")
        self._options = parse_options(options)
        longest_hop = min(checks.number("step", step), checks.number("window", window) / 2)
        setup = make_setup(svs, self._options, longest_hop)
        self._setup = setup = with_noise(setup, options.get("noise"))
        self._n_src = setup.checked_count(n_src)
        hop = setup.n_fft // 2
        self._window = checks.number("window", window, 2 * hop / setup.fs, _MAX_WINDOW)
        shortest = max(hop / setup.fs, self._window / _MAX_STEPS)
        self._step = checks.number("step", step, shortest, self._window)
        birth, death = (
            checks.number("birth", birth, 0, 3600),
            checks.number("death", death, 0, 3600),
        )

        self._n_steps = round(self._window / self._step)
        step_samples = math.ceil(self._step * setup.fs) + 1
        rate = setup.fs / hop
        self._timing = Timing(self._step * rate, self._n_steps, step_samples // hop + 1, rate)
        self._prepared = prepare(setup, self._options, [*range(setup.n_microphones)])
        threshold = self._prepared[0].threshold
        self._rules = Rules(self._step, birth, death, threshold, self._n_src or 0, rate)
        needed = self._prepared[0].live_bytes(self._timing)
        if needed > _MAX_STATE_BYTES:
            raise InputError(
                f"window={window} with step={step} would hold {needed / 2**30:.1f} GiB on this "
                "grid, past the limit of 1 GiB; use a shorter window or a coarser grid"
            )
        # It widens to float64 with the first block that needs that.
        self._buffer = np.zeros((step_samples + setup.n_fft, setup.n_microphones), np.float32)
        self._columns = {width: _selector(places) for width, places in setup.channels.items()}
        self._silence = Observation(NO_DETECTIONS, NO_PEAKS, np.zeros(len(setup.grid)))
        self.reset()

    def reset(self) -> None:
        """Forget all audio and tracks. Time and ids start again from 0."""
        self._held = self._received = self._steps_done = self._shift = 0
        self._due = round(self._step * self._setup.fs)  # The sample at which this step ends.
        self._peaks: deque[float] = deque(maxlen=self._n_steps)
        self._health = Health(tuple(range(self._buffer.shape[1])))
        self._next_health_check = 0
        self._tracker = Tracker(self._rules, self._setup.space.projection, self._setup.grid.vectors)
        self._complaints: dict[str, str] = {}  # Each kind is raised once.
        self._windows_off_band = 0
        self._restart_method()

    def push(self, block: ArrayLike) -> list[Result]:
        """Take (samples, channels) audio of any length, and return the results that came due.

        A block that is refused leaves the stream as it was.
        """
        samples = self._checked(block)
        if samples.dtype != self._buffer.dtype and not np.can_cast(samples.dtype, np.float32):
            self._buffer = self._buffer.astype(float, copy=False)
        n_samples, width = samples.shape
        columns, bits = self._columns[width], full_scale_bits(samples.dtype)
        results, health, n_complaints, start = [], self._health, len(self._complaints), 0
        while start < n_samples:
            count = min(self._due - self._received, n_samples - start)
            room = self._buffer[self._held : self._held + count]
            room[...] = samples[start : start + count, columns]
            if bits:
                room *= 2.0**-bits
            if self._received + count == self._due:
                peak = _peak(self._buffer[: self._held + count])
                if not math.isfinite(peak):
                    checks.finite_array("the block", samples)
            start += count
            self._held += count
            self._received += count
            if self._received == self._due:
                self._steps_done += 1
                self._due = round((self._steps_done + 1) * self._step * self._setup.fs)
                results.append(self._finish_step(peak))
        if self._health != health:
            for complaint in self._health.complaints(self._setup.channels[width], self._setup.mics):
                checks.warn(complaint)
        if len(self._complaints) > n_complaints:
            for complaint in [*self._complaints.values()][n_complaints:]:
                checks.warn(complaint)
        return results

    def _checked(self, block: ArrayLike) -> np.ndarray:
        samples, setup = checks.numeric_array("the block", block), self._setup
        if samples.ndim != 2 or samples.shape[1] not in setup.channels:
            is_transposed = samples.ndim == 2 and len(samples) in setup.channels
            raise InputError(
                f"the block has shape {samples.shape}; give (samples, channels) with "
                f"{setup.accepted_widths} channels"
                + (", as block.T is" if is_transposed else setup.advice_on_widths)
            )
        # The usual block fills one step. Its peak then shows a NaN before anything has changed.
        if samples.shape != (self._due - self._received, self._buffer.shape[1]):
            checks.finite_array("the block", samples)
        return samples

    def _finish_step(self, peak: float) -> Result:
        setup, time = self._setup, round(self._steps_done * self._step * 1e9) / 1e9
        seen = self._observe(peak)
        if seen.doubt:
            self._complaints[seen.doubt] = seen.doubt
        sources, ids = self._tracker.update(time, self._n_frames, seen)
        if 0 < len(ids) < self._rules.n_src:
            sources = filled(sources, setup.grid, self._n_src)
            ids = np.append(ids, self._tracker.spare_ids(len(sources.indices) - len(ids)))
        return result_of(sources, seen.alpha, setup, time, ids)

    def _observe(self, peak: float) -> Observation:
        n_fft, audio, seen = self._setup.n_fft, self._buffer[: self._held], self._silence
        if n_frames := count_frames(self._held, n_fft):
            self._peaks.append(peak)
            is_checked = bool(peak) and self._steps_done >= self._next_health_check
            self._follow_level_and_health(audio, is_checked)
            used = n_frames * (n_fft // 2)
            if len(self._health.live) > 1:
                spectra = self._spectra(audio, used, is_checked)
                seen = self._live.step(spectra, self._shift, self._n_src)
                self._n_frames += n_frames
            self._held -= used
            self._buffer[: self._held] = audio[used:]
        return seen

    def _spectra(self, audio: np.ndarray, used: int, is_checked: bool) -> Planar:
        heard = self._precedence(audio, used) if self._precedence else rescaled(audio, self._shift)
        found = transformed(heard, self._stft, self._setup)
        if is_checked and not self._options.band:
            self._watch_band(audio[:, self._health.live[0]], found)
        return whitened(found.spectra, self._whitening, self._prepared[0].by_frame)

    def _watch_band(self, channel: np.ndarray, found: Transformed) -> None:
        is_as_heard = self._prepared[0].by_frame and not self._precedence
        is_plain = is_as_heard and fills_a_frame(channel, found, self._setup)
        complaint = None if is_plain else band_complaint(channel, self._setup)
        self._windows_off_band = self._windows_off_band + 1 if complaint else 0
        if complaint and self._windows_off_band >= _WINDOWS_OFF_BAND:
            self._complaints["band"] = complaint

    def _follow_level_and_health(self, audio: np.ndarray, is_checked: bool) -> None:
        peak, before = max(self._peaks), (self._shift, self._health.live)
        if peak and not _LEVEL_RANGE[0] <= math.frexp(peak)[1] + self._shift <= _LEVEL_RANGE[1]:
            self._shift = safe_shift(peak)
        if is_checked:
            health = check_channels(audio, np.arange(audio.shape[1]), self._setup.has_nulls)
            if health.live:
                self._health = health
                # Looked at again at once while something is wrong, so that recovery is quick.
                self._next_health_check = self._steps_done + (1 if health.dead else self._n_steps)
        if before != (self._shift, self._health.live):
            self._restart_method()

    def _restart_method(self) -> None:
        microphones = list(self._health.live)
        is_partial = 1 < len(microphones) < self._setup.n_microphones
        method, self._whitening = (
            prepare(self._setup, self._options, microphones) if is_partial else self._prepared
        )
        setup, channels = self._setup, np.array(microphones, np.int64)
        self._stft = Stft(setup.n_microphones, channels, setup.n_fft, setup.bins, method.by_frame)
        self._precedence = Precedence(setup) if setup.is_wide else None
        self._live, self._n_frames = method.live(self._timing), 0

    def __repr__(self) -> str:
        return f"Stream(window={self._window}, step={self._step}, {self._received} samples in)"

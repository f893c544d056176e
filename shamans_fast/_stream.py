"""Localization of audio as it arrives."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays.steering import SteeringVectors
from ._input.flaws.formats import stream_flaws
from ._input.intake import Intake
from ._input.layouts import numeric_audio, reshaping_advice
from ._input.noise import with_noise
from ._input.recording import full_scale_bits, whitened
from ._input.setup import make_setup
from ._input.stft import count_frames
from ._localizer import prepare, result_of
from ._methods.base import NO_DETECTIONS, NO_PEAKS, Observation, Timing
from ._methods.options import parse_options
from ._methods.picking import filled
from ._result import Result
from ._support import checks
from ._support.notices import Notices
from ._tracking.tracker import Rules, Tracker
from .errors import InputError

_MAX_WINDOW = 60.0
_MAX_STEPS = 1000
_MAX_STATE_BYTES = 1 << 30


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
        width = setup.n_microphones + len(setup.playback)
        self._buffer = np.zeros((step_samples + setup.n_fft, width), np.float32)
        self._columns = {
            width: _selector(np.append(places, setup.playback).astype(int))
            for width, places in setup.channels.items()
        }
        self._silence = Observation(NO_DETECTIONS, NO_PEAKS, np.zeros(len(setup.grid)))
        self.reset()

    def reset(self) -> None:
        """Forget all audio and tracks. Time and ids start again from 0."""
        setup = self._setup
        self._held = self._received = self._steps_done = self._next_look = 0
        self._due = round(self._step * setup.fs)  # The sample at which this step ends.
        self._intake = Intake(setup, self._step, self._n_steps, self._prepared[0].by_frame)
        self._cancelled = np.zeros((0, setup.n_microphones + 1), np.float32)  # Less than a frame.
        self._tracker = Tracker(self._rules, setup.space.projection, setup.grid.vectors)
        self._notices = Notices()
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
        results, start = [], 0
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
            if self._received >= self._next_look:
                self._look_at(samples[start : start + count])
            start += count
            self._held += count
            self._received += count
            if self._received == self._due:
                self._steps_done += 1
                self._due = round((self._steps_done + 1) * self._step * self._setup.fs)
                results.append(self._finish_step(peak, width))
        while self._notices.due:
            checks.warn(str(self._notices.due.pop(0)))
        return results

    def _checked(self, block: ArrayLike) -> np.ndarray:
        setup = self._setup
        samples = numeric_audio("the block", block, [*setup.channels])
        if samples.ndim != 2 or samples.shape[1] not in setup.channels:
            advice = reshaping_advice(samples, [*setup.channels], "block")
            is_transposed = samples.ndim == 2 and len(samples) in setup.channels
            raise InputError(
                f"the block has shape {samples.shape}; give (samples, channels) with "
                f"{setup.accepted_widths} channels"
                + (
                    ", as block.T is"
                    if is_transposed
                    else f": {advice}"
                    if advice
                    else setup.advice_on_widths
                )
            )
        # The usual block fills one step. Its peak then shows a NaN before anything has changed.
        if samples.shape != (self._due - self._received, self._buffer.shape[1]):
            checks.finite_array("the block", samples)
        return samples

    def _look_at(self, samples: np.ndarray) -> None:
        """Twice a second, for what only the audio as it was given shows."""
        self._next_look = self._received + round(self._setup.fs / 2)
        self._notices.note(stream_flaws(samples, self._setup), self._received / self._setup.fs)

    def _finish_step(self, peak: float, width: int) -> Result:
        setup, time = self._setup, round(self._steps_done * self._step * 1e9) / 1e9
        audio, seen, intake = self._buffer[: self._held], self._silence, self._intake
        if intake.canceller:
            audio = np.concatenate([self._cancelled, intake.canceller.push(audio)])
        used = (n_frames := count_frames(len(audio), setup.n_fft)) * (setup.n_fft // 2)
        if n_frames:
            if intake.follow(audio, _peak(audio) if intake.canceller else peak):
                self._restart_method()
            if len(intake.health.live) > 1:
                spectra = whitened(
                    intake.spectra(audio, used), self._whitening, self._prepared[0].by_frame
                )
                seen = self._live.step(spectra, intake.shift, self._n_src)
                self._n_frames += n_frames
        sources, ids = self._tracker.update(time, self._n_frames, seen)
        if n_frames:
            has_source, is_meant = (
                len(ids) > 0 and sources.strength[0] > self._rules.threshold,
                bool(self._options.band),
            )
            self._notices.note(
                intake.flaws(audio[:used], setup.channels[width], has_source, is_meant), time
            )
            self._notices.note([seen.doubt] if seen.doubt else [], time)
        if intake.canceller:
            self._cancelled, self._held = audio[used:], 0
        else:
            self._held -= used
            self._buffer[: self._held] = audio[used:]
        if 0 < len(ids) < self._rules.n_src:
            sources = filled(sources, setup.grid, self._n_src)
            ids = np.append(ids, self._tracker.spare_ids(len(sources.indices) - len(ids)))
        return result_of(sources, seen.alpha, setup, time, ids)

    def _restart_method(self) -> None:
        microphones = list(self._intake.health.live)
        is_partial = 1 < len(microphones) < self._setup.n_microphones
        method, self._whitening = (
            prepare(self._setup, self._options, microphones) if is_partial else self._prepared
        )
        self._live, self._n_frames = method.live(self._timing), 0

    def __repr__(self) -> str:
        return f"Stream(window={self._window}, step={self._step}, {self._received} samples in)"

"""Localization of audio as it arrives."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ._arrays.steering import SteeringVectors
from ._input.flaws.formats import stream_flaws
from ._input.inbox import Inbox
from ._input.intake import Intake
from ._input.layouts import numeric_audio, reshaping_advice
from ._input.noise import with_noise
from ._input.recording import whitened
from ._input.setup import make_setup
from ._input.stft import count_frames
from ._localizer import prepare, result_of
from ._methods.base import Timing
from ._methods.options import parse_options
from ._methods.picking import filled
from ._support import checks
from ._support.notices import Notices
from ._tracking.followers import Step, follower_for
from ._tracking.tracker import Rules, Tracker
from ._typing import LocalizerOptions, StreamResult, Unpack
from .errors import InputError

_MAX_WINDOW = 60.0
_MAX_STEPS = 1000
_MAX_STATE_BYTES = 1 << 30
_LOOK_SECONDS = 1.0  # Between looks at what only the audio as it was given shows.
_SINGLE_PEAKS = 2.0**-80, 2.0**120  # Beyond these, float32 does not hold a step.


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
        **options: Unpack[LocalizerOptions],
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
        self._step_samples = step_samples
        self._columns = {
            width: np.append(places, setup.playback).astype(np.int64)
            for width, places in setup.channels.items()
        }
        self.reset()

    def reset(self) -> None:
        """Forget all audio and tracks. Time and ids start again from 0."""
        setup, width = self._setup, max(self._columns)
        self._inbox = Inbox(np.dtype(np.float32), width, self._step_samples)
        # The samples that no frame has used up. It widens to float64 if their level needs that.
        self._audio = np.zeros((self._step_samples + setup.n_fft, len(self._columns[width])), "f4")
        self._intake = Intake(setup, self._step, self._n_steps, self._prepared[0].by_frame)
        self._checks_itself = self._intake.checks_itself
        self._tracker = Tracker(self._rules, setup.space.projection, setup.grid.vectors)
        self._notices, self._steps_done, self._next_look = Notices(), 0, 0.0
        self._epoch: object = None  # Of the intake, when the method was started.
        self._mend()

    def _mend(self) -> None:
        """Begin the next step afresh. An exception may have cut the last one short anywhere."""
        self._held = self._waiting = 0
        self._missing = self._samples_in_step()
        self._cancelled = np.zeros((0, self._setup.n_microphones + 1), np.float32)
        if self._intake.canceller:
            self._intake.canceller.catch_up()
        if self._epoch is not self._intake.epoch or self._intake.epoch is None:
            self._intake.restart()
            self._restart_method()
        self._follower.open(self._inbox, self._columns[self._inbox.width], self._audio)
        self._intake.is_calm, self._is_whole = False, True

    def push(self, block: ArrayLike) -> list[StreamResult]:
        """Take (samples, channels) audio of any length, and return the results that came due.

        A block that is refused leaves the stream as it was. After any other exception, such as
        KeyboardInterrupt, the stream goes on without the step that was under way.
        """
        if not self._is_whole:
            self._mend()
        inbox, start = self._inbox, self._waiting
        # Devices send small blocks, all alike. Those need only a copy.
        is_alike = type(block) is np.ndarray and block.dtype is inbox.dtype and block.ndim == 2
        samples: np.ndarray = block  # type: ignore[assignment]
        if not (is_alike and samples.shape[1] == inbox.width):
            samples = self._checked(block)
        elif (count := len(samples)) < self._missing and inbox.put(samples, start, start + count):
            self._waiting, self._missing = start + count, self._missing - count
            return []
        return self._take(samples)

    def _checked(self, block: ArrayLike) -> np.ndarray:
        setup = self._setup
        samples = numeric_audio("the block", block, [*setup.channels])
        if samples.ndim != 2 or samples.shape[1] not in setup.channels:
            advice = reshaping_advice(samples, [*setup.channels], "block")
            if samples.ndim == 2 and len(samples) in setup.channels:
                advice = ", as block.T is"
            else:
                advice = f": {advice}" if advice else setup.advice_on_widths
            raise InputError(
                f"the block has shape {samples.shape}; give (samples, channels) with "
                f"{setup.accepted_widths} channels{advice}"
            )
        return samples

    def _take(self, samples: np.ndarray) -> list[StreamResult]:
        inbox, results, first = self._inbox, [], self._missing
        is_alike = samples.dtype == inbox.dtype and samples.shape[1] == inbox.width
        # Of the step that it completes, the kernel sees a NaN before anything has changed.
        is_seen = is_alike and len(samples) >= first and self._intake.is_calm
        if not is_seen or (len(samples) > first and not inbox.holds(samples[first:])):
            checks.finite_array("the block", samples)
        if not is_alike:
            self._is_whole = False
            self._empty_inbox()
            self._inbox = inbox = Inbox(samples.dtype, samples.shape[1], self._step_samples)
            self._follower.open(inbox, self._columns[inbox.width], self._audio)
        while len(samples) >= (count := self._missing):
            inbox.samples[self._waiting : self._waiting + count] = samples[:count]
            results.append(self._finish_step(samples))
            samples = samples[count:]
        if count := len(samples):
            inbox.samples[self._waiting : self._waiting + count] = samples
            self._waiting, self._missing = self._waiting + count, self._missing - count
        self._is_whole = True
        while self._notices.due:
            checks.warn(str(self._notices.due.pop(0)))
        return results

    def _samples_in_step(self) -> int:
        length = self._step * self._setup.fs
        return round((self._steps_done + 1) * length) - round(self._steps_done * length)

    def _finish_step(self, block: np.ndarray) -> StreamResult:
        """The inbox has all of its samples. `block` is what gave the last of them."""
        intake, setup, n_new = self._intake, self._setup, self._waiting + self._missing
        self._is_whole, number = False, self._steps_done + 1
        self._steps_done, time, step = number, round(number * self._step * 1e9) / 1e9, None
        is_checked = number >= intake.next_check
        if (
            intake.is_calm
            and self._audio.itemsize == 4
            and not (is_checked and self._checks_itself)
        ):
            step = self._follower.plain_step(time, self._held, n_new, is_checked)
        if step:
            self._held = (
                (self._held + n_new - setup.n_fft) % (setup.n_fft // 2)
                + setup.n_fft
                - setup.n_fft // 2
            )
            intake.next_check = number + self._n_steps if is_checked else intake.next_check
        else:
            self._steps_done, self._is_whole = number - 1, True
            checks.finite_array("the block", block[: self._missing])
            self._is_whole, self._steps_done = False, number
        if time >= self._next_look:
            self._next_look = time + _LOOK_SECONDS
            given = self._inbox.samples[:n_new]
            self._notices.note(stream_flaws(given, setup, self._inbox.dtype), time)
        if not step:
            self._waiting = n_new
            step = self._careful_step(time)
        self._waiting, self._missing = 0, self._samples_in_step()
        sources, ids, alpha, doubt = step
        if doubt:
            self._notices.note([doubt], time)
        if 0 < len(ids) < self._rules.n_src:
            sources = filled(sources, setup.grid, self._n_src)
            ids = np.append(ids, self._tracker.spare_ids(len(sources.indices) - len(ids)))
        return result_of(sources, alpha, setup, time, ids)  # type: ignore[return-value]

    def _empty_inbox(self) -> None:
        inbox = self._inbox
        new = inbox.samples[: self._waiting]
        if self._columns[inbox.width].tolist() != [*range(inbox.width)]:
            new = new.take(self._columns[inbox.width], axis=1)
        new = new if inbox.scale == 1.0 else new * inbox.scale
        is_wider = new.size and new.itemsize > self._audio.itemsize
        if is_wider and not _SINGLE_PEAKS[0] < (_peak(new) or 1.0) < _SINGLE_PEAKS[1]:
            self._audio = self._audio.astype(float)
            self._follower.open(inbox, self._columns[inbox.width], self._audio)
        self._audio[self._held : self._held + len(new)] = new
        self._held, self._waiting = self._held + len(new), 0

    def _careful_step(self, time: float) -> Step:
        self._empty_inbox()
        setup, intake, audio = self._setup, self._intake, self._audio[: self._held]
        if intake.canceller:
            audio = np.concatenate([self._cancelled, intake.canceller.push(audio)])
        used = (n_frames := count_frames(len(audio), setup.n_fft)) * (setup.n_fft // 2)
        if n_frames:
            intake.follow(audio, _peak(audio), self._steps_done)
        if self._epoch is not intake.epoch:
            self._restart_method()
        if n_frames and len(intake.health.live) > 1:
            spectra = whitened(
                intake.spectra(audio, used), self._whitening, self._prepared[0].by_frame
            )
            step = self._follower.step(time, spectra, n_frames, intake.shift)
        else:
            step = self._follower.silence(time)
        if n_frames:
            has_source = bool(step[0].strength.max(initial=0.0) > self._rules.threshold)
            names, is_meant = setup.channels[self._inbox.width], bool(self._options.band)
            self._notices.note(intake.flaws(audio[:used], names, has_source, is_meant), time)
        if intake.canceller:
            self._cancelled, self._held = audio[used:], 0
        else:
            self._held -= used
            self._audio[: self._held] = audio[used:]
        return step

    def _restart_method(self) -> None:
        microphones = list(self._intake.health.live)
        is_partial = 1 < len(microphones) < self._setup.n_microphones
        method, self._whitening = (
            prepare(self._setup, self._options, microphones) if is_partial else self._prepared
        )
        self._follower = follower_for(
            method, self._timing, self._tracker, self._n_src, self._intake
        )
        self._follower.open(self._inbox, self._columns[self._inbox.width], self._audio)
        self._epoch = self._intake.epoch

    def __repr__(self) -> str:
        received = round((self._steps_done + 1) * self._step * self._setup.fs) - self._missing
        return f"Stream(window={self._window}, step={self._step}, {received} samples in)"

"""One step of a stream, from the samples in its inbox to a `Result`."""

import numpy as np

from ._input.flaws.formats import stream_flaws
from ._input.inbox import Inbox
from ._input.intake import Intake
from ._input.recording import whitened
from ._input.setup import Setup
from ._input.stft import count_frames
from ._localizer import prepare, result_of
from ._methods import Method
from ._methods.base import Timing
from ._methods.picking import filled
from ._result import Result
from ._support.notices import Notices
from ._tracking.followers import Step, follower_for
from ._tracking.tracker import Rules, Tracker

_LOOK_SECONDS = 1.0  # Between looks at what only the audio as it was given shows.
_FIRST_DOUBT = 0.75  # Seconds. Before, the method may doubt bins that the survey will silence.
_SINGLE_PEAKS = 2.0**-80, 2.0**120  # Beyond these, float32 does not hold a step.


def _peak(audio: np.ndarray) -> float:
    """This takes half as long as `max` and `min`."""
    return max(audio.item(audio.argmax()), -audio.item(audio.argmin()))


class Stepper:
    """A step is `plain`, and all one kernel's work; or `careful`, with NumPy between the stages."""

    def __init__(
        self,
        setup: Setup,
        prepared: tuple[Method, np.ndarray | None],
        timing: Timing,
        rules: Rules,
        inbox: Inbox,
    ) -> None:
        self._setup, self._prepared, self._timing, self._rules = setup, prepared, timing, rules
        self.inbox, self.notices, self._next_look = inbox, Notices(), 0.0
        self.tracker = Tracker(rules, setup.space.projection, setup.grid.vectors)
        self.intake = Intake(setup, rules.step, timing.n_steps, prepared[0].by_frame)
        # The samples that no frame has used up. It widens to float64 if their level needs that.
        shape = len(inbox.samples) + setup.n_fft, setup.n_microphones + len(setup.playback)
        self._audio = np.zeros(shape, np.float32)
        self._epoch: object = None  # Of the intake, when the method was started.
        self.mend()

    def mend(self) -> None:
        """Drop the audio that is held. An exception may have cut the last step short anywhere."""
        self._held, self.intake.is_calm = 0, False
        self._cancelled = np.zeros((0, self._setup.n_microphones + 1), np.float32)
        if self.intake.canceller:
            self.intake.canceller.catch_up()
        if self._epoch is not self.intake.epoch or self._epoch is None:
            self.intake.restart()
            self._restart_method()
        self._open()

    def change_inbox(self, inbox: Inbox, n_waiting: int) -> None:
        self._hold(n_waiting)
        self.inbox = inbox
        self._open()

    def plain(self, number: int, time: float, n_new: int) -> Result | None:
        """None, with nothing changed, if the step needs care. One with a NaN does."""
        intake, is_checked = self.intake, number >= self.intake.next_check
        if not intake.is_calm or self._audio.itemsize > 4 or (is_checked and intake.checks_itself):
            return None
        if not (step := self._follower.plain_step(time, self._held, n_new, is_checked)):
            return None
        n_fft, n_samples = self._setup.n_fft, self._held + n_new
        self._held = n_samples - count_frames(n_samples, n_fft) * (n_fft // 2)
        if is_checked:
            intake.next_check = number + self._timing.n_steps
        return self._result(step, time, n_new)

    def careful(self, number: int, time: float, n_new: int) -> Result:
        self._hold(n_new)
        setup, intake, audio = self._setup, self.intake, self._audio[: self._held]
        if intake.canceller:
            audio = np.concatenate([self._cancelled, intake.canceller.push(audio)])
        used = (n_frames := count_frames(len(audio), setup.n_fft)) * (setup.n_fft // 2)
        if n_frames:
            intake.follow(audio, _peak(audio), number)
        if self._epoch is not intake.epoch:
            self._restart_method()
        method = self._prepared[0]
        if n_frames and len(intake.health.live) > 1:
            spectra = whitened(intake.spectra(audio, used), self._whitening, method.by_frame)
            step = self._follower.step(time, spectra, n_frames, intake.shift)
        else:
            step = self._follower.silence(time)
        if n_frames:
            has_source = max(step[0].strength.tolist(), default=0.0) > method.threshold
            names, is_meant = setup.channels[self.inbox.width], bool(method.options.band)
            self.notices.note(intake.flaws(audio[:used], names, has_source, is_meant), time)
        if intake.canceller:
            self._cancelled, self._held = audio[used:], 0
        else:
            self._held -= used
            self._audio[: self._held] = audio[used:]
        return self._result(step, time, n_new)

    def _result(self, step: Step, time: float, n_new: int) -> Result:
        (sources, ids, alpha, doubt), setup, inbox = step, self._setup, self.inbox
        if time >= self._next_look:
            self._next_look = time + _LOOK_SECONDS
            self.notices.note(stream_flaws(inbox.samples[:n_new], setup, inbox.dtype), time)
        if doubt and time > _FIRST_DOUBT:
            self.notices.note([doubt], time)
        if 0 < len(ids) < self._rules.n_src:
            sources = filled(sources, setup.grid, self._rules.n_src)
            ids = np.append(ids, self.tracker.spare_ids(len(sources.indices) - len(ids)))
        return result_of(sources, alpha, setup, time, ids)

    def _hold(self, count: int) -> None:
        """Move samples from the inbox."""
        inbox, new = self.inbox, self.inbox.samples[:count]
        if self._columns.tolist() != [*range(inbox.width)]:
            new = new.take(self._columns, axis=1)
        new = new if inbox.scale == 1.0 else new * inbox.scale
        is_wider = count and new.itemsize > self._audio.itemsize
        if is_wider and not _SINGLE_PEAKS[0] < (_peak(new) or 1.0) < _SINGLE_PEAKS[1]:
            self._audio = self._audio.astype(float)
            self._open()
        self._audio[self._held : self._held + count] = new
        self._held += count

    def _open(self) -> None:
        self._columns = self._setup.columns(self.inbox.width)
        self._follower.open(self.inbox, self._columns, self._audio)

    def _restart_method(self) -> None:
        setup, live, (method, self._whitening) = (
            self._setup,
            self.intake.health.live,
            self._prepared,
        )
        if 1 < len(live) < setup.n_microphones:
            method, self._whitening = prepare(setup, method.options, [*live])
        n_src = self._rules.n_src or None
        self._follower = follower_for(method, self._timing, self.tracker, n_src, self.intake)
        self._open()
        self._epoch = self.intake.epoch

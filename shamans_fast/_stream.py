"""Localization of audio as it arrives."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays.steering import SteeringVectors
from ._input.inbox import Inbox
from ._input.layouts import numeric_audio, reshaping_advice
from ._input.noise import with_noise
from ._input.setup import make_setup
from ._localizer import prepare
from ._methods.base import Timing
from ._methods.options import parse_options
from ._stepper import Stepper
from ._support import checks
from ._tracking.tracker import Rules
from ._typing import LocalizerOptions, StreamResult, Unpack
from .errors import InputError

_MAX_WINDOW = 60.0
_MAX_STEPS = 1000
_MAX_STATE_BYTES = 1 << 30


class Stream:
    """Push blocks of audio, and get a `Result` every `step` seconds over the last `window`.

    Results do not depend on how the audio is cut into blocks, and memory stays constant. A new
    source is reported once it has lasted `birth` seconds (at once, if `n_src` is given), and
    keeps its id in `track_ids` through an absence of `death` seconds.
    Other options are those of `Localizer`. Use one stream from one thread at a time.
    """

    _waiting: int  # Samples in the inbox,
    _missing: int  # and those that the step still needs.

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
        self._options = parse_options(options, "window", "step", "birth", "death")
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
        self.reset()

    def reset(self) -> None:
        """Forget all audio and tracks. Time and ids start again from 0."""
        inbox = Inbox(np.dtype(np.float32), max(self._setup.channels), self._step_samples)
        self._stepper = Stepper(self._setup, self._prepared, self._timing, self._rules, inbox)
        self._steps_done, self._is_whole = 0, True
        self._begin_step()

    def push(self, block: ArrayLike) -> list[StreamResult]:
        """Take (samples, channels) audio of any length, and return the results that came due.

        A block that is refused leaves the stream as it was. After any other exception, such as
        KeyboardInterrupt, the stream goes on without the step that was under way.
        """
        if not self._is_whole:
            self._stepper.mend()
            self._begin_step()
            self._is_whole = True
        inbox, start = self._stepper.inbox, self._waiting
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
        stepper, inbox, first = self._stepper, self._stepper.inbox, self._missing
        is_alike = samples.dtype == inbox.dtype and samples.shape[1] == inbox.width
        # Of the step that it completes, the kernel sees a NaN before anything has changed.
        is_seen = is_alike and len(samples) >= first and stepper.intake.is_calm
        if not is_seen or (len(samples) > first and not inbox.holds(samples[first:])):
            checks.finite_array("the block", samples)
        self._is_whole = False
        if not is_alike:
            inbox = Inbox(samples.dtype, samples.shape[1], self._step_samples)
            stepper.change_inbox(inbox, self._waiting)
            self._waiting = 0
        results: list[Any] = []
        while len(samples) >= (count := self._missing):
            number, n_new = self._steps_done + 1, self._waiting + count
            time = round(number * self._step * 1e9) / 1e9
            inbox.samples[self._waiting : n_new] = samples[:count]
            if (result := stepper.plain(number, time, n_new)) is None:
                if is_seen and not results:
                    self._is_whole = True
                    checks.finite_array("the block", samples[:count])
                    self._is_whole = False
                result = stepper.careful(number, time, n_new)
            results.append(result)
            self._steps_done, samples = number, samples[count:]
            self._begin_step()
        if count := len(samples):
            inbox.samples[self._waiting : self._waiting + count] = samples
            self._waiting, self._missing = self._waiting + count, self._missing - count
        self._is_whole = True
        while stepper.notices.due:
            checks.warn(str(stepper.notices.due.pop(0)))
        return results

    def _begin_step(self) -> None:
        done, length = self._steps_done, self._step * self._setup.fs
        self._waiting, self._missing = 0, round((done + 1) * length) - round(done * length)

    def __repr__(self) -> str:
        received = round((self._steps_done + 1) * self._step * self._setup.fs) - self._missing
        return f"Stream(window={self._window}, step={self._step}, {received} samples in)"

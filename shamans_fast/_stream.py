"""Localization of audio as it arrives."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays.steering import SteeringVectors
from ._frontend.buffer import InputBuffer
from ._frontend.front import FrontEnd
from ._frontend.noise import with_noise
from ._frontend.setup import make_setup
from ._frontend.validation import checked_block
from ._geometry.directions import Orientations, quaternion_of
from ._localizer import Methods
from ._methods.base import Observation, Timing
from ._methods.options import parse_options
from ._support import checks
from ._support.notices import Notices, Problem
from ._tracking import Rules, Tracker
from ._typing import LocalizerOptions, StreamResult, Unpack
from .errors import InputError
from .kernels.detections import Detection, observed, table_of

_MAX_WINDOW = 60.0
_MAX_STEPS = 1000
_MAX_STATE_BYTES = 1 << 30
_FAR_TURN = math.cos(math.radians(8))  # After so much, a method drops what it cannot turn along.
_FIRST_WARNING = 1.0  # Seconds. By then the front end has told of the flaws that explain a misfit.


class Stream:
    """Push blocks of audio, and get a `Result` every `step` seconds over the last `window`.

    Results do not depend on how the audio is cut into blocks, and memory stays constant. A new
    source is reported once it has lasted `birth` seconds (at once, if `n_src` is given), and
    keeps its id in `track_ids` through an absence of `death` seconds. Its id in `seat_ids`
    outlasts any pause.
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
        self._stages = Stages(svs, n_src, window, step, birth, death, **options)
        self.reset()

    def reset(self) -> None:
        """Forget all audio and tracks. Time and ids start again from 0."""
        self._stages.reset()
        self._buffer = InputBuffer(self._stages.setup, self._stages.step)
        self._is_interrupted = False

    def push(self, block: ArrayLike, *, orientation: ArrayLike | None = None) -> list[StreamResult]:
        """Take (samples, channels) audio of any length, and return the results that came due.

        `orientation` is the array's at the block's end: a yaw in degrees, counter-clockwise, or a
        quaternion (x, y, z, w). Directions, tracks and seats are then in the room's frame.

        A block that is refused leaves the stream as it was. After any other exception, such as
        KeyboardInterrupt, the stream goes on without the rest of that block.
        """
        stages = self._stages
        if self._is_interrupted:
            self._buffer.recover()
            stages.front.recover()
            self._is_interrupted = False
        samples, results = checked_block(block, stages.setup), []
        # A block of exactly one step is checked by the front end, before that changes anything.
        if orientation is not None or not self._buffer.is_one_part(samples):
            checks.finite("the block", samples)
            stages.orient(self._buffer.n_samples + len(samples), orientation)
        self._is_interrupted = True  # It stays so if an exception ends this call.
        for part, number in self._buffer.push(samples):
            try:
                stages.front.write(part)
            except InputError:
                self._buffer.take_back(part)
                self._is_interrupted = False
                checks.finite("the block", part)  # The same error, under this name.
                raise
            results.append(stages.end_step(number))
        self._is_interrupted = False
        if stages.notices.due:
            stages.warn()
        return results

    def __repr__(self) -> str:
        window, step = self._stages.window, self._stages.step
        return f"Stream(window={window}, step={step}, {self._buffer.n_samples} samples in)"


class Stages:
    """The front end, the method and the tracker of a stream, in the order that a step takes."""

    def __init__(
        self,
        svs: SteeringVectors,
        n_src: int | None,
        window: float = 1.0,
        step: float = 0.1,
        birth: float = 0.2,
        death: float = 1.0,
        **options: Any,
    ) -> None:
        if not isinstance(svs, SteeringVectors):
            raise InputError(f"svs is {type(svs).__name__}; a stream needs SteeringVectors")
        self.options = parse_options(options, "window", "step", "birth", "death")
        longest_hop = min(checks.number("step", step), checks.number("window", window) / 2)
        setup = make_setup(svs, self.options, longest_hop)
        self.setup = setup = with_noise(setup, options.get("noise"))
        self._n_src = setup.checked_count(n_src)
        self._grid, self._n_shown, hop = setup.grid, len(setup.grid), setup.n_fft // 2
        self.window = checks.number("window", window, 2 * hop / setup.fs, _MAX_WINDOW)
        shortest = max(hop / setup.fs, self.window / _MAX_STEPS)
        self.step = checks.number("step", step, shortest, self.window)
        birth = checks.number("birth", birth, 0, 3600)
        death = checks.number("death", death, 0, 3600)

        self._step_samples = math.ceil(self.step * setup.fs) + 1
        rate, n_steps = setup.fs / hop, round(self.window / self.step)
        self._timing = Timing(self.step * rate, n_steps, self._step_samples // hop + 1, rate)
        self._methods = Methods(setup, self.options)
        method = self._methods()
        count, width = self._n_src or 0, self.options.seat_width
        self._rules = Rules(
            self.window, self.step, birth, death, method.threshold, count, rate, width
        )
        if (needed := method.live_bytes(self._timing)) > _MAX_STATE_BYTES:
            raise InputError(
                f"window={window} with step={step} would hold {needed / 2**30:.1f} GiB on this "
                "grid, past the limit of 1 GiB; use a shorter window or a coarser grid"
            )

    def reset(self) -> None:
        setup = self.setup
        self.front = FrontEnd(setup, self._step_samples + setup.n_fft, self.step)
        self.tracker = Tracker(self._rules, setup.space.projection, setup.grid.vectors)
        self.notices = Notices()
        self._orientations = Orientations()
        self.rotation: np.ndarray | None = None  # From the array's frame to the room's.
        self._silence = Observation(observed(table_of(Detection, 0), 0), np.zeros(self._n_shown))
        self._start_search(self.front.working, self.front.shift)

    def orient(self, sample: int, orientation: ArrayLike | None) -> None:
        if orientation is not None:
            self._orientations.add(sample, quaternion_of(orientation))

    def end_step(self, number: int) -> StreamResult:
        """Locate and track the sources in what the front end has been given since the last step."""
        time, frames = round(number * self.step * 1e9) / 1e9, self.front.read()
        if self._orientations.known:
            self._turn((time - self.step / 2) * self.setup.fs - self.front.delay)
        if len(frames.working) > 1 and len(frames.spectra):
            if (frames.working, frames.shift) != self._searched:
                self._start_search(frames.working, frames.shift)
            seen = self._search(frames)
        else:
            seen = self._silence
            if len(frames.working) < 2:
                self._searched: object = None
        rows = self.tracker.update(time, seen.tables)
        spectrum = np.frombuffer(seen.spectrum.tobytes(), float, self._n_shown)  # Read-only.
        if 0 < len(rows) < self._rules.n_src:
            rows = self.tracker.filled(rows, spectrum, self._rules.n_src)
        if self.front.monitor.problems or seen.warning:
            self._note_problems(seen.warning if time > _FIRST_WARNING else None, time)
        return StreamResult._of(
            vectors=rows["vector"],
            indices=rows["index"],
            strength=rows["strength"],
            spectrum=spectrum,
            alpha=seen.alpha,
            grid=self._grid,
            mics=self.setup.mics,
            time=time,
            track_ids=rows["id"],
            uncertainty=rows["uncertainty"],
            seat_ids=rows["seat_id"],
            active=rows["is_active"],
        )

    def warn(self) -> None:
        """Only once a push is done, since a program may turn warnings into errors."""
        while self.notices.due:
            checks.warn(str(self.notices.due.pop(0)))

    def _turn(self, sample: float) -> None:
        """To the array's orientation at this sample, in the middle of the step."""
        before, self.rotation = self.rotation, self._orientations.matrix_at(sample)
        self.tracker.tables.rotation[:] = self.rotation
        if before is None:
            self._settled = self.rotation
            return
        is_far = (np.vdot(self.rotation, self._settled) - 1) / 2 < _FAR_TURN
        self._settled = self.rotation if is_far else self._settled
        self._search.turn(self.rotation.T @ before, is_far)

    def _note_problems(self, of_the_method: Problem | None, time: float) -> None:
        found = filter(None, [*self.front.monitor.take(), of_the_method])
        is_meant = bool(self.options.band)  # Whoever chose a band knows of the rest.
        self.notices.note([p for p in found if not (is_meant and p.kind == "band")], time)

    def _start_search(self, working: tuple[int, ...], shift: int) -> None:
        """Its sums hold for only one set of microphones and one level."""
        self._searched = None  # So that an interrupt here forces a fresh start.
        self._search = self._methods(working).live(self._timing, self._n_src)
        self._searched = working, shift

"""The front end. Every call, stream and command gets its spectra from here."""

import math

import numpy as np

from .._methods.base import Frames
from .._support import checks
from ..kernels.compiler.decorators import Kernel
from ..kernels.frontend import analysis, health, samples
from .echo import Canceller
from .monitor import Monitor
from .planar import LOUDEST, QUIETEST, finite_peak, full_scale, is_safe, pack, rescaled, safe_shift
from .plans import new_analysis, new_loader, new_working_plan
from .setup import Setup

_SURVEY_SECONDS = 2.0  # The survey of a stream forgets over this time.
_SINGLE_RANGE = 1e-36, 1e36  # Of the sizes that float32 holds with room to spare.


class FrontEnd:
    """`write` takes a block of samples, and `read` gives the spectra of all whole frames so far.

    A stream reads once in each `step`, in seconds, and all stages remember the earlier steps. With
    no `step`, each block is judged by itself, as the long blocks of a recording can be.

    `working` are the microphones that work, and `monitor` collects the diagnoses. All output is
    2**`shift` times the input, so that float32 holds it, and is valid until the next `write`.
    """

    _used: int  # Columns of the rows: the first of the next frame,
    _end: int  # and the one after the last sample.
    _views: dict[tuple[int, int, int], Frames]  # A stream needs the same few again and again.
    _analyse: Kernel

    def __init__(self, setup: Setup, n_samples: int, step: float = 0.0) -> None:
        """A block, together with the samples that no frame has used up, may have `n_samples`."""
        self.setup = setup
        self.n_samples = n_samples
        self._hop, self._overlap = setup.n_fft // 2, setup.n_fft - setup.n_fft // 2
        self.canceller = Canceller(setup, is_live=bool(step)) if setup.playback else None
        self.monitor = Monitor(setup, is_live=bool(step))
        self._kept = math.exp(-step / _SURVEY_SECONDS) if step else 0.0
        self._state = new_analysis(setup, n_samples, is_live=bool(step))
        self._loaders: dict[tuple[int, np.dtype], tuple[Kernel, np.dtype, float]] = {}
        self._follow_health()
        self.restart()

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_views": {}}  # A copy would cut them loose from their buffers.

    def restart(self, shift: int | None = None) -> None:
        """Turn to another recording. Unless its `shift` is given, that follows the level."""
        self.shift = shift or 0
        self.peak = self.monitor.loudest = 0.0  # `peak` is that of the last block.
        self._is_shift_fixed = shift is not None
        self._has_heard = False
        self.skip()

    def write(self, block: np.ndarray) -> np.ndarray:
        """Take (samples, channels) audio. Returns the microphones' cleaned rows of samples.

        A loopback that is late holds some of them back until the next block. NaN and infinity are
        refused before anything changes.
        """
        peak = self._load(block, self.shift)
        if not QUIETEST <= peak <= LOUDEST and self._follow_level(block, peak):
            peak = self._load(block, self.shift)
        self._has_heard |= peak > 0.0
        self.peak = peak
        start, self._end = self._end, self._end + len(block)
        self.monitor.check_input(block, peak)
        if self.canceller:
            self._end = self.canceller.cancel(self._state.rows, start, self._end, self.working)
        return self._state.rows[: self.setup.n_microphones, start : self._end]

    def read(self) -> Frames:
        n_frames = (self._end - self._overlap) // self._hop if self._end > self._overlap else 0
        self._used = n_frames * self._hop
        if self.canceller:
            self.canceller.describe_speakers(self._plan)
            if self.canceller.problem:
                self.monitor.problems.append(self.canceller.problem)
                self.canceller.problem = None
        frames = self._frames(n_frames, is_audio=True)
        self.monitor.check_frames(self._state, self._plan, self._used)
        return frames

    def take_stft(self, stft: np.ndarray) -> Frames:
        """In place of `write` and `read`, for complex (frames, bins, channels) spectra."""
        bins, columns = self.setup.bins, self.setup.channels[stft.shape[2]]
        part, out = stft[:, bins.start : bins.stop].swapaxes(1, 2), self._state.spectra[: len(stft)]
        unused = [stft[:, : bins.start], stft[:, bins.stop :]]
        if columns.tolist() != [*range(stft.shape[2])]:
            part, unused = part[:, columns], [stft]
        peak = pack(part, self.shift, out)
        if not all(np.isfinite(values).all() for values in unused):
            finite_peak("x", stft)
        if not is_safe(peak) and self._follow_level(stft, peak):
            peak = pack(part, self.shift, out)
        self.peak = peak
        self.monitor.check_input(stft, peak)
        frames = self._frames(len(stft), is_audio=False)
        self.monitor.check_frames(self._state, self._plan, 0, stft)
        return frames

    @property
    def delay(self) -> int:
        """By how many samples the output is behind the input."""
        return self.canceller.wait if self.canceller else 0

    def gains(self) -> np.ndarray:
        """Each microphone's recent amplitude over the loudest one's, and 0 if it does not work."""
        levels, working = health.mean_levels(self._state.health), [*self.working]
        gains = np.zeros(len(levels))
        gains[working] = np.exp2(0.5 * (levels[working] - levels[working].max()))
        return gains

    def peak_of(self, block: np.ndarray) -> float:
        """Without its spikes, and on a full scale of 1. NaN and infinity are refused."""
        peak = 0.0 if block.dtype.kind == "c" else self._load(block, 0)
        is_held = _SINGLE_RANGE[0] < peak < _SINGLE_RANGE[1] or block.dtype.kind in "iu"
        return peak if is_held else finite_peak("x", block)

    def skip(self) -> None:
        """Drop the samples that are held, since the next block does not follow them."""
        self._used = self._end = 0

    def recover(self) -> None:
        """After an exception, which may have cut `write` or `read` short anywhere."""
        self.skip()
        if self.canceller:
            self.canceller.catch_up()
        self._follow_health()

    def _load(self, block: np.ndarray, shift: int) -> float:
        """Copy a block to the rows and clean it, without counting it yet. Returns its peak."""
        count, width = block.shape
        if (kind := (width, block.dtype)) not in self._loaders:
            self._loaders[kind] = self._loader_for(*kind)
        load, dtype, gain = self._loaders[kind]
        audio = rescaled(block, shift) if shift else block
        if audio.dtype is not dtype or not (audio.flags.forc and audio.flags.aligned):
            audio = audio.astype(dtype)
        used, self._used = self._used, 0
        self._end -= used
        assert self._end + count <= self.n_samples  # The kernel checks no index.
        stride = width if audio.flags.c_contiguous else 1
        peak = load(audio.ravel("K"), stride, count, used, self._end, gain)
        if math.isnan(peak):
            checks.finite("x", block)  # If this passes, a sample was only too large for float32.
            audio = audio.clip(-2 * _SINGLE_RANGE[1], 2 * _SINGLE_RANGE[1])
            peak = load(audio.ravel("K"), stride, count, 0, self._end, gain)
        return peak

    def _loader_for(self, width: int, dtype: np.dtype) -> tuple[Kernel, np.dtype, float]:
        """The kernel, the type of samples that it takes, and the gain to a full scale of 1."""
        is_double = dtype.kind == "f" and dtype.itemsize > 4
        load = samples.load_doubles if is_double else samples.load_singles
        loader = new_loader(self.setup, self._state.rows, width)
        return load.bind(loader), np.dtype("f8" if is_double else "f4"), 1.0 / full_scale(dtype)

    def _follow_level(self, block: np.ndarray, peak: float) -> bool:
        """Choose a new `shift`, and forget what was heard. Returns whether to load the block again.

        Once there has been sound, a pause is not amplified, since it may hold only rounding noise.
        """
        highest = max(self.shift, 0) if self._has_heard else math.inf
        if self._is_shift_fixed or (peak < 1.0 and self.shift == highest):
            return False
        shift = int(min(safe_shift(peak := self.peak_of(block)), highest))
        if peak and shift != self.shift:
            self.shift = shift
            self._state.rows.fill(0.0)
            self._forget()
            if self.canceller:
                self.canceller.forget()
        return True

    def _frames(self, n_frames: int, is_audio: bool) -> Frames:
        if not self._kept:  # A recording's blocks are judged each by itself.
            self._forget()
        outcome = self._analyse(n_frames, is_audio, self._kept) if n_frames else analysis.PLAIN
        if outcome == analysis.HEALTH_CHANGED:
            self._follow_health()
            outcome = analysis.weigh(self._state, self._plan, n_frames, is_audio, self._kept)
        if (kind := (n_frames, outcome, self.shift)) not in self._views:
            weights = self._state.weights[:n_frames] if outcome == analysis.WEIGHTED else None
            frames = Frames(self._plan.spectra[:n_frames], weights, self.working, self.shift)
            self._views = dict([*self._views.items()][-3:]) | {kind: frames}
        return self._views[kind]

    def _forget(self) -> None:
        state, plan = self._state, self._plan
        for sums in state.health.mics, state.health.progress, plan.sums, plan.residual.ringing:
            sums.fill(0.0)

    def _follow_health(self) -> None:
        """Choose the microphones to use, and plan the later stages for them."""
        verdicts, everyone = self._state.health.verdicts, range(self.setup.n_microphones)
        always = tuple(i for i in everyone if verdicts[i] == health.WORKS)
        at_times = tuple(i for i in everyone if verdicts[i] != health.FAILS)
        # One that failed only at times is admitted if the others are too few.
        self.working = always if len(always) > 1 and not self.setup.needed else at_times
        # Ambisonics may lack some channels. If a needed one is silent, a source lies in its null.
        if (
            self.setup.is_measuring
            or not self.working
            or not {*self.setup.needed} <= {*self.working}
        ):
            self.working = tuple(everyone)
        self.monitor.note_dead(() if self.setup.needed else tuple(sorted({*everyone} - {*always})))
        self._plan = new_working_plan(self.setup, self._state, self.working)
        self._views = {}
        self._analyse = analysis.analyse.bind(self._state, self._plan)

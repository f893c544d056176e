"""Deciding which flaws to warn of, from the signs that the kernels leave at almost no cost."""

import numpy as np

from .._geometry.positions import n_dimensions
from .._support.notices import Problem
from ..kernels.frontend import analysis, survey
from ..kernels.frontend.analysis import Analysis, WorkingPlan
from .band import band_problem, plainly_suits
from .clocks import clock_problem
from .echo import residual_problem
from .formats import convention_problem, input_problems
from .setup import Setup

_LOOK_SECONDS = 1.0  # A stream is looked at this often,
_LOOKS_APART = 4  # and its audio is gathered for a closer look at most once in so many looks.
_LOUDEST_KEPT = 0.9  # How much of a stream's highest peak is left after each look.
_RESIDUAL_RATE = 0.33  # How much each look counts in a stream's share of residual echo.
_COMMON_SOUND = 0.5  # The least `shared` of the health check that shows a source.
_CLIPPED = 0.25  # The share of clipped samples from which what is left may mislead.
_ENOUGH_LEFT = 4_000.0  # Hertz, under joined channels.
_WHAT_IS_LEFT = {
    1: "; the rest lie on a line, so only a source's angle to that line can be trusted",
    2: "; the rest lie in a plane, so a source may be reported on the wrong side of it",
}
_CLIPPING = Problem(
    "clipping", (), "much of the sound is clipped, which can give false sources", "lower the gain"
)
_JOINED = Problem(
    "codec",
    (),
    "the first two channels are joined at high frequencies, as a lossy codec leaves them, which "
    "can give false sources",
    "use the original recording, or WAV or FLAC",
)


class Monitor:
    """It looks at each block of a recording, or at each second of a stream.

    A lasting problem is found again at each look.
    """

    def __init__(self, setup: Setup, is_live: bool) -> None:
        self.problems: list[Problem] = []
        self._peak = 0.0  # Since the last look.
        self.loudest = 0.0  # The highest peak at any look.
        self._setup = setup
        self._period = _LOOK_SECONDS * setup.fs * is_live
        self._channels = np.arange(setup.n_microphones)  # The microphones, as the user counts them.
        self._dead: tuple[int, ...] = ()
        self._n_samples = 0  # Since the last look.
        self._wants_input = True
        self._gathered: list[np.ndarray] | None = [] if is_live else None
        self._n_looks = self._looks_to_wait = 0
        self._residual = 0.0

    def take(self) -> list[Problem]:
        """The problems that were found since the last call."""
        problems, self.problems = self.problems, []
        return problems

    def check_input(self, block: np.ndarray, peak: float) -> None:
        """Some flaws show only in the input as it was given, with all its channels."""
        if peak > self._peak:
            self._peak = peak
        if self._wants_input:
            self._wants_input = False
            self._channels = self._setup.channels[block.shape[-1]]
            self.problems += input_problems(block, self._setup)

    def note_dead(self, mics: tuple[int, ...]) -> None:
        self._dead = mics
        if not mics:
            return
        positions, channels = self._setup.mics, tuple(self._channels[[*mics]].tolist())
        cure = "check the microphones and the channel order"
        if positions is not None and len(rest := np.delete(positions, mics, axis=0)) > 1:
            left = n_dimensions(rest)
            cure += _WHAT_IS_LEFT.get(left, "") if left < n_dimensions(positions) else ""
        named = ", ".join(f"channel {channel}" for channel in channels)
        cause = f"dead, constant or only hissing, and left out: {named} (counted from 0)"
        self.problems.append(Problem("dead", channels, cause, cure))

    def check_frames(
        self, state: Analysis, plan: WorkingPlan, count: int, stft: np.ndarray | None = None
    ) -> None:
        """After the analysis of the rows' first `count` samples, or of an `stft`."""
        self._n_samples += count
        if self._gathered is not None:
            self._gathered.append(state.rows[:, :count].copy())
        if self._n_samples < self._period:
            return
        signal = state.rows[:, :count] if stft is None else stft.T[self._channels[plan.mics[0]]]
        if self._period:
            signal = np.hstack(self._gathered) if self._gathered else signal[:, :0]
        self.note_dead(self._dead)
        wants_audio = False
        if len(plan.mics) > 1 and plan.survey.n_bins and state.signs[analysis.N_FRAMES]:
            wants_audio = self._look(state, plan, signal)
        self._looks_to_wait = _LOOKS_APART if wants_audio and signal.size else self._looks_to_wait
        self._looks_to_wait -= 1
        is_gathering = self._period and wants_audio and self._looks_to_wait <= 0
        self._gathered = [] if is_gathering else None
        self.loudest = max(self._peak, self.loudest * (_LOUDEST_KEPT if self._period else 1.0))
        self._peak, self._n_samples = 0.0, 0
        self._n_looks += 1
        # The input's form seldom changes, and checking it takes as long as a step.
        self._wants_input = (
            not self._period or self._n_looks < _LOOKS_APART or not self._n_looks % _LOOKS_APART
        )
        state.signs.fill(0.0)
        state.powers.fill(0.0)

    def _look(self, state: Analysis, plan: WorkingPlan, signal: np.ndarray) -> bool:
        """Returns whether the signs call for the `signal` itself, which a stream may not have."""
        setup, sums, mics = self._setup, plan.sums, plan.mics
        clipped, residual, n_frames, shared, n_good_bins = state.signs.tolist()
        has_source, is_audio = shared > _COMMON_SOUND, signal.dtype.kind != "c"
        # A pause may hold only rumble, so the loudest sound decides on the band.
        suspects_band = self._peak >= self.loudest and not plainly_suits(
            state.powers, setup, has_source
        )
        if suspects_band and signal.size:
            heard = signal[mics[0]] if is_audio else signal.T
            if setup.playback:  # The echo is put back, since cancelling may leave mere rumble.
                heard = heard + signal[-1]
            if problem := band_problem(heard, setup, has_source):
                self.problems.append(problem)
                return True
        self._residual += (residual / n_frames - self._residual) * (
            _RESIDUAL_RATE if self._period else 1
        )
        found = [residual_problem(self._residual, plan, setup)]
        if clipped > _CLIPPED * n_frames:
            found.append(_CLIPPING)
        top = (setup.bins.start + n_good_bins) * setup.fs / setup.n_fft
        if sums[survey.COUNT, survey.IS_JOINED] and top < _ENOUGH_LEFT:
            found.append(_JOINED)
        if len(setup.needed) == 3 and has_source:
            found.append(convention_problem(sums, int(n_good_bins), setup, mics))
        # The sensors' own noise is in step nowhere, and a pair on two clocks shares nothing.
        is_out_of_step = is_audio and bool(sums[survey.COUNT, survey.IS_OUT_OF_STEP])
        suspects_clocks = is_out_of_step and (has_source or len(mics) == 2)
        if suspects_clocks and signal.size:
            found.append(clock_problem(signal, setup, mics, self._channels[mics]))
        self.problems += filter(None, found)
        return suspects_band or suspects_clocks

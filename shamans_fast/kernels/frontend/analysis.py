"""From rows of audio to the spectra and bin weights that the methods take."""

from typing import NamedTuple

from ..algebra.loops import vectors
from ..compiler.decorators import helper, kernel
from ..spectra import whiten_frames
from ..stft.frames import StftPlan, stft
from ..vectors.arrays import Complexes3, Doubles1, Floats1, Floats2, Ints1
from ..vectors.primitives import leading
from .damage import Damage, find_damage, may_be_damaged
from .health import Health, judge_microphones
from .precedence import Precedence, favour_first_wavefront
from .residual import Residual, suppress_residual_echo
from .survey import SurveyPlan, survey

CLIPPED_FRAME = 0.05  # In a frame with this share of clipped samples, only the low bins count.
PLAIN, WEIGHTED, HEALTH_CHANGED = range(3)  # What the kernels return.
# `Analysis.signs` holds what the monitor needs. The first three are sums over frames: of the share
# of clipped samples, of the share of residual echo, and of 1. Then come the highest `shared` of the
# health check, and the number of bins that hold directions.
CLIPPED, RESIDUAL, N_FRAMES, SHARED, N_GOOD_BINS, N_SIGNS = range(6)


class Analysis(NamedTuple):
    """The buffers for all microphones. Parts that a set-up does not need are empty."""

    rows: Floats2
    filtered: Floats2  # The rows after `precedence`.
    mics: Ints1  # 0, 1 and so on.
    spectra: Complexes3
    weights: Floats2  # (frames, bins)
    is_undistorted: Floats1  # 1 for the bins that still hold a direction in a clipped frame.
    signs: Doubles1
    powers: Doubles1  # Below, in and above the band.
    stft: StftPlan
    precedence: Precedence
    health: Health
    damage: Damage


class WorkingPlan(NamedTuple):
    """What is planned anew whenever other microphones work."""

    mics: Ints1
    spectra: Complexes3  # Theirs. With all microphones, it is `Analysis.spectra` itself.
    survey: SurveyPlan
    sums: Floats2  # Of the survey.
    residual: Residual
    whitening: Complexes3  # The factors for a known noise.


@kernel
def analyse(state: Analysis, plan: WorkingPlan, n_frames: int, is_audio: bool, kept: float) -> int:
    """Transform the rows, unless the spectra are given, judge the microphones, and `weigh`.

    Earlier blocks count `kept` times in the survey. After HEALTH_CHANGED, the caller plans a new
    `plan`, and calls `weigh` with that.
    """
    spectra = leading(state.spectra, n_frames)
    if is_audio:
        stft(state.stft, state.rows, state.mics, spectra, state.powers, 0)
    has_changed = judge_microphones(state.health, spectra)
    state.signs[SHARED] = max(state.health.progress[0].shared, state.signs[SHARED])
    return HEALTH_CHANGED if has_changed else weigh(state, plan, n_frames, is_audio, kept)


@kernel
def weigh(state: Analysis, plan: WorkingPlan, n_frames: int, is_audio: bool, kept: float) -> int:
    """Fill `plan.spectra`, with zeros where they hold no direction. WEIGHTED: see `weights` too."""
    spectra, n_fft = leading(plan.spectra, n_frames), state.stft.n_fft
    no_powers = leading(state.powers, 0)
    state.signs[N_FRAMES] += n_frames
    if len(plan.mics) < 2:
        return PLAIN
    if is_audio and len(state.filtered):
        is_fresh = state.health.progress[0].n_frames == n_frames
        count, used = (n_frames - 1) * (n_fft // 2) + n_fft, n_frames * (n_fft // 2)
        favour_first_wavefront(state.precedence, state.rows, state.filtered, count, used, is_fresh)
        stft(state.stft, state.filtered, state.mics, leading(state.spectra, n_frames), no_powers, 0)
    for frame in range(n_frames if len(plan.mics) < len(state.mics) else 0):
        for i in range(len(plan.mics)):
            for bins in vectors(0, spectra.shape[3]):
                spectra[frame, i, bins] = state.spectra[frame, plan.mics[i], bins]
    turn = state.health.progress[0].n_frames // 4
    was_clipped = kept > 0.0 and state.signs[CLIPPED] > 0.0  # Then each step is looked at closely.
    is_damaged = is_audio and (
        was_clipped or may_be_damaged(state.rows, plan.mics, n_fft, n_frames, turn)
    )
    has_echo = plan.residual.is_on[0] != 0
    if is_damaged:
        find_damage(state.rows, plan.mics, n_fft, n_frames, state.damage)
    is_weighted = (is_damaged or has_echo) and _weigh_damage(state, spectra, is_damaged)
    if plan.survey.n_bins:  # It also zeroes the bins above a low-pass or a codec's joining.
        state.signs[N_GOOD_BINS] = survey(plan.survey, spectra, kept, plan.sums)
    if has_echo:
        echo = plan.residual
        stft(state.stft, state.rows, echo.pair, leading(echo.parts, n_frames), no_powers, 0)
        state.signs[RESIDUAL] += suppress_residual_echo(echo, spectra, state.weights) * n_frames
    if len(plan.whitening):
        whiten_frames(plan.whitening, spectra)
    return WEIGHTED if is_weighted or has_echo else PLAIN


@helper
def _weigh_damage(state: Analysis, spectra: Complexes3, is_damaged: bool) -> bool:
    """Silence the broken frames, and fill the weights. Returns whether any is under 1."""
    damage, is_weighted = state.damage, False
    for frame in range(len(spectra)):
        share = damage.clipped[frame] if is_damaged else 0.0
        state.signs[CLIPPED] += share
        is_weighted |= share > CLIPPED_FRAME
        for bins in vectors(0, spectra.shape[3]):
            is_low = state.is_undistorted[bins]
            state.weights[frame, bins] = is_low + (1.0 - is_low) * (1.0 * (share <= CLIPPED_FRAME))
            for i in range(spectra.shape[1] if is_damaged and damage.is_broken[frame] else 0):
                spectra[frame, i, bins] = 0j
    return is_weighted

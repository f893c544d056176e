"""From a step's samples to spectra, where nothing about them needs a closer look."""

from typing import NamedTuple

from ..algebra.loops import splat, vectors
from ..compiler.decorators import helper, stage
from ..flaws import survey
from ..flaws.signs import fills_the_band, has_clicks, may_be_damaged
from ..stft.frames import FULLEST, JOLT, STRONGEST, USUAL, StftPlan, stft_of_singles
from ..vectors.arrays import Complexes3, Doubles1, Floats1, Floats2, Ints1
from ..vectors.primitives import leading, total, where

PLAIN_PEAKS = 2.0**-25, 2.0**17  # These need no rescaling.
_LEAST_SWING = 0.06  # Of the widest.


class Front(NamedTuple):
    singles: Floats1  # The step's samples, with all the input's channels: either here,
    doubles: Doubles1  # or here. The other is empty.
    width: int
    scale: float  # To a full scale of 1.
    columns: Ints1  # Of the microphones.
    audio: Floats1  # The microphones' samples that no frame has used up.
    stft: StftPlan
    survey: survey.SurveyPlan
    sums: Floats2
    kept: float  # Of the survey's sums.
    stride: int
    blanks_clicks: bool


@stage
def plain_spectra(front: Front, n_held: int, n_new: int, is_checked: bool, out: Complexes3) -> int:
    """Fill and count the first frames of `out`. With 0, nothing has changed but scratch."""
    plan, n_mics, hop = front.stft, len(front.columns), front.stft.n_fft // 2
    n_frames = (n_held + n_new - plan.n_fft) // hop + 1
    if len(front.singles):
        poison = _admit(front, front.singles, n_held, n_new)
    else:
        poison = _admit(front, front.doubles, n_held, n_new)
    if n_frames < 1 or poison != 0.0:
        return 0
    audio, spectra = leading(front.audio, (n_held + n_new) * n_mics), leading(out, n_frames)
    peak = stft_of_singles(plan, spectra, n_frames, audio, n_mics, 1)
    if (
        not PLAIN_PEAKS[0] <= peak < PLAIN_PEAKS[1]
        or (front.blanks_clicks and has_clicks(peak, plan.signs[USUAL]))
        or may_be_damaged(peak, plan.signs[FULLEST], plan.signs[JOLT])
        or (is_checked and not _is_sound(front, peak))
    ):
        return 0
    survey.survey(front.survey, spectra, min(front.stride, n_frames), front.kept, front.sums)
    for i in range((n_held + n_new - n_frames * hop) * n_mics):
        audio[i] = audio[n_frames * hop * n_mics + i]
    return n_frames


@helper
def _admit(front: Front, samples: Floats1, n_held: int, n_new: int) -> float:
    """Returns 0 if float32 holds them all, and else NaN."""
    n_mics, poison = len(front.columns), splat(0.0)
    for at in vectors(0, n_new * front.width):
        poison += where(at < n_new * front.width, samples[at], 0.0) * 0.0
    for m in range(n_mics):
        column = front.columns[m]
        for n in range(n_new):
            front.audio[(n_held + n) * n_mics + m] = samples[n * front.width + column] * front.scale
    return total(poison)


@helper
def _is_sound(front: Front, peak: float) -> bool:
    """No channel is faint or like another, the survey doubts nothing, and the band is filled."""
    swings, verdicts = front.stft.swings, front.sums
    for i in range(len(swings)):
        for j in range(len(swings)):
            if swings[i] <= _LEAST_SWING * swings[j] or (i != j and swings[i] == swings[j]):
                return False
    if verdicts[survey.COUNT, survey.IS_JOINED] or verdicts[survey.COUNT, survey.IS_OUT_OF_STEP]:
        return False
    return fills_the_band(front.stft.signs[STRONGEST], peak, front.stft.n_fft)

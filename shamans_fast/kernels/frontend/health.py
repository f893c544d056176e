"""Which microphones work, and their gains. Both are judged anew after each *period* of sound.

A microphone is *silent* if it stays 50 dB under the median one. It is *deaf*, as when it only
hisses, if its spectrogram does not rise and fall with the others'. Working microphones share the
syllables of speech, and even the random ripple of a steady noise, whatever their gains are.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ..algebra.elementary import abs2, clip, log2
from ..algebra.loops import ranked, splat, vectors
from ..compiler.decorators import helper, stage
from ..detections import rows_of
from ..layout import TINY
from ..vectors.arrays import Complexes3, Floats1, Floats2, Ints1
from ..vectors.primitives import LANES, total

STRIDE = 3  # Every third frame is examined,
PERIOD = 12  # and so many of those, if they are not all silent, make a period: usually 0.3 s.
LOW_BINS = 2 * LANES  # The lowest bins of the band, where microphones differ least.
SILENT_SHARE = 1e-5  # Of the median microphone's power.
ROUNDING = 1e-11  # Of the loudest one's. A transform leaks this much into a silent channel.
TREND_RATE = 0.1  # How fast a bin's mean level follows its level.
WIDEST = (
    4.0  # A level's deviation from that mean is clipped to this, so that a click counts little.
)
SHARED = 1.0  # The median covariance of deviations from which the microphones hear a common sound.
DEAF, HEARING = 0.15, 0.4  # Of that median. Between the two, a microphone keeps its state.
HISS_VARIANCE = 3.3  # Steady noise has 2.6. A channel that varies more is only late, or foreign.
WORKS, FAILED_AT_TIMES, FAILS = range(3)


class Microphone:
    n_sounding: int  # These four are sums over the period.
    square: float  # Of its deviation.
    product: float  # Its deviation times the mean deviation of the others.
    level: float  # Levels are base-2 logarithms of power.
    covariance: float  # The mean product, smoothed over the periods.
    mean_level: float  # Periods count in this as far as they hold a common sound.
    is_silent: bool
    is_deaf: bool
    was_hissing: bool  # In the last period. It takes two in a row to be deaf.
    n_failed: int  # In the periods that ended in this block.


class Progress:
    n_frames: int
    n_examined: int  # In this period.
    n_periods: int  # That ended in this block.
    weight: float  # Of the periods in `mean_level`.
    shared: float  # The median covariance.


class Health(NamedTuple):
    mics: Annotated[np.ndarray, rows_of(Microphone)]
    progress: Annotated[np.ndarray, rows_of(Progress)]  # One row.
    trends: Floats2  # (microphones, LOW_BINS): the mean levels.
    verdicts: Ints1  # On the periods that ended in the last block which had any.
    first_bin: int  # Those below it may hold an offset.
    finds_deaf: bool  # A directional channel may hear nothing with no fault.
    fading: float  # How fast a common sound replaces the earlier ones in `mean_level`.
    deviations: Floats2  # Scratch, like `trends`.
    values: Floats1  # Scratch, by microphone.


@stage
def judge_microphones(health: Health, spectra: Complexes3) -> bool:
    """Examine a block's frames, and return whether a verdict has changed."""
    mics, progress = health.mics, health.progress[0]
    is_first, progress.n_periods = progress.n_frames == 0, 0
    for i in range(len(mics)):
        mics[i].n_failed = 0
    for frame in range(-progress.n_frames % STRIDE, len(spectra), STRIDE):
        least = _count_sounding(health, spectra, frame)
        if least:
            _add_deviations(health, spectra, frame, least)
            progress.n_examined += 1
        if progress.n_examined == PERIOD:
            _end_period(health)
    progress.n_frames += len(spectra)
    # A microphone that is dead from the start need not wait for a whole period.
    if is_first and not progress.n_periods and progress.n_examined * STRIDE >= len(spectra):
        _end_period(health)
    has_changed = False
    for i in range(len(mics) if is_first or progress.n_periods else 0):
        n_failed = mics[i].n_failed
        verdict = FAILS if n_failed == progress.n_periods else FAILED_AT_TIMES
        verdict = verdict if n_failed else WORKS
        has_changed |= verdict != health.verdicts[i]
        health.verdicts[i] = verdict
    return has_changed


@helper
def _count_sounding(health: Health, spectra: Complexes3, frame: int) -> float:
    """Returns the power from which a microphone sounds in this frame, or 0 if none does."""
    powers, n_mics, loudest = health.values, len(health.mics), 0.0
    for i in range(n_mics):
        power = splat(0.0)
        for bins in vectors(0, spectra.shape[3]):
            power += abs2(spectra[frame, i, bins]) * (bins > health.first_bin - 1)
        powers[i] = total(power)
        loudest = max(powers[i], loudest)
    least = max(SILENT_SHARE * ranked(powers, n_mics, n_mics // 2), ROUNDING * loudest, TINY)
    for i in range(n_mics):
        health.mics[i].n_sounding += powers[i] > least
    return least if loudest > least else 0.0


@helper
def _add_deviations(health: Health, spectra: Complexes3, frame: int, least: float) -> None:
    mics, progress, n_bins = health.mics, health.progress[0], min(LOW_BINS, spectra.shape[3])
    rate = TREND_RATE if progress.n_examined or progress.weight else 1.0
    for bins in vectors(0, n_bins):
        summed = splat(0.0)
        for i in range(len(mics)):
            # A floor keeps a moment of silence from dragging the trend down for long.
            level = log2(abs2(spectra[frame, i, bins]) + 1e-3 * least)
            health.trends[i, bins] += rate * (level - health.trends[i, bins])
            health.deviations[i, bins] = clip(level - health.trends[i, bins], -WIDEST, WIDEST)
            summed += health.deviations[i, bins]
            mics[i].level += total(level) / n_bins
        for i in range(len(mics)):
            own = health.deviations[i, bins]
            mics[i].square += total(own * own) / n_bins
            mics[i].product += total(own * (summed - own)) / (n_bins * (len(mics) - 1))


@stage
def _end_period(health: Health) -> None:
    mics, progress, is_steady = health.mics, health.progress[0], True
    for i in range(len(mics)):
        mic = mics[i]
        mic.covariance += 0.5 * (mic.product / PERIOD - mic.covariance)
        health.values[i] = mic.covariance
        # A microphone that sounds in only some frames shows a sparse sound, or a change.
        is_steady &= mic.n_sounding == 0 or mic.n_sounding == progress.n_examined
    progress.shared = shared = ranked(health.values, len(mics), len(mics) // 2)
    weight = max(shared, 0.02)
    progress.weight = progress.weight / (1.0 + health.fading * weight) + weight
    for i in range(len(mics)):
        mic = mics[i]
        if is_steady:
            mic.is_silent = mic.n_sounding == 0
        if shared > SHARED and health.finds_deaf:
            is_hissing = mic.covariance < DEAF * shared and mic.square < HISS_VARIANCE * PERIOD
            stays_deaf = mic.is_deaf and mic.covariance < HEARING * shared
            mic.is_deaf = stays_deaf or (is_hissing and mic.was_hissing)
            mic.was_hissing = is_hissing
        mic.n_failed += mic.is_silent or mic.is_deaf
        change = mic.level / progress.n_examined - mic.mean_level
        mic.mean_level += change * weight / progress.weight
        mic.n_sounding = 0
        mic.square = mic.product = mic.level = 0.0
    progress.n_examined = 0
    progress.n_periods += 1


def mean_levels(health: Health) -> np.ndarray:
    return health.mics[:, [*Microphone.__annotations__].index("mean_level")]
